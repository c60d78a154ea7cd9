"""What is slow to make, kept on disk for later processes. Whatever is wrong with it costs only the time to make it."""

import hashlib
import logging
import os
import pickle
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

from xvafarm_models.numerics.fingerprint import libraries

_PATIENCE_SECONDS = 20.0
_DIGEST_BYTES = 32

log = logging.getLogger("xvafarm")


class Entry:
    """One file. Only the same name and `variant`, under the same Python and libraries, ever find it."""

    def __init__(self, name: str, variant: str) -> None:
        self._key = f"{name} {variant} {libraries()} {sys.version}".encode()
        root = _root()
        self._path = root and root / f"{name}-{hashlib.sha256(self._key).hexdigest()[:24]}.nbc"
        self._lock: BinaryIO | None = None

    def load(self) -> Any:
        """None if it is missing or damaged. Damaged machine code would otherwise load and run."""
        try:
            stored = self._path.read_bytes() if self._path else b""
        except OSError:
            return None
        digest, packed = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        return pickle.loads(packed) if digest == self._digest(packed) else None

    def wait_for_turn(self) -> None:
        """Wait while another process makes it, though not for a frozen one. The turn lasts until `end_turn`."""
        if sys.platform != "win32" and self._path:
            import fcntl

            give_up = time.monotonic() + _PATIENCE_SECONDS
            with suppress(OSError):
                self._lock = self._path.with_suffix(".lock").open("ab")
                while time.monotonic() < give_up:
                    with suppress(BlockingIOError):
                        fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        return
                    time.sleep(0.01)

    def end_turn(self) -> None:
        if self._lock:
            with self._lock, suppress(OSError):
                os.unlink(self._lock.name)
        self._lock = None

    def save(self, packed: bytes) -> None:
        """`packed` is a pickle. The file appears whole or not at all."""
        if self._path is None:
            return
        draft = self._path.with_suffix(f".{os.urandom(6).hex()}")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(self._digest(packed) + packed)
            draft.replace(self._path)
        except OSError as error:
            _warn_unsaved(error.strerror)
            with suppress(OSError):
                draft.unlink()

    def _digest(self, packed: bytes) -> bytes:
        return hashlib.sha256(self._key + packed).digest()


@cache
def _root() -> Path | None:
    """The first writable choice. With none, each process makes its own."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = [Path(folder, "xvafarm") for folder in (os.environ.get("NUMBA_CACHE_DIR"), home) if folder]
    for root in roots:
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    _warn_unsaved(f"{roots[0]} is full or not writable")
    return None


@cache
def _warn_unsaved(reason: str | None) -> None:
    """Once, however many entries it touches."""
    log.warning(
        "compiled kernels cannot be saved (%s), so each start compiles them again; set NUMBA_CACHE_DIR to a writable "
        "folder with room",
        reason,
    )
