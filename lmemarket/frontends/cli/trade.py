"""`lmemarket trade` and `lmemarket threshold`."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated

import typer

from lmemarket.frontends.cli import options
from lmemarket.frontends.cli.saving import OutOption, finish, folder_for, write_tables

RulesOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A .toml whose credits table replaces the run's own."),
]


def trade(
    run: options.RunArgument,
    rules: RulesOption = None,
    assignments: options.SetOption = None,
    out: OutOption = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Trade carbon credits on a finished run, with no new dispatch. The run is not changed."""
    import pandas as pd

    from lmemarket.runs.report.in_terminal import show
    from lmemarket.runs.results.result import reader_of
    from lmemarket.studies.credits.page import credit_chapter
    from lmemarket.studies.credits.trading import trade as trade_on

    trading = trade_on(run, rules, settings=options.overrides_from(assignments))
    saved = {"trade": trading.summary | {"rules": trading.rules}}
    write_tables(folder_for(out, "trade", filter(None, [rules])), trading.tables, saved, overwrite)
    reader, tables = reader_of(run), defaultdict(pd.DataFrame, trading.tables)
    show(credit_chapter(trading.summary, tables.__getitem__, trading.rules, reader.settings))
    has_one = not (reader.summary["agents_depart"] or reader.settings.anticipates_credits)
    if trading.summary["threshold"] is None and has_one and "design" not in reader.summary:
        typer.echo(
            "\n`lmemarket threshold` finds the price at which agents would leave this dispatch.\n"
            "It takes the same --rules and --set."
        )
    if trading.summary.get("above_threshold"):
        typer.echo("\nA run with credits.anticipated finds the dispatch that agents would choose.")
    finish(out, trading.summary["checks"])


def threshold(
    run: options.RunArgument,
    out: OutOption = None,
    overwrite: options.OverwriteOption = False,
    rules: RulesOption = None,
    assignments: options.SetOption = None,
) -> None:
    """Find the credit or carbon price at which agents would leave a run's dispatch."""
    from lmemarket.runs.report.in_terminal import show
    from lmemarket.runs.results.result import reader_of
    from lmemarket.studies.credits import threshold as find
    from lmemarket.studies.credits.page import threshold_blocks

    reader = reader_of(run)
    chosen = find.rules_in_force(reader, rules, options.overrides_from(assignments))
    tables = {"thresholds": find.thresholds(reader, find.exposure_of(reader, chosen))}
    if reader.settings.carbon_price:
        tables["thresholds_below"] = find.thresholds_below(reader)
    write_tables(folder_for(out, "threshold", filter(None, [rules])), tables, {}, overwrite)
    show(*threshold_blocks(tables, reader.settings, credits=chosen is not None))
    finish(out, {})
