"""The command that starts a new book."""

from pathlib import Path
from typing import Annotated

import typer

from xvafarm._output.text import say


def init(
    where: Annotated[str, typer.Argument(metavar="[FOLDER]", help="Where to write it. Default: here.")] = ".",
) -> None:
    """Write a small commented book to start from. It replaces no file."""
    import shlex

    from xvafarm._starter.writing import write_starter

    written = write_starter(Path(where))
    print(*written, sep="\n")
    say(f"next: xvafarm run {shlex.quote(str(written[0]))}, then xvafarm report latest")
