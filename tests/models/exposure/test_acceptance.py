import pytest

from tests.pricing import ACCEPTANCE, acceptance_faults

BOOKS = sorted(
    f"{folder}/{path.stem}"
    for folder in ("exposure", "portfolio", "corners")
    for path in (ACCEPTANCE / folder).glob("*.yaml")
)


@pytest.mark.parametrize("name", BOOKS)
def test_acceptance_book(name):
    """Each expected value names its source."""
    assert acceptance_faults(name) == []
