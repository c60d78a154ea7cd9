"""Child processes that cannot outlive this one, even if it is killed outright."""

import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

# The read returns when our end of the pipe closes, which the system sees to however we end.
_KEEPER = 'read _; rm -rf -- "$1"; kill -s KILL 0'
_MAX_FOLDER_LENGTH = 80


class ProcessGroup:
    """Apart from the terminal's group, so that Ctrl-C reaches only us. `folder` is private, and goes with it."""

    def __init__(self) -> None:
        # A Unix socket's path has about a hundred characters at most, and it has to fit in a URL.
        usual = tempfile.gettempdir()
        plain = len(usual) < _MAX_FOLDER_LENGTH - 20 and usual.isascii() and not set(usual) & set("%?#;@[] ")
        self.folder = Path(tempfile.mkdtemp(prefix="xvafarm-", dir=usual if plain else "/tmp"))
        self._log = self.folder / "log"
        self._keeper = subprocess.Popen(
            ["/bin/sh", "-c", _KEEPER, "xvafarm-keeper", self.folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        self._members = [self._keeper]

    def start(self, command: Sequence[str], environment: Mapping[str, str] | None = None) -> "subprocess.Popen[bytes]":
        """`environment` adds to ours, less Celery's. Output goes to the group's log, and input is a pipe."""
        ours = {name: text for name, text in os.environ.items() if not name.startswith("CELERY_")}
        with self._log.open("ab") as log:
            process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                bufsize=0,
                env={**ours, **(environment or {})},
                process_group=self._keeper.pid,
            )
        self._members.append(process)
        return process

    def last_words(self) -> str:
        """The end of the log."""
        return "\n".join(self._log.read_text(errors="replace").splitlines()[-15:])

    def close(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._keeper.pid, signal.SIGKILL)
        shutil.rmtree(self.folder, ignore_errors=True)
        for process in self._members:
            process.communicate()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
