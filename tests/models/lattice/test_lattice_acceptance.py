import pytest

from tests.pricing import acceptance_faults


@pytest.mark.parametrize("name", ["papers", "limit", "trinomial"])
def test_the_acceptance_book_holds(name):
    assert acceptance_faults(f"lattice/{name}") == []
