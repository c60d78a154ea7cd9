"""A few nights of two small books, priced once for all these tests."""

import pytest

import xvafarm
from tests.farm.conftest import _apart, cli, database, postgres  # noqa: F401
from tests.reports.nights import BAD_NIGHT, BUSY_NIGHT, GOOD_NIGHT, MONDAY, REPAIRED_NIGHT, TUESDAY


@pytest.fixture(scope="session")
def ledger(tmp_path_factory):
    """Run 1 is Monday's, run 2 Tuesday's, and run 3 Tuesday's with a bad trade. Tests only read it."""
    path = tmp_path_factory.mktemp("reports") / "ledger.db"
    xvafarm.run(MONDAY, database=path, inline=True)
    xvafarm.run(TUESDAY, database=path, inline=True)
    broken = TUESDAY | {"trades": TUESDAY["trades"] | {"PUT": TUESDAY["trades"]["PUT"] | {"strike": "<u>9O</u>"}}}
    xvafarm.run(broken, database=path, inline=True, keep_going=True)
    return path


@pytest.fixture(scope="session")
def week(tmp_path_factory):
    """With one seed: Monday, a Tuesday that withheld two sets, its repair, and a Wednesday of many changes."""
    path = tmp_path_factory.mktemp("reports") / "week.db"
    for book in (GOOD_NIGHT, BAD_NIGHT, REPAIRED_NIGHT, BUSY_NIGHT):
        xvafarm.run(book, database=path, inline=True, keep_going=True)
    return path


@pytest.fixture
def opened(page, cli, ledger, tmp_path):  # noqa: F811
    """Its module imports the browser's fixtures."""

    def open_report(run, path=ledger, *flags):
        assert cli("report", run, "--database", path, *flags).out == f"report-{run}.html\n"
        page.context.set_offline(True)
        page.goto((tmp_path / f"report-{run}.html").as_uri())
        return page

    yield open_report
    assert page.errors == []
    assert [url for url in page.requests if not url.endswith(".html")] == []
