"""The commands that turn another system's files into a book."""

from pathlib import Path
from typing import Annotated

import typer

from xvafarm._output.text import count, say


def ore(
    parameters: Annotated[str, typer.Argument(metavar="ORE_XML", help="ORE's main file, such as Input/ore.xml.")],
    output: Annotated[str, typer.Option(metavar="FOLDER", help="A new or empty folder for the book.")],
    results: Annotated[
        str | None,
        typer.Option(
            metavar="FOLDER",
            help="Where ORE wrote npv.csv, todaysmarketcalibration.csv and calibration.xml. Default: run ORE for them.",
        ),
    ] = None,
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Leave out the netting set of a trade that cannot be imported.")
    ] = False,
) -> None:
    """Write a book from a portfolio of Open Source Risk Engine. Run it from where you run ORE."""
    import shlex

    from xvafarm._importing.importer import import_ore

    reports = None if results is None else Path(results)
    imported = import_ore(Path(parameters), Path(output), results=reports, keep_going=keep_going, tell=say)
    for severity, texts in (("warning", imported.warnings), ("error", imported.errors)):
        for text in texts:
            say(f"{severity}: {text}")
    print(imported.book)
    say(f"imported {count(imported.trades, 'trade')} in {count(imported.netting_sets, 'netting set')}")
    say(f"next: xvafarm run {shlex.quote(str(imported.book))}")
    if imported.errors:
        raise typer.Exit(1)
