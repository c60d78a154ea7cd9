from tests.browser import browser, page  # noqa: F401
from tests.farm.conftest import _apart, broker, cli, commands, postgres, toy, toy_control, undisturbed  # noqa: F401
