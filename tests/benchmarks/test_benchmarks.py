from collections import Counter

import numpy as np
import pytest

from benchmarks import conventions
from benchmarks.__main__ import find
from benchmarks.harness import print_table
from benchmarks.nightly_book import AS_OF, write_book
from xvafarm._reading import prepare
from xvafarm_models.book.book import Book
from xvafarm_models.market.correlations import correlation_matrix


def test_a_module_with_a_main_is_a_benchmark_unless_it_opts_out(tmp_path):
    (tmp_path / "plain.py").write_text("import a_missing_peer\ndef main() -> None: ...")
    (tmp_path / "rooted.py").write_text("BY_DEFAULT = False\ndef main() -> None: ...")
    (tmp_path / "helper.py").write_text("def timed() -> None: ...")
    assert find(tmp_path) == {"plain": True, "rooted": False}


def test_tables_are_markdown(capsys):
    print_table(["a", "speed"], [["ours", 2]])
    assert capsys.readouterr().out == "| a    | speed |\n| ---- | ----- |\n| ours | 2     |\n\n"


def test_the_nightly_book_depends_on_its_seed_alone(tmp_path):
    def text(name, seed):
        path = write_book(tmp_path / name, trades=30, netting_sets=3, seed=seed)
        return path.read_text() + path.with_name("trades.csv").read_text()

    assert text("a", 1) == text("b", 1) != text("c", 2)


def test_the_nightly_book_is_valid_and_mixed(tmp_path):
    document = dict(prepare(write_book(tmp_path, trades=600, netting_sets=6)).document)
    assert len(document.pop("analytics")["xva"]["grid"]) == 60
    book = Book.model_validate(document, context={"as_of": AS_OF})
    assert len(book.members) == 6
    assert sum(agreement.csa is not None for agreement in book.netting_sets.values()) == 2
    kinds = Counter(trade.type for trade in book.trades.values())
    assert kinds["swap"] == pytest.approx(300, abs=40)
    options = [trade for trade in book.trades.values() if trade.type == "option"]
    assert {option.exercise for option in options} == {"european", "american", "bermudan"}
    assert any(option.is_basket for option in options)
    assert min(trade.expiry for trade in book.trades.values()) > 0
    factors = sorted({name for entry in book.market.correlations for name in entry[:2]})
    assert np.linalg.eigvalsh(correlation_matrix(book.market, factors)).min() > 0.1


def test_the_real_and_the_plain_swaps_have_the_same_dates_and_sizes(tmp_path):
    def terms(real):
        plan = prepare(conventions.write_book(tmp_path / str(real), swaps=20, netting_sets=2, real=real))
        assert all(("index" in trade.terms) == real and trade.terms["start"] < 0 for trade in plan.trades)
        return [[trade.terms[name] for name in ("start", "expiry", "notional", "currency")] for trade in plan.trades]

    assert terms(real=True) == terms(real=False)
