"""`lmemarket explain`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lmemarket.frontends.cli import options

if TYPE_CHECKING:
    import pandas as pd

    from lmemarket.studies.explanation.market import Market

MOST_ROWS = 50
FILES = {"why": ("moves", "lines"), "kinks": ("kinks_buses", "kinks_lines"), "curve": ("curve",)}


def explain(
    source: Annotated[
        str,
        typer.Argument(metavar="SOURCE", help="A run folder, or any scenario.", show_default=False),
    ],
    buses: Annotated[
        list[str] | None,
        typer.Option(
            "--bus",
            metavar="NAME",
            help="By default the bus with the most extreme LME. Several with --kinks.",
        ),
    ] = None,
    time: Annotated[
        str | None,
        typer.Option("--time", metavar="TIME", help="The period's start; by default the first."),
    ] = None,
    reference: Annotated[
        str | None,
        typer.Option(metavar="BUS", help="Whose signals are the energy part; else load-weighted."),
    ] = None,
    curve: Annotated[
        float | None,
        typer.Option(metavar="MW", help="Trace emissions and cost this far each way instead."),
    ] = None,
    kinks: Annotated[
        bool,
        typer.Option(
            "--kinks",
            help="Give one-sided values instead. With no bus or line, list all that differ.",
        ),
    ] = False,
    lines: Annotated[
        list[str] | None,
        typer.Option("--line", metavar="NAME", help="A line for --kinks. May be repeated."),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="With --kinks, the last period's start."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the whole tables there as CSV.")
    ] = None,
    overwrite: options.OverwriteOption = False,
    start: options.StartOption = None,
    hours: options.HoursOption = None,
    window: options.WindowOption = None,
    no_storage: options.NoStorageOption = False,
    assignments: options.SetOption = None,
) -> None:
    """Say why a bus has its LME: who moves for one more MW, which lines bind, and for how long."""
    from lmemarket.errors import InputError
    from lmemarket.scenarios.folders.folder import Folder
    from lmemarket.scenarios.tables.spreadsheet import csv_files
    from lmemarket.studies.explanation.market import Market

    mode = "kinks" if kinks else "why" if curve is None else "curve"
    for wrong, cause in (
        (kinks and curve is not None, "Give --kinks or --curve, not both."),
        (not kinks and (lines or until), "--line and --until go with --kinks."),
        (not kinks and len(buses or []) > 1, "Give one --bus, or add --kinks for several."),
        (mode != "why" and reference, f"--reference does not go with --{mode}."),
        (not 0 <= (curve or 0) < float("inf"), f"--curve: found {curve}, expected MW, 0 or more."),
    ):
        if wrong:
            raise InputError(cause)
    overrides = options.overrides_from(assignments, start, hours, window, no_storage)
    opened, reading = options.run_or_scenario(source, overrides)
    folder = Folder(out, "explain", reading) if out else None
    if folder:
        folder.check([f"{name}.csv" for name in FILES[mode]], overwrite)

    market = Market(opened, overrides)
    bus, agrees = market.bus(buses[0]) if buses else None, True
    if kinks:
        tables = _show_kinks(market, buses, lines, time if until is None else slice(time, until))
    elif curve is not None:
        tables = _show_curve(market, bus, time, curve)
    else:
        tables, agrees = _show_why(market, bus, time, reference)
    if folder:
        paths = folder.save(csv_files(dict(zip(FILES[mode], tables, strict=True))), overwrite)
        typer.echo(f"\nSaved {' and '.join(map(str, paths))}")
    if not agrees:
        raise typer.Exit(1)


def _show_why(
    market: "Market", bus: int | None, time: str | None, reference: str | None
) -> tuple[list["pd.DataFrame"], bool]:
    import pandas as pd

    from lmemarket.studies.explanation.why import explanation_of

    why = explanation_of(market, bus, time, None if reference is None else market.bus(reference))
    if bus is None:
        typer.echo("This bus has the period's most extreme LME. Choose another with --bus.\n")
    typer.echo(why)
    sides = {name: side.moves for name, side in (("up", why.up), ("down", why.down)) if side}
    moves = (
        pd.concat(sides, names=["side"]).droplevel(1) if sides else pd.DataFrame(columns=["side"])
    )
    return [moves, why.lines], why.formula is None or why.formula.agrees


def _show_curve(
    market: "Market", bus: int | None, time: str | None, mw: float
) -> list["pd.DataFrame"]:
    from lmemarket.frontends.cli.display import progress_bar
    from lmemarket.market.window import time_label
    from lmemarket.studies.explanation import text
    from lmemarket.studies.explanation.curves import curve_of

    period = market.period(time)
    bus = period.most_extreme_bus(market.grid.buses.name) if bus is None else bus
    with progress_bar("Emissions curve", "MW") as progress:
        curve = curve_of(market, bus, period, mw, mw, lambda at: progress(int(at), int(2 * mw)))
    name = market.grid.buses.name[bus]
    typer.echo(f"The window's totals as demand varies at bus {name} at {time_label(period.time)}\n")
    typer.echo(text.curve_table(curve))
    typer.echo("\nLME (t/MWh) and LMP ($/MWh) are the slopes from each row to the next.")
    _show_notes(market)
    return [curve]


def _show_kinks(
    market: "Market", buses: list[str] | None, lines: list[str] | None, times: object
) -> list["pd.DataFrame"]:
    from lmemarket.frontends.cli.display import progress_bar
    from lmemarket.runs.results.wording import counted
    from lmemarket.studies.explanation import text
    from lmemarket.studies.explanation.sides import sides_of

    search = not buses and not lines
    with progress_bar("One-sided values", "periods") as progress:
        sides = sides_of(market, buses or None, lines or None, times, search, progress)
    periods = len(market.positions(times))
    for table, noun, chosen, signals in (
        (sides.buses, "bus", buses or market.grid.buses.name, ("LMP", "LME")),
        (sides.lines, "line", lines or market.grid.lines.name, ("Price", "SCI")),
    ):
        if table.empty and not (search and len(chosen)):
            continue
        total = counted(periods * len(set(chosen)), f"{noun}-period")
        typer.echo(f"Not unique: {(~table['unique']).sum():,} of {total}")
        if len(table):
            headers = [header for signal in signals for header in ("down", signal, "up")]
            typer.echo(text.sides_table(table.head(MOST_ROWS), headers))
        if len(table) > MOST_ROWS:
            typer.echo(f"  and {len(table) - MOST_ROWS:,} more rows, which --out DIR saves")
        typer.echo()
    typer.echo(
        text.paragraph(
            "Beside each published value are those for slightly less demand or limit (down) and",
            "slightly more (up). LMP and congestion price are in $/MWh, LME and SCI in t/MWh.",
        )
    )
    _show_notes(market)
    return [sides.buses, sides.lines]


def _show_notes(market: "Market") -> None:
    from lmemarket.studies.explanation.text import paragraph

    for note in market.notes:
        typer.echo(f"\n{paragraph('Note:', note)}")
