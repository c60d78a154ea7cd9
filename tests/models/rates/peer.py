"""QuantLib's names for ours."""

import QuantLib as ql

CALENDARS = {
    "EUTA": ql.TARGET(),
    "USGS": ql.UnitedStates(ql.UnitedStates.SOFR),
    "JPTO": ql.Japan(),
    "EUTA+GBLO": ql.JointCalendar(ql.TARGET(), ql.UnitedKingdom()),
    "weekends": ql.WeekendsOnly(),
    "none": ql.NullCalendar(),
}
DAY_COUNTS = {
    "act/360": ql.Actual360(),
    "act/365f": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30e/360": ql.Thirty360(ql.Thirty360.European),
    "act/act": ql.ActualActual(ql.ActualActual.ISDA),
}
ADJUSTMENTS = {
    "modified_following": ql.ModifiedFollowing,
    "following": ql.Following,
    "preceding": ql.Preceding,
    "unadjusted": ql.Unadjusted,
}


def theirs(date):
    return ql.Date(date.day, date.month, date.year)


def flat(rate, as_of):
    return ql.YieldTermStructureHandle(ql.FlatForward(theirs(as_of), rate, ql.Actual365Fixed()))
