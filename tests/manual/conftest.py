from tests.farm.conftest import _apart, cli  # noqa: F401
