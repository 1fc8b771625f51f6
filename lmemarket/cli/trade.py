"""`lmemarket trade` and `lmemarket threshold`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lmemarket.cli import options
from lmemarket.cli.saving import OutOption, finish, folder_for, write_tables

if TYPE_CHECKING:
    from lmemarket.results.result import Result


def trade(
    run: options.RunArgument,
    rules: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .toml whose credits table replaces the run's own."),
    ] = None,
    assignments: options.SetOption = None,
    out: OutOption = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Trade carbon credits on a finished run, with no new dispatch. The run is not changed."""
    from lmemarket.cli.credit_display import show_trading
    from lmemarket.results.result import reader_of
    from lmemarket.studies.credits.trading import trade as trade_on

    trading = trade_on(run, rules, settings=options.overrides_from(assignments))
    saved = {"trade": trading.summary | {"rules": trading.rules}}
    write_tables(folder_for(out, "trade", filter(None, [rules])), trading.tables, saved, overwrite)
    tables, settings = trading.tables, reader_of(run).settings
    show_trading(trading.summary, tables.__getitem__, trading.rules, tables.keys(), settings)
    if trading.summary["threshold"] is None:
        typer.echo(
            "\n`lmemarket threshold` finds the price at which agents would leave this dispatch."
        )
    finish(out, trading.summary["checks"])


def threshold(
    run: options.RunArgument, out: OutOption = None, overwrite: options.OverwriteOption = False
) -> None:
    """Find the credit price at which a run's dispatch stops being an equilibrium."""
    from lmemarket.cli.credit_display import show_thresholds
    from lmemarket.results.result import reader_of
    from lmemarket.studies.credits.threshold import credit_thresholds

    table = credit_thresholds(run)
    write_tables(folder_for(out, "threshold"), {"thresholds": table}, {}, overwrite)
    show_thresholds(table, reader_of(run).settings)
    finish(out, {})


def show_credits(result: "Result") -> None:
    """The credit market's part of a run's closing summary, if it has one."""
    from lmemarket.cli.credit_display import show_trading
    from lmemarket.results.result import reader_of

    if "credits" in result.summary:
        names = [name.removeprefix("credits/") for name in reader_of(result).section_tables()]
        summary, rules = result.summary["credits"], result.summary["settings"]["credits"]
        settings = reader_of(result).settings
        typer.echo()
        show_trading(summary, lambda name: result.table(f"credits/{name}"), rules, names, settings)
