import pytest

from tests.pricing import ACCEPTANCE, acceptance_faults
from xvafarm._reading import prepare


@pytest.mark.parametrize("path", sorted((ACCEPTANCE / "rates").glob("*.yaml")), ids=lambda path: path.stem)
def test_acceptance_book(path):
    """Each expected value names its source."""
    assert acceptance_faults(f"rates/{path.stem}", prepare(path).document) == []
