"""Two nights of one small book, priced once for all these tests."""

import pytest

import xvafarm
from tests.farm.conftest import _apart, cli, postgres  # noqa: F401
from tests.reports.nights import MONDAY, TUESDAY


@pytest.fixture(scope="session")
def ledger(tmp_path_factory):
    """Run 1 is Monday's, run 2 Tuesday's, and run 3 Tuesday's with a bad trade. Tests only read it."""
    database = tmp_path_factory.mktemp("reports") / "ledger.db"
    xvafarm.run(MONDAY, database=database, inline=True)
    xvafarm.run(TUESDAY, database=database, inline=True)
    broken = TUESDAY | {"trades": TUESDAY["trades"] | {"PUT": TUESDAY["trades"]["PUT"] | {"strike": "<u>9O</u>"}}}
    xvafarm.run(broken, database=database, inline=True, keep_going=True)
    return database
