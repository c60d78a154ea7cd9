import pytest
from scipy.special import stdtrit

from xvafarm_models.numerics.student import half_width


@pytest.mark.parametrize("freedom", [1, 2, 3, 4, 31, 32, 1023, 20_000])
def test_the_half_width_is_scipys(freedom):
    for confidence in (0.01, 0.5, 0.95, 0.99, 0.9999):
        assert half_width(freedom, confidence) == pytest.approx(stdtrit(freedom, (1 + confidence) / 2), rel=1e-9)
