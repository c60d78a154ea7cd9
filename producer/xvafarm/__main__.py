"""The `xvafarm` command."""

import gc
import io
import os
import signal
import sys
from types import FrameType
from typing import NoReturn

from xvafarm._cli import build_app
from xvafarm._output.messages import say_problems
from xvafarm._output.text import say
from xvafarm_models.errors import BookError, XvaFarmError
from xvafarm_store.errors import UnreachableError
from xvafarm_store.suspension import suspend_between_writes
from xvafarm_workers.settings import forget_celery_environment
from xvafarm_workers.threads import ONE_THREAD

_YOUNG_OBJECTS = 50_000
"""Between searches for garbage. At Python's 700 they take a sixth of the time of imports, and find next to nothing."""


def main() -> None:
    os.environ.update(ONE_THREAD)
    forget_celery_environment()
    signal.signal(signal.SIGTERM, _unwind)
    suspend_between_writes()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(_YOUNG_OBJECTS)
    try:
        build_app()(prog_name="xvafarm")
    except BookError as error:
        say_problems(error)
        sys.exit(2)
    except XvaFarmError as error:
        for line in f"error: {error}".splitlines():
            say(line)
        sys.exit(3 if isinstance(error, UnreachableError) else 2)
    finally:
        gc.freeze()  # Python would search everything for garbage as it exits.


def _unwind(number: int, _: FrameType | None) -> NoReturn:
    """SIGTERM tidies up as Ctrl-C does."""
    raise SystemExit(128 + number)


if __name__ == "__main__":
    main()
