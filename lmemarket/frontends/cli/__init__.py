"""The `lmemarket` command. Each command imports what it needs only when it runs."""

import functools
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from lmemarket.errors import LmeMarketError, LmeMarketWarning
from lmemarket.frontends.cli import (
    cap,
    cases,
    explain,
    impact,
    invest,
    live,
    report,
    runs,
    sweep,
    trade,
    verify,
)
from lmemarket.frontends.cli.help import Command, Group
from lmemarket.frontends.cli.streams import harden_streams
from lmemarket.market.lp.mip_thread import still_stopping

INTERRUPTED = 130

app = typer.Typer(
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"lmemarket {version('lmemarket')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Simulate a two-layer electricity market: least cost first, then least emissions.

    Try `lmemarket run line-limited`.
    """


def _register(panel: str, *commands: Callable[..., None]) -> None:
    for command in commands:
        app.command(cls=Command, rich_help_panel=panel)(_with_plain_errors(command))


def _with_plain_errors(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        with _warnings_last():
            try:
                command(**arguments)
            except LmeMarketError as error:
                _say(str(error))
                raise typer.Exit(error.exit_code) from None
            except OSError as error:
                _say(f"{error.filename or 'A file'}: {error.strerror or error}.")
                raise typer.Exit(LmeMarketError.exit_code) from None
            except KeyboardInterrupt:
                _say("Interrupted.")
                raise typer.Exit(INTERRUPTED) from None

    return guarded


@contextmanager
def _warnings_last() -> Iterator[None]:
    """Ours come once each, after an error too, which they may explain. Any other kind at once."""
    held: dict[str, None] = {}

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if category is LmeMarketWarning:
            held[str(message)] = None
        else:
            _say(f"Warning: {message}")

    try:
        with warnings.catch_warnings(action="always", category=LmeMarketWarning):
            warnings.showwarning = show
            yield
    finally:
        for text in held:
            _say(f"\nWarning: {text}")


def _say(message: str) -> None:
    print(message, file=sys.stderr)


_register("Run", runs.run, runs.export, report.report, report.compare, live.live)
_register("Cases", cases.cases, cases.init, cases.check, cases.convert)
_register("Verification", verify.verify, explain.explain)
_register("Carbon studies", impact.impact, trade.trade, trade.threshold, cap.cap)
_register("Experiments", sweep.sweep, invest.invest)


def main() -> None:
    harden_streams()
    try:
        app(prog_name="lmemarket")
    except SystemExit as ending:
        if ending.code == INTERRUPTED and still_stopping():
            sys.stdout.flush()
            os._exit(INTERRUPTED)
        raise
