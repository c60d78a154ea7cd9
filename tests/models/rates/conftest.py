import pytest
import QuantLib as ql


@pytest.fixture(autouse=True)
def _quantlib_settings():
    """A term coupon takes its index's fixing, not its own period's rate. Other tests find QuantLib as it was."""
    today = ql.Settings.instance().evaluationDate
    ql.IborCoupon.createIndexedCoupons()
    yield
    ql.IborCoupon.createAtParCoupons()
    ql.Settings.instance().evaluationDate = today
    ql.IndexManager.instance().clearHistories()
