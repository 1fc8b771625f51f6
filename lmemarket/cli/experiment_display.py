"""What `lmemarket run` says of an experiment."""

from lmemarket.cli.display import console, plain_table
from lmemarket.results.result import Result
from lmemarket.results.wording import whole
from lmemarket.studies.experiments.wording import MEASURES, statements

LISTED = 8  # portfolios


def show_experiment(result: Result) -> None:
    """The comparison with the truthful market. It prints nothing for a run with no strategies."""
    found, screen = result.summary.get("experiment"), console()
    if found is None:
        return
    screen.print("\nThe operator cleared on stated offers. These figures use the true ones.\n")
    table = plain_table("Experiment", "Truthful", "Actual", "Change")
    for key, (label, unit) in MEASURES.items():
        figures = [found[side][key] for side in ("truthful", "actual", "change")]
        if None not in figures and (key != "unserved_mwh" or any(figures)):
            cells = [f"{each:z.4f}" if unit == "t/MWh" else whole(each) for each in figures]
            table.add_row(f"{label}, {unit}", *cells)
    screen.print(table, "")

    portfolios = result.table("experiment/portfolios")
    table = plain_table("Portfolio", "Units", "Gain, $", "Carbon gain, t", "Regret, $")
    largest = portfolios.sort_values("gain", key=abs, ascending=False, kind="stable").head(LISTED)
    for row in largest.to_dict("records"):
        figures = [row[name] for name in ("units", "gain", "carbon_gain_t", "regret")]
        table.add_row(
            row["portfolio"], *(whole(each) if each < 1e300 else "any" for each in figures)
        )
    screen.print(table)
    if len(portfolios) > LISTED:
        screen.print(f"and {len(portfolios) - LISTED} more in experiment/portfolios", style="dim")

    for position, statement in enumerate(statements(result.summary)):
        screen.print(f"\n{statement}", style="" if position else "bold")
    refusals = result.table("experiment/refusals")
    furthest = refusals.sort_values("mw", key=abs, ascending=False, kind="stable")
    if len(furthest):
        screen.print("\nFurthest from their instructions:")
    for row in furthest.drop_duplicates(["kind", "name"]).head(3).to_dict("records"):
        side = "more" if row["mw"] > 0 else "less"
        screen.print(
            f"  {row['kind']} {row['name']} wanted {whole(abs(row['mw']))} MW {side} "
            f"at {row['time']:%Y-%m-%d %H:%M}"
        )
