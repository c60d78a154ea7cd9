"""Programs that pip cannot install. Without one a test is skipped, except in CI, which must install it."""

import os
import shutil

import pytest

from tests.farm.services import NO_POSTGRES, postgres_programs


def program(*names):
    """The path of the first that is found."""
    return next(filter(None, map(shutil.which, names)), None) or _missing(f"{names[0]} is not on PATH")


def need_postgres():
    """The folder of its programs."""
    return postgres_programs() or _missing(NO_POSTGRES)


def _missing(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
