"""docker-compose.yml as a Compose client reads it, and its services as local processes. No container is started."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest
import yaml

import xvafarm
from tests.deploy.parts import fetch
from tests.farm.services import Postgres, eventually, free_port
from tests.farm.sql import query, scalar
from tests.farm.toy import everything, toy_book, write_book
from tests.programs import need_postgres, program

ROOT = Path(__file__).parents[2]
PASSWORDS = {f"{name}_PASSWORD": f"{name.lower()}0123pw" for name in ("POSTGRES", "REDIS", "ANALYST", "MONITOR")}


def compose_config(folder, **settings):
    """With .env.example as .env, and `settings` filled in."""
    client = program("docker-compose")
    text = (ROOT / ".env.example").read_text()
    for name, value in settings.items():
        text, found = re.subn(rf"^{name}=.*", f"{name}={value}", text, flags=re.MULTILINE)
        assert found == 1, name
    (folder / ".env").write_text(text)
    shutil.copy(ROOT / "docker-compose.yml", folder)
    return subprocess.run([client, "config"], cwd=folder, env={"PATH": os.defpath}, capture_output=True, text=True)


def services_of(folder, **settings):
    done = compose_config(folder, **PASSWORDS, BOOK_FOLDER=folder, **settings)
    assert (done.returncode, done.stderr) == (0, "")
    return yaml.safe_load(done.stdout)["services"]


def test_the_file_is_valid_and_keeps_ports_on_loopback_and_passwords_out_of_commands(tmp_path):
    services = services_of(tmp_path)
    assert set(services) == {"redis", "postgres", "migrate", "worker", "flower", "scheduler"}
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert [port["host_ip"] if isinstance(port, dict) else port.split(":")[0] for port in ports] == ["127.0.0.1"] * 3
    assert not {"ports", "container_name", "hostname"} & set(services["worker"]), "these would stop it scaling"
    for name, service in services.items():
        assert ("healthcheck" in service) == (service["restart"] != "no") == (name != "migrate")
        assert not any(word in str([service["command"], service.get("healthcheck")]) for word in PASSWORDS.values())


@pytest.mark.parametrize("missing", PASSWORDS)
def test_no_password_has_a_default(tmp_path, missing):
    others = {name: word for name, word in PASSWORDS.items() if name != missing}
    done = compose_config(tmp_path, BOOK_FOLDER=tmp_path, **others)
    assert done.returncode
    assert "set it in .env" in done.stderr


def test_the_image_is_not_roots_and_what_it_copies_builds_the_wheel(tmp_path):
    steps = [line.split() for line in (ROOT / "Dockerfile").read_text().splitlines() if line]
    assert int([step for step in steps if step[0] == "USER"][-1][1]) > 0
    copied = {name for step in steps if step[0] == "COPY" and "--from" not in step[1] for name in step[1:-1]}
    rules = (ROOT / ".dockerignore").read_text().splitlines()
    assert "*" in rules
    assert copied == {rule[1:] for rule in rules if rule.startswith("!")}
    for name in copied:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, tmp_path / name)
    subprocess.run([sys.executable, "-m", "hatchling", "build", "--target", "wheel"], cwd=tmp_path, check=True)
    assert len(list(tmp_path.glob("dist/xvafarm-*.whl"))) == 1


class Stack:
    """Each service has its own environment and no other. Hosts become loopback, and ports and mounts local ones."""

    def __init__(self, services, folder, commands, postgres):
        self.services, self.folder, self.processes = services, folder, []
        self.ports = {"5432": postgres.port, "6379": free_port(), "5555": free_port()}
        self.root = folder / "root"
        self.root.mkdir()
        clients = need_postgres()
        servers = [Path(program(name)).parent for name in ("redis-server", "redis-cli")]
        self.base = {name: commands.environment[name] for name in ("TEST_MARK", "PYTHONPATH", "TOY_FOLDER")} | {
            "PATH": os.pathsep.join(map(str, [Path(sys.executable).parent, clients, *servers, os.defpath])),
            "HOME": str(self.root),
            "NUMBA_CACHE_DIR": str(folder / "kernels"),
        }
        # These choose BLAS's kernels, and so count as the type of CPU, on which the last bit depends.
        self.base |= {name: text for name, text in os.environ.items() if name.startswith("OPENBLAS_")}

    def local(self, text):
        text = re.sub(r"(?<=@)(postgres|redis)(?=:)|0\.0\.0\.0", "127.0.0.1", text.replace("$$", "$"))
        text = re.sub(r"\b(5432|6379|5555)\b", lambda port: str(self.ports[port[0]]), text)
        return text.replace("/books/", f"{self.folder}/")

    def start(self, name, command=None):
        service = self.services[name]
        environment = self.base | {key: self.local(value) for key, value in service["environment"].items()}
        with (self.folder / f"{name}.log").open("a") as log:
            command = [self.local(word) for word in command or service["command"]]
            process = subprocess.Popen(command, env=environment, cwd=self.root, stdout=log, stderr=log)
        self.processes.append(process)
        return process

    def is_healthy(self, name):
        kind, *command = self.services[name]["healthcheck"]["test"]
        if failed := self.start(name, ["sh", "-c", *command] if kind == "CMD-SHELL" else command).wait():
            time.sleep(0.3)
        return not failed

    def logs(self):
        return "".join(path.read_text() for path in self.folder.glob("*.log"))


def test_the_services_own_commands_price_the_scheduled_book(commands, undisturbed, tmp_path, request):
    due = datetime.now(UTC)
    write_book(tmp_path, toy_book(), "book.yaml")
    services = services_of(tmp_path, CRON=f'"{due.minute} {due.hour} * * *"', TIMEZONE="UTC")
    need_postgres()
    postgres = Postgres("fsync=off", *(word.removeprefix("--") for word in services["postgres"]["command"][1:]))
    request.addfinalizer(postgres.close)
    user, name, password = (
        services["postgres"]["environment"][f"POSTGRES_{key}"] for key in ("USER", "DB", "PASSWORD")
    )
    query(postgres.url(), f"CREATE ROLE {user} LOGIN SUPERUSER PASSWORD '{password}'")  # As the image does.
    query(postgres.url(), f"ALTER DATABASE {postgres.new_database().rpartition('/')[2]} RENAME TO {name}")
    stack = Stack(services, tmp_path, commands, postgres)
    request.addfinalizer(lambda: print(stack.logs()))

    assert not stack.is_healthy("redis")
    redis = stack.start("redis")
    request.addfinalizer(redis.kill)  # It overwrites its environment, by which the others are found.
    eventually(lambda: stack.is_healthy("redis") and stack.is_healthy("postgres"))
    assert stack.start("redis", ["sh", "-c", "unset REDISCLI_AUTH; redis-cli -p 6379 ping | grep NOAUTH"]).wait() == 0
    assert stack.start("migrate").wait() == 0
    assert not stack.is_healthy("worker")
    assert not stack.is_healthy("flower")
    running = [stack.start("flower")]
    eventually(lambda: stack.is_healthy("flower"))
    running += [stack.start(name) for name in ["scheduler", *["worker"] * services["worker"]["deploy"]["replicas"]]]

    analyst = f"postgresql://analyst:{PASSWORDS['ANALYST_PASSWORD']}@127.0.0.1:{postgres.port}/{name}"
    eventually(lambda: scalar(analyst, "SELECT count(*) FROM runs WHERE status = 'done'"))
    run = xvafarm.load_run(database=postgres.url(name))
    assert everything(run) == undisturbed(toy_book() | {"as_of": str(due.date())})
    assert scalar(analyst, "SELECT count(*) FROM results") == len(run.results)
    assert stack.is_healthy("worker")
    assert stack.is_healthy("scheduler")
    tasks = stack.local("http://127.0.0.1:5555/api/tasks")
    assert fetch(tasks)[0] == 401
    eventually(lambda: "'subject': 'N2'" in fetch(tasks, PASSWORDS["MONITOR_PASSWORD"])[1])

    eventually(lambda: stack.logs().count(" slots\n") == 2)
    listing = Path(f"/proc/{redis.pid}/cmdline").read_text() if sys.platform == "linux" else ""
    listing += str([process.cmdline() for process in commands.survivors()])
    for process in [*running, redis]:
        process.send_signal(signal.SIGTERM)
        assert process.wait(120) == 0
    ledger = subprocess.check_output(["pg_dump", postgres.url(name)], env=stack.base, text=True)
    assert "ledger_runs" in ledger
    assert not [word for word in PASSWORDS.values() if word in listing + stack.logs() + ledger]
    assert list(stack.root.iterdir()) == [], "the containers' file systems are read-only"
