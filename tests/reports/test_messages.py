"""One cause is one message, with a count."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.reports.nights import GOOD_NIGHT
from xvafarm._output.causes import Remark, by_cause
from xvafarm._output.messages import say_messages
from xvafarm_models.messages import Message


@pytest.fixture
def validate(cli, tmp_path):
    def lines_of(rows, *flags, status=2):
        header = "id,type,netting_set,counterparty,underlying,strike,expiry"
        (tmp_path / "trades.csv").write_text("\n".join([header, *rows]))
        (tmp_path / "book.json").write_text(json.dumps(GOOD_NIGHT | {"trades": "trades.csv"}))
        return cli("validate", "book.json", *flags, status=status).err.splitlines()

    return lines_of


def test_a_hundred_unknown_names_are_one_error_and_hide_no_other(validate):
    rows = [f"T{n},forward,SET{n % 100},,A,90,1y" for n in range(1200)] + ["LAST,forward,BIG,,NOWHERE,90,1y"]
    names, other = validate(rows)
    assert names.startswith('error: trades.csv line 2, netting_set: unknown netting set "SET0"')
    assert '1,200 like this, for 100 values: "SET0", "SET1", "SET2" and 97 more' in names
    assert "NOWHERE" in other
    assert len(validate(rows, "--all")) == 1201


def test_a_few_different_slips_are_each_told_and_the_same_slip_once(validate):
    first, second = validate([f"T{n},forward,BIG,,A,{strike},1y" for n, strike in enumerate(["TBC", "9O", "TBC"])])
    assert first.endswith('"TBC" is not a number (2 like this; also trades.csv line 4)')
    assert second.startswith("error: trades.csv line 3, strike")


def test_withheld_trades_and_notices_are_counted(validate):
    rows = [f"T{n},forward,,C,A,TBC,1y" for n in range(30)]
    rows += [f"OLD{n},forward,BIG,,A,90,2026-02-{n:02}" for n in range(1, 21)] + ["LIVE,forward,BIG,,A,90,1y"]
    notice, error = validate(rows, "--keep-going", status=1)
    assert notice.startswith("notice: OLD1: expired on 2026-02-01, so it is worth 0 (20 like this; also OLD")
    assert "(netting set T0 is withheld) (30 like this; also T1, T2, T3, T4 and 25 more)" in error


def test_causes_that_differ_in_a_name_stay_apart_while_there_is_room(capsys):
    def said(names):
        say_messages(Message("warning", f"S{n}", f"{name} has no curve") for n, name in enumerate(names))
        return capsys.readouterr().err.splitlines()

    assert len(said([f"INDEX{n}M" for n in range(8)])) == 8
    assert len(said([f"INDEX{n}M" for n in range(80)])) == 1


@given(st.lists(st.tuples(st.sampled_from("AB"), st.text('aB1" ', max_size=4)), max_size=40), st.integers(1, 10))
def test_every_message_is_counted_once(pairs, room):
    remarks = [Remark.of_message(Message("notice", subject, text)) for subject, text in pairs]
    assert sorted(remark for group in by_cause(remarks, room) for remark in group) == sorted(remarks)


def test_the_parts_of_a_large_book_tell_a_doubt_once():
    texts = [f"strike: 0.9{n} looks inverted" + f" (2 trades: T{n} and U{n})" * (n % 2) for n in range(12)]
    remarks = [Remark.of_message(Message("warning", f"T{n}", text)) for n, text in enumerate(texts)]
    assert len(by_cause(remarks, 20)) == 1
