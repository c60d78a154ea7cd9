"""The command line. A command's module imports what it needs inside the command, to keep `--help` quick."""

from collections.abc import Callable
from typing import Annotated

import typer

from xvafarm._cli import deploying, desk, importing, inspecting, listing, operating, pricing, reporting, starting

COMMANDS: list[Callable[..., None]] = [
    starting.init,
    pricing.run,
    pricing.submit,
    pricing.validate,
    listing.cashflows,
    inspecting.runs,
    inspecting.status,
    pricing.wait,
    inspecting.results,
    reporting.report,
    reporting.export,
    reporting.diff,
    desk.explain,
    desk.quote,
    operating.cancel,
    pricing.resume,
    pricing.rerun,
    operating.worker,
    deploying.monitor,
    deploying.schedule,
    operating.prune,
]


def build_app() -> typer.Typer:
    # Rich's renderer would triple the time of `--help`, and its tracebacks can show a password.
    app = typer.Typer(rich_markup_mode=None, pretty_exceptions_enable=False, add_completion=False, no_args_is_help=True)
    app.callback()(_options)
    for command in COMMANDS:
        app.command()(command)
    db = typer.Typer(rich_markup_mode=None, no_args_is_help=True, help="Look after the database.")
    db.command()(operating.upgrade)
    db.command()(deploying.grant)
    app.add_typer(db, name="db")
    sources = typer.Typer(rich_markup_mode=None, no_args_is_help=True, help="Write a book from another system's files.")
    sources.command()(importing.ore)
    app.add_typer(sources, name="import")
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        from xvafarm_models.numerics.fingerprint import code_fingerprint

        print(f"xvafarm {version('xvafarm')} (pricing code {code_fingerprint()})")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """XVA for a book of derivatives, with an error bar on every sampled number.

    Exit status: 0 done; 1 some jobs failed, the rest are stored; 2 bad input, nothing stored; 3 broker or database
    out of reach; 4 timed out.
    """
