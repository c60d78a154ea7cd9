"""Programs that pip cannot install."""

import os
import shutil

import pytest


def program(*names):
    """The path of the first that is found. With none the test is skipped, except in CI, which must install it."""
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{names[0]} is not on PATH")
    return path
