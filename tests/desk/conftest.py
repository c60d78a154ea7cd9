from tests.farm.conftest import _apart, broker, cli, database, postgres, real_commands  # noqa: F401
