"""Installed outside the checkout, as a user would, with the dependencies borrowed from this environment."""

import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np

from tests.programs import program

ROOT = Path(__file__).parents[2]
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index")


def call(*command, **arguments):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def package_files(folder):
    files = (path for path in folder.glob("xvafarm*/**/*") if path.is_file() and ".dist-info" not in str(path))
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_a_wheel_and_a_git_url_install_the_same_files_which_price_the_example_beside_a_models_py(tmp_path):
    """Priced once for both, since each new installation compiles its kernels."""
    clone = tmp_path / "clone"
    for name in ("producer", "workers", "store", "models"):
        shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, clone)
    venv.create(tmp_path / "env")
    python = tmp_path / "env/bin/python"
    site = Path(call(python, "-c", "import site; print(site.getsitepackages()[0])").strip())
    # A folder named in a .pth file has its own .pth files ignored, so the editable checkout stays out of sight.
    (site / "borrowed.pth").write_text(str(Path(np.__file__).parents[1]))
    git = (program("git"), "-C", clone, "-c", "user.name=test", "-c", "user.email=test@example.com")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "All"]):
        call(*git, *step)
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, clone)
    call(*PIP, "install", *OFFLINE, "--no-compile", "--target", tmp_path / "from-git", f"git+file://{clone}")
    call(*PIP, "--python", python, "install", *OFFLINE, "--no-compile", "--ignore-installed", *tmp_path.glob("*.whl"))
    assert package_files(site) == package_files(tmp_path / "from-git") != {}
    shutil.rmtree(clone)

    desk = shutil.copytree(ROOT / "examples/nightly", tmp_path / "desk")
    for name in ("models", "store", "workers", "celery", "redis"):
        (desk / f"{name}.py").write_text("raise SystemExit('the user has a module of this name')")
    environment = {name: text for name, text in os.environ.items() if name != "PYTHONPATH"}
    environment["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
    command = (tmp_path / "env/bin/xvafarm", "run", "book.yaml", "--format", "json")
    output = json.loads(call(*command, cwd=desk, env=environment))
    assert output["run"]["status"] == "done"
    assert len({row["counterparty"] for row in output["results"] if row["metric"] == "cva"}) == 10
    assert str(site) in call(python, "-P", "-c", "import xvafarm_models as m; print(m.__file__)", env=environment)
    assert not {"models", "store", "workers", "producer"} & {path.name for path in site.iterdir()}
