import pytest

from tests.pricing import ACCEPTANCE
from xvafarm._reading import prepare
from xvafarm_models.book.book import Book
from xvafarm_models.jobs.planning import checked_book
from xvafarm_models.products.needs import subset


@pytest.mark.parametrize("name", sorted(f"{path.parent.name}/{path.stem}" for path in ACCEPTANCE.glob("*/*.yaml")))
def test_a_book_survives_the_trip_to_a_worker(name):
    """A job carries its trades and the market that they need, with the curves built and the models calibrated."""
    book, _ = checked_book(prepare(ACCEPTANCE / f"{name}.yaml").document)
    sent = subset(book, book.trades)
    arrived = Book.model_validate_json(sent.model_dump_json(exclude_defaults=True), context={"as_of": book.as_of})
    assert arrived.trades.keys() == book.trades.keys()
    for field in Book.model_fields:
        assert getattr(arrived, field) == getattr(sent, field), field
