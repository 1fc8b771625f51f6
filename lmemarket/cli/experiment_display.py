"""What `lmemarket run` says of an experiment."""

from rich.table import Table

from lmemarket.cli.display import console, plain_table
from lmemarket.results.result import Result
from lmemarket.results.wording import whole
from lmemarket.studies.experiments.wording import (
    FINE_UNITS,
    comparison,
    described,
    of_learning,
    statements,
)

LISTED = 8  # portfolios


def show_experiment(result: Result) -> None:
    """The comparison with the truthful market. It prints nothing for any other run."""
    found, screen = result.summary.get("experiment"), console()
    if found is None:
        return
    for statement in of_learning(found):
        screen.print(f"\n{statement}", style="bold")
    if found.get("evaluation", {}).get("windows"):
        screen.print("", _learnt(result), sep="\n")
    screen.print("\nThe operator cleared on stated offers. These figures use the true ones.")
    screen.print("They include the training windows.\n" if "evaluation" in found else "")
    table = plain_table("Experiment", "Truthful", "Actual", "Change")
    for label, unit, figures in comparison(result.summary):
        shown = "{:z.4f}".format if unit in FINE_UNITS else whole
        table.add_row(f"{label}, {unit}", *("-" if at is None else shown(at) for at in figures))
    screen.print(table, "")

    portfolios = result.table("experiment/portfolios")
    table = plain_table("Portfolio", "Units", "Gain, $", "Carbon gain, t", "Regret, $")
    largest = portfolios.sort_values("gain", key=abs, ascending=False, kind="stable").head(LISTED)
    for row in largest.to_dict("records"):
        sums = [row[name] for name in ("units", "gain", "carbon_gain_t", "regret")]
        cells = [whole(each) if abs(each) < 1e300 else "no bound" for each in sums]
        table.add_row(row["portfolio"], *cells)
    if len(portfolios):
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


def _learnt(result: Result) -> Table:
    table = plain_table("Learner", "Learnt", "Best fixed", "Gain, $", "Chance, $", text_columns=3)
    for row in result.table("experiment/evaluation").head(LISTED).to_dict("records"):
        learnt, best = (
            described({name: row[side + name] for name in ("markup", "withhold", "misreport")})
            for side in ("", "best_")
        )
        table.add_row(row["portfolio"], learnt, best, whole(row["gain"]), whole(row["chance_gain"]))
    return table
