"""`xvafarm schedule` in real processes. Its time has just passed, so it starts at once, and is not due again."""

import signal
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

import xvafarm
from tests.deploy.parts import logged
from tests.farm.services import PASSWORD, eventually
from tests.farm.sql import query
from tests.farm.toy import everything, toy_book, write_book

ZONE = "Pacific/Kiritimati"


@pytest.fixture
def due():
    return datetime.now(ZoneInfo(ZONE))


def timing(due):
    return "--cron", f"{due.minute} {due.hour} * * *", "--timezone", ZONE


def stop(process, number=signal.SIGTERM):
    process.send_signal(number)
    assert process.wait(60) == 0, process.errors()
    assert "Traceback" not in process.errors()
    assert PASSWORD not in process.errors()


def test_two_schedulers_outlast_a_bad_book_and_a_lost_database_and_make_one_run(
    commands, postgres, broker, due, tmp_path
):
    database = postgres.new_database()
    book = write_book(tmp_path, toy_book() | {"currency": "XXX"})
    farm = {"XVAFARM_DATABASE": database, "XVAFARM_BROKER": broker.url}
    schedulers = [commands.start("schedule", *timing(due), book, **farm) for _ in range(2)]
    for scheduler in schedulers:
        logged(scheduler, "ERROR .* the run due .*XXX")
    postgres.stop()
    try:
        write_book(tmp_path, toy_book())
        for scheduler in schedulers:
            logged(scheduler, "ERROR .* cannot use the database")
    finally:
        postgres.start()
    for scheduler, number in zip(schedulers, (signal.SIGTERM, signal.SIGINT), strict=True):
        logged(scheduler, rf"run 1, of toy as of {due.date()}, is queued\n.* the next run is due")
        stop(scheduler, number)
    key = f"toy@{due.astimezone(UTC):%Y-%m-%dT%H:%M}Z"
    assert query(database, "SELECT as_of, key FROM runs") == [{"as_of": due.date(), "key": key}]


def test_without_a_broker_it_prices_and_a_restart_finishes_what_sigterm_interrupted(
    commands, toy, undisturbed, due, tmp_path
):
    arguments = ("schedule", *timing(due), "--workers", 1, "--key", "desk", write_book(tmp_path, toy_book()))
    toy.order("hold", "N1.sample.1")
    scheduler = commands.start(*arguments)
    toy.reached("N1.sample.1")
    stop(scheduler)
    eventually(lambda: not commands.survivors())
    assert xvafarm.load_run().status == "interrupted"
    toy.release()
    scheduler = commands.start(*arguments)
    logged(scheduler, "run 1, of toy .* is done")
    stop(scheduler)
    assert everything(xvafarm.load_run()) == undisturbed(toy_book() | {"as_of": str(due.date())})

    write_book(tmp_path, toy_book(sets=2))
    scheduler = commands.start(*arguments)
    logged(scheduler, "ERROR .* 'desk@.*' belongs to run 1, which had different input.*\n.* the next run is due")
    stop(scheduler)
    assert xvafarm.load_run().id == 1


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--cron", "@daily"], "five fields"),
        (["--cron", "0 0 22 * * *"], "five fields"),
        (["--cron", "0 24 * * *"], "bad hour"),
        (["--cron", "0 0 30 2 *"], "bad day-of-month"),
        (["--cron", "0 0 */20 * 1L"], "no time that will ever come"),
        (["--timezone", "Europe/Londn"], "no time zone 'Europe/Londn'"),
        (["--timezone", "Europe"], "no time zone"),
        (["--timezone", ""], "no time zone"),
        (["--broker", f"amqp://:{PASSWORD}@127.0.0.1"], "the broker must be"),
        (["--key", ""], "a key must have"),
    ],
)
def test_a_setting_that_would_fail_every_night_is_refused_at_the_start(cli, tmp_path, arguments, complaint):
    said = cli("schedule", write_book(tmp_path, toy_book()), "--cron", "0 22 * * *", *arguments, status=2).err
    assert complaint in said
    assert PASSWORD not in said


def test_a_missing_book_is_refused_at_the_start(cli):
    assert "no book at bok.yaml" in cli("schedule", "bok.yaml", "--cron", "0 22 * * *", status=2).err
