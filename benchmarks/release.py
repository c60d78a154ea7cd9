"""The first release, installed beside this version from the repository's history, as a peer."""

import compileall
import io
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import venv
from dataclasses import dataclass
from pathlib import Path

COMMIT = "56e7f5c"

_ROOT = Path(__file__).resolve().parent.parent
_PACKAGES = ("producer", "workers", "store", "models")


@dataclass(frozen=True)
class Installation:
    command: Path
    """Its `xvafarm`."""
    python: Path
    source: Path
    """The root of its tree. Start `python -m benchmarks.NAME` there to run one of its own benchmarks."""


def this_version() -> Installation:
    _compile(_ROOT)
    python = Path(sys.executable)
    return Installation(python.with_name("xvafarm"), python, _ROOT)


def release() -> Installation:
    """It borrows this environment's libraries, so the two differ only in their own code."""
    source = _ROOT / ".releases" / COMMIT
    programs = source / ".venv" / "bin"
    found = Installation(programs / "xvafarm", programs / "python", source)
    if not found.command.exists():
        shutil.rmtree(source, ignore_errors=True)
        _extract(source)
        _compile(source)
        venv.create(programs.parent, symlinks=True)
        _write_command(found)
    _link_libraries(found)
    return found


def _extract(folder: Path) -> None:
    archive = subprocess.run(["git", "archive", COMMIT], cwd=_ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"this benchmark needs a clone with commit {COMMIT}: {archive.stderr.decode().strip()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")


def _compile(source: Path) -> None:
    """As pip does for a wheel. With PYTHONDONTWRITEBYTECODE, each start would otherwise compile every module."""
    for package in _PACKAGES:
        compileall.compile_dir(source / package, quiet=1)


def _link_libraries(release: Installation) -> None:
    """Python reads no `.pth` file in a folder that one names, so this version's own packages stay out of sight."""
    site = sysconfig.get_path("purelib", "venv", vars={"base": str(release.source / ".venv")})
    libraries = [folder for folder in sys.path if folder.endswith("-packages")]
    folders = [*(str(release.source / package) for package in _PACKAGES), *libraries]
    Path(site, "release.pth").write_text("\n".join(folders) + "\n")


def _write_command(release: Installation) -> None:
    release.command.write_text(f'#!/bin/sh\nexec {shlex.quote(str(release.python))} -P -m xvafarm "$@"\n')
    release.command.chmod(0o755)
