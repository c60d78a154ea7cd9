"""Write a file whole or not at all."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from xvafarm_store.errors import UsageError


@contextlib.contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write to, which then takes the place of `target`."""
    real = Path(os.path.realpath(target))
    draft = real.with_name(f".xvafarm-{os.getpid()}.part")
    try:
        if real.exists() and not real.is_file():
            raise UsageError(f"cannot write {target}: it is not a plain file")
        draft.touch()
        yield draft
        draft.replace(real)
    except OSError as error:
        raise UsageError(f"cannot write {target}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
