"""The scheduler on a clock of the test's own. The dates on which clocks change are those of the tz database."""

from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xvafarm._scheduling.scheduler import Scheduler
from xvafarm._scheduling.timetable import Timetable
from xvafarm_models.errors import BookError, Problem
from xvafarm_store.errors import UnreachableError, UsageError


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


class Simulation:
    """`tries` has the valuation date and the time of each call. `leaps` maps a time to where the clock jumps."""

    def __init__(self, start, end, action=lambda simulation: None, leaps=None):
        self.now, self.end, self.action, self.tries = utc(start), utc(end), action, []
        self.leaps = {utc(before): utc(after) for before, after in (leaps or {}).items()}

    def run(self, cron, zone="UTC", grace=60):
        timetable = Timetable(cron, zone)
        Scheduler(timetable, timedelta(minutes=grace), self.make_run, now=lambda: self.now, sleep=self.sleep).serve()
        return [(str(date), f"{time:%m-%d %H:%M}") for date, time in self.tries]

    def make_run(self, due):
        self.tries.append((due.date(), self.now))
        self.action(self)

    def sleep(self, seconds):
        self.now += timedelta(seconds=seconds)
        self.now = self.leaps.pop(self.now, self.now)
        if self.now >= self.end:
            raise KeyboardInterrupt


def test_the_valuation_date_is_the_local_one_and_weekends_are_left_out():
    runs = Simulation("2026-01-16 00:00", "2026-01-20 12:00").run("0 22 * * MON-FRI", "America/New_York")
    assert runs == [("2026-01-15", "01-16 03:00"), ("2026-01-16", "01-17 03:00"), ("2026-01-19", "01-20 03:00")]


def test_a_time_that_the_clocks_skip_comes_as_they_change():
    runs = Simulation("2026-03-28 00:00", "2026-03-30 12:00").run("30 1 * * *", "Europe/London")
    assert runs == [("2026-03-28", "03-28 01:30"), ("2026-03-29", "03-29 01:00"), ("2026-03-30", "03-30 00:30")]


def test_a_time_that_the_clocks_repeat_comes_once():
    runs = Simulation("2026-10-24 00:00", "2026-10-26 12:00").run("30 1 * * *", "Europe/London")
    assert runs == [("2026-10-24", "10-24 00:30"), ("2026-10-25", "10-25 00:30"), ("2026-10-26", "10-26 01:30")]
    started_between = Simulation("2026-10-25 01:10", "2026-10-26 12:00").run("30 1 * * *", "Europe/London", grace=1)
    assert started_between == runs[2:]


def test_an_hourly_line_keeps_its_pace_through_the_repeated_hour():
    runs = Simulation("2026-10-24 23:30", "2026-10-25 03:00").run("30 * * * *", "Europe/London")
    assert [time for _, time in runs] == ["10-24 23:30", "10-25 00:30", "10-25 01:30", "10-25 02:30"]


@given(
    st.sampled_from(["Europe/London", "America/New_York", "America/Santiago", "Australia/Lord_Howe", "Africa/Cairo"]),
    st.integers(0, 3) | st.just(23),
    st.sampled_from([0, 15, 30, 59]),
)
def test_a_daily_line_comes_once_on_each_day_of_the_year(zone, hour, minute):
    timetable = Timetable(f"{minute} {hour} * * *", zone)
    due, dates = utc("2026-01-01"), []
    for _ in range(366):
        due = timetable.after(due)
        dates.append(due.astimezone(timetable.zone).date())
    assert dates == [dates[0] + timedelta(days) for days in range(366)]


@pytest.mark.parametrize(
    ("cron", "start", "runs"),
    [
        ("0 22 * * *", "22:59", [("2026-01-15", "01-15 22:59")]),
        ("0 22 * * *", "23:00", []),
        ("10,20,30 22 * * *", "22:45", [("2026-01-15", "01-15 22:45")]),
    ],
)
def test_a_late_start_makes_up_the_last_run_within_the_grace(cron, start, runs):
    assert Simulation(f"2026-01-15 {start}", "2026-01-16 12:00").run(cron) == runs


@pytest.mark.parametrize(
    "fault", [BookError([Problem(("trades",), "is missing")]), UnreachableError("no database"), OSError("disk full")]
)
def test_a_bad_night_is_tried_until_the_grace_ends_and_does_not_spoil_the_next(fault, caplog):
    def fail_on_the_first_night(simulation):
        if simulation.now.day == 15:
            raise fault

    *first, second = Simulation("2026-01-15 21:00", "2026-01-17", fail_on_the_first_night).run("0 22 * * *")
    assert (first[0], first[-1]) == (("2026-01-15", "01-15 22:00"), ("2026-01-15", "01-15 22:59"))
    assert second == ("2026-01-16", "01-16 22:00")
    assert caplog.text.count(str(fault)) == 1
    assert "gave up the run due Thu 2026-01-15 22:00 UTC" in caplog.text


def test_a_retry_after_midnight_keeps_the_date_and_success_ends_the_tries():
    def fail_until_midnight(simulation):
        if simulation.now.day == 15:
            raise UnreachableError("no database")

    runs = Simulation("2026-01-15 23:00", "2026-01-16 12:00", fail_until_midnight).run("50 23 * * *")
    assert [run for run in runs if run[1] >= "01-16"] == [("2026-01-15", "01-16 00:00")]


def test_a_refusal_is_not_tried_again(caplog):
    def refuse(_):
        raise UsageError("the key has other input")

    assert len(Simulation("2026-01-15 21:00", "2026-01-16 12:00", refuse).run("0 22 * * *")) == 1
    assert "refused: the key has other input" in caplog.text


def test_a_machine_that_slept_does_not_value_todays_files_as_of_yesterday(caplog):
    simulation = Simulation("2026-01-15 21:00", "2026-01-17", leaps={"2026-01-15 21:30": "2026-01-16 09:00"})
    assert simulation.run("0 22 * * *") == [("2026-01-16", "01-16 22:00")]
    assert "missed the run due Thu 2026-01-15 22:00 UTC" in caplog.text


def test_a_clock_put_back_repeats_nothing():
    simulation = Simulation("2026-01-15 21:00", "2026-01-16", leaps={"2026-01-15 22:30": "2026-01-15 21:30"})
    assert simulation.run("0 22 * * *") == [("2026-01-15", "01-15 22:00")]
