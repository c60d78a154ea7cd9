"""Flower, with a real browser, broker and worker."""

import json
import os
import pty
import re
import signal
import socket
import subprocess
import sys

import pytest

import xvafarm
from tests.deploy.parts import fetch, flower_address, logged
from tests.farm.services import PASSWORD, Valkey, eventually
from tests.farm.toy import toy_book, write_book

LOGIN = "pass:word, too"


def test_a_browser_shows_each_task_and_the_cause_of_a_failure_and_no_password(commands, toy, page, tmp_path, request):
    broker, database = Valkey(), tmp_path / "ledger.db"
    request.addfinalizer(broker.stop)
    farm = {"XVAFARM_BROKER": broker.url, "XVAFARM_DATABASE": str(database)}
    monitor = commands.start("monitor", "--port", 0, XVAFARM_MONITOR_PASSWORD=LOGIN, **farm)
    worker = commands.start("worker", "--concurrency", 1, **farm)
    address = flower_address(monitor)
    assert address.startswith("http://127.0.0.1:")
    for path in ("/", "/tasks", "/broker", "/api/tasks", "/metrics"):
        assert [fetch(address + path, password)[0] for password in (None, "wrong", LOGIN)] == [401, 401, 200]

    queue = eventually(lambda: re.search(r"xvafarm-\w{8}-\w{16}-\w{8}", fetch(f"{address}/broker", LOGIN)[1]))[0]
    eventually(lambda: broker.client.exists(f"_kombu.binding.{queue}"))

    toy.order("refuse", "N1.sample.reduce")
    assert xvafarm.submit(toy_book(), database=database, broker=broker.url).wait(180).status == "failed"
    eventually(lambda: "no trustworthy answer" in fetch(f"{address}/api/tasks", LOGIN)[1])
    page.goto(address.replace("://", "://xvafarm:pass%3Aword%2C%20too@") + "/metrics")  # Logs in.
    page.set_default_timeout(60_000)
    page.goto(f"{address}/tasks")
    rows = page.locator("#tasks-table tbody tr")
    rows.filter(has_text="run 1: xva of N0").filter(has_text="SUCCESS").first.wait_for()
    failure = rows.filter(has_text="FAILURE")
    assert re.search(r"run 1: xva of N1 · toy: [0-2] of 3 jobs.*no trustworthy answer", failure.inner_text(), re.DOTALL)
    failure.locator("a[href^='/task/']").click()
    page.get_by_text("PricingError('no trustworthy answer')").first.wait_for()
    assert page.errors == []
    assert all("127.0.0.1" in url for url in page.requests)

    name = logged(worker, r"(xvafarm-\S+) serves")[1]
    eventually(lambda: "task_acks_late" in fetch(f"{address}/worker/{name}", LOGIN)[1])
    for path in ("/", "/broker", f"/worker/{name}", "/api/workers", "/api/tasks", "/metrics"):
        assert PASSWORD not in fetch(address + path, LOGIN)[1], path
    assert fetch(f"{address}/api/worker/shutdown/{name}", LOGIN, "POST")[0] == 403

    broker.stop()
    broker.start()

    def hears_a_new_run():
        xvafarm.submit(toy_book(sets=1, prefix="AFTER"), database=database, broker=broker.url).wait(180)
        return "AFTER0" in fetch(f"{address}/api/tasks", LOGIN)[1]

    eventually(hears_a_new_run)
    monitor.send_signal(signal.SIGTERM)
    assert monitor.wait(60) == 0
    assert PASSWORD not in monitor.errors()
    assert LOGIN not in monitor.errors()


def test_run_monitor_sees_the_first_task_waits_on_a_terminal_and_leaves_nothing(commands, toy, tmp_path):
    ours, theirs = pty.openpty()
    os.set_blocking(ours, False)
    said = bytearray()

    def hears(pattern):
        try:
            said.extend(os.read(ours, 1 << 16))
        except BlockingIOError:
            assert run.poll() is None, said.decode()
        return re.search(pattern, said)

    on_terminal = (
        "import os, runpy; os.login_tty(os.dup(0)); os.dup2(OUT, 1); runpy.run_module('xvafarm', {}, '__main__')"
    )
    with (tmp_path / "out").open("w") as out:
        arguments = ["run", write_book(tmp_path, toy_book()), "--monitor", "--workers", "1", "--format", "json"]
        command = [sys.executable, "-c", on_terminal.replace("OUT", str(out.fileno())), *arguments]
        run = subprocess.Popen(command, stdin=theirs, pass_fds=[out.fileno()], env=commands.environment)
    address = eventually(lambda: hears(rb"Flower is at (http://127.0.0.1:\d+)\D"))[1].decode()
    eventually(lambda: hears(b"press Enter"))
    table = f"{address}/tasks/datatable?draw=1&start=0&length=99&order[0][column]=0&columns[0][data]=name"
    names = {task["args"].partition(" · toy: ")[0] for task in json.loads(fetch(table)[1])["data"]}
    assert names >= {f"run 1: xva of N{number}" for number in range(3)}
    assert fetch(f"{address}/broker")[0] == 200
    os.write(ours, b"\n")
    assert run.wait(120) == 0
    assert json.loads((tmp_path / "out").read_text())["run"]["status"] == "done"
    eventually(lambda: not commands.survivors())
    os.close(ours)
    os.close(theirs)


def test_run_monitor_does_not_wait_in_a_script(commands, tmp_path):
    run = commands.run("run", write_book(tmp_path, toy_book(sets=1)), "--monitor", "--workers", 1)
    assert "Flower is at http://127.0.0.1:" in run.errors()
    eventually(lambda: not commands.survivors())


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "", "0"])
@pytest.mark.parametrize("password", [None, ""])
def test_any_address_but_loopback_needs_a_password(cli, broker, monkeypatch, address, password):
    if password is not None:
        monkeypatch.setenv("XVAFARM_MONITOR_PASSWORD", password)
    assert "XVAFARM_MONITOR_PASSWORD" in cli("monitor", "--broker", broker.url, "--address", address, status=2).err


def test_it_says_why_it_cannot_start(cli, broker):
    assert "run --monitor" in cli("monitor", status=2).err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in cli("monitor", "--broker", broker.url, "--port", taken.getsockname()[1], status=2).err
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"redis://:{PASSWORD}@127.0.0.1:{deaf.getsockname()[1]}"
        said = cli("monitor", "--broker", url, "--port", 0, status=3).err
    assert "cannot use the broker" in said
    assert PASSWORD not in said
