"""The Python API."""

import datetime
import sys

import pytest

import xvafarm
from tests.farm.toy import everything, toy_book, with_scenario, write_book


def test_the_public_names():
    assert all(getattr(xvafarm, name) for name in dir(xvafarm))
    assert dir(xvafarm) == [
        "BookError",
        "Run",
        "UnreachableError",
        "UsageError",
        "XvaFarmError",
        "load_run",
        "run",
        "submit",
    ]


def test_a_mapping_and_a_file_give_the_same_run(toy, tmp_path):
    book = with_scenario(toy_book())
    first, second = (xvafarm.run(each, inline=True) for each in (book, write_book(tmp_path, book)))
    assert (first.id, second.id, xvafarm.load_run().id, xvafarm.load_run(1).id) == (1, 2, 2, 1)
    assert (first.book, first.as_of, first.currency) == ("toy", datetime.date(2026, 1, 15), "USD")
    assert everything(first) == everything(second)
    with pytest.raises(xvafarm.UsageError, match="no run 3"):
        xvafarm.load_run(3)


def test_rows_convert_to_a_data_frame_with_steady_types(toy, monkeypatch):
    run = xvafarm.run(toy_book(), inline=True)
    frame = run.results.to_pandas()
    assert frame["value"].tolist() == [row.value for row in run.results]
    assert frame["paths"].isna().tolist() == frame["std_error"].isna().tolist() == [False, True, False, False] * 3
    assert (str(frame["paths"].dtype), str(frame["std_error"].dtype)) == ("Int64", "float64")
    assert run.profiles.to_pandas()["date"].dt.year.tolist()[:2] == [2026, 2027]
    assert "change" in run.scenario_changes.to_pandas().columns
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        run.results.to_pandas()


def test_the_results_of_a_failed_run_come_with_a_warning(toy, caplog):
    toy.order("refuse", "N0.fit.0")
    run = xvafarm.run(toy_book(), inline=True)
    assert (run.status, len(run.results)) == ("failed", 8)
    assert "run 1 is failed, so its results are incomplete" in caplog.text


def test_wait_can_give_up(toy, broker):
    run = xvafarm.submit(toy_book(), broker=broker.url)
    with pytest.raises(TimeoutError, match="still queued"):
        run.wait(timeout=0.1)
    assert run.status == "queued"
