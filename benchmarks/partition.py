"""Cut a worker off the network in mid-run, and compare the results with an undisturbed run's, bit for bit.

Needs Linux, root, and iproute2. It runs itself again in namespaces that have no names and no route to any other
network, and that the kernel removes, with every process in them, however the script ends.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import xvafarm
from benchmarks.harness import print_table
from benchmarks.nightly_book import write_book
from tests.farm.services import Postgres, Valkey, eventually
from tests.farm.toy import everything
from xvafarm_models.jobs.warm_up import warm_up
from xvafarm_store import status
from xvafarm_store.addresses import database_url
from xvafarm_store.database import Database
from xvafarm_workers.threads import ONE_THREAD

BY_DEFAULT = False

HUB = "10.0.0.1"
LEASE_SECONDS = 5
PATIENCE_SECONDS = 900
_ISOLATED = ["setpriv", "--pdeathsig", "KILL", "unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
# The command, less the other models, which a worker would otherwise compile.
_XVAFARM = """
from xvafarm.__main__ import main
from xvafarm_models.jobs.registry import MODELS
for name in MODELS.keys() - {"exposure"}:
    del MODELS[name]
main()
"""


def ip(arguments: str, *inside: str) -> None:
    subprocess.run([*inside, "ip", *arguments.split()], check=True)


class Host:
    """A worker of one slot, with a network and a host name of its own, and a cable to the hub's bridge."""

    def __init__(self, name: str, address: str, environment: dict[str, str], log: Path) -> None:
        self.name = name
        script = f'hostname {name}; echo; read _; exec "$0" -c "$1" worker --concurrency 1'
        with log.open("w") as errors:
            self.process = subprocess.Popen(
                ["unshare", "--net", "--uts", "sh", "-c", script, sys.executable, _XVAFARM],
                env=os.environ | environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                bufsize=0,
            )
        self.process.stdout.readline()
        inside = ("nsenter", "--net", "--target", str(self.process.pid))
        ip(f"link add {name} up type veth peer name eth0 netns {self.process.pid}")
        ip(f"address add {address}/24 dev eth0", *inside)
        ip("link set eth0 up", *inside)
        self.connect()
        self.process.stdin.write(b"\n")

    def connect(self) -> None:
        ip(f"link set {self.name} master hub")

    def cut_off(self) -> None:
        """Packets vanish both ways. The link stays up and no connection is reset, so neither side is told."""
        ip(f"link set {self.name} nomaster")


def start_hub(stack: ExitStack) -> tuple[str, str]:
    """The URLs of the database and the broker."""
    for step in ("link set lo up", "link add hub up type bridge", f"address add {HUB}/24 dev hub"):
        ip(step)
    broker, postgres = Valkey(), Postgres("listen_addresses=*")
    stack.callback(broker.stop)
    stack.callback(postgres.close)
    broker.client.config_set("bind", f"127.0.0.1 {HUB}")
    with (postgres.folder / "data/pg_hba.conf").open("a") as rules:
        rules.write(f"host all all {HUB}/24 password\n")
    postgres.process.send_signal(signal.SIGHUP)
    return postgres.new_database().replace("127.0.0.1", HUB), broker.url.replace("127.0.0.1", HUB)


def compare(folder: Path, stack: ExitStack) -> bool:
    warm_up(["exposure"])
    database, broker = start_hub(stack)
    ledger = stack.enter_context(Database.open(database_url(database), create=True))
    book = write_book(folder, trades=160, netting_sets=8, paths=32_768)
    farm = {"XVAFARM_DATABASE": database, "XVAFARM_BROKER": broker, "XVAFARM_LEASE_SECONDS": str(LEASE_SECONDS)}
    hosts = [Host(name, f"10.0.0.{at}", farm, folder / f"{name}.log") for at, name in enumerate(("east", "west"), 2)]
    west = hosts[1]

    def busy_slots() -> dict[str, int]:
        for host in hosts:
            assert host.process.poll() is None, (folder / f"{host.name}.log").read_text()
        return {worker.name.partition("@")[2]: worker.busy for worker in ledger.read(status.live_workers)}

    def cut_in_mid_chunk(run: xvafarm.Run) -> None:
        """Again if the cut fell between two chunks, since then nothing was lost."""
        eventually(lambda: ledger.read(status.progress, run.id).fraction > 0.1, PATIENCE_SECONDS)
        while True:
            eventually(lambda: busy_slots().get("west") or run.status == "done", PATIENCE_SECONDS)
            west.cut_off()
            time.sleep(0.5)
            if busy_slots().get("west") or run.status == "done":
                return
            west.connect()

    rows, expected, passed = [], None, True
    for fault in ("none", "cut off, and back once its chunk is given to the other", "cut off until the run has ended"):
        eventually(lambda: len(busy_slots()) == len(hosts), PATIENCE_SECONDS)
        began, run = time.monotonic(), xvafarm.submit(book, database=database, broker=broker)
        if expected:
            cut_in_mid_chunk(run)
        if "back" in fault:
            eventually(lambda run=run: ledger.read(status.progress, run.id).retries, PATIENCE_SECONDS)
            west.connect()
        run.wait(PATIENCE_SECONDS)
        seconds, progress, found = time.monotonic() - began, ledger.read(status.progress, run.id), everything(run)
        expected = expected or found
        is_same = found == expected
        passed &= is_same and run.status == "done" and (fault == "none" or progress.retries > 0)
        cva = sum(row.value for row in run.results if row.metric == "cva" and row.trade_id is None)
        counts = progress.chunks, progress.retries, len(run.results) + len(run.profiles)
        rows.append([fault, run.status, f"{seconds:.1f}", *counts, repr(cva), "yes" if is_same else "NO"])
    west.connect()
    eventually(lambda: busy_slots() == {"east": 0, "west": 0}, PATIENCE_SECONDS)
    unchanged = everything(run) == expected

    print(f"Two workers of one slot, each in a network namespace; PostgreSQL; a lease of {LEASE_SECONDS} s.")
    print("Timed: the wall clock, from reading the book (160 trades, 32,768 paths) to the end of the run.\n")
    print_table(["fault of one worker", "status", "seconds", "chunks", "retries", "rows", "CVA", "identical"], rows)
    print(
        f"The worker came back by itself after the last run, and changed {'nothing' if unchanged else 'THE RESULTS'}."
    )
    return passed and unchanged


def main() -> None:
    if sys.argv[1:] == ["--isolated"] and os.getpid() == 1:
        with ExitStack() as stack:
            passed = compare(Path(tempfile.gettempdir()), stack)
        sys.exit(0 if passed else "the results differ, or a cut lost no chunk and so proved nothing")
    if sys.platform != "linux" or os.geteuid() or not all(map(shutil.which, ("ip", "unshare", "nsenter", "setpriv"))):
        sys.exit("this needs Linux, root, and the packages iproute2 and util-linux")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="partition-") as folder:
        os.chmod(folder, 0o711)  # PostgreSQL runs as another user.
        command = [*_ISOLATED, sys.executable, "-m", "benchmarks.partition", "--isolated"]
        try:
            sys.exit(subprocess.run(command, env=os.environ | ONE_THREAD | {"TMPDIR": folder}).returncode)
        except KeyboardInterrupt:
            sys.exit(130)


if __name__ == "__main__":
    main()
