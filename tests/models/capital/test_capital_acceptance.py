import pytest

from tests.pricing import ACCEPTANCE, acceptance_faults


@pytest.mark.parametrize("name", sorted(path.stem for path in ACCEPTANCE.glob("capital/*.yaml")))
def test_reference_values(name):
    assert acceptance_faults(f"capital/{name}") == []
