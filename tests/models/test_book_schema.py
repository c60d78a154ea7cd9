import datetime

import pytest

from tests.pricing import ACCEPTANCE, acceptance_book
from xvafarm_models.book.book import Book


@pytest.mark.parametrize("name", sorted(f"{path.parent.name}/{path.stem}" for path in ACCEPTANCE.glob("*/*.yaml")))
def test_a_book_survives_the_trip_to_a_worker(name):
    document = {key: value for key, value in acceptance_book(name).items() if key not in ("analytics", "scenarios")}
    context = {"as_of": datetime.date.fromisoformat(document["as_of"])}
    book = Book.model_validate(document, context=context)
    assert Book.model_validate_json(book.model_dump_json(exclude_defaults=True), context=context) == book
