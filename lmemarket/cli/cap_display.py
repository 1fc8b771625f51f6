"""What a cap on emissions, or a market for allowances, draws in the terminal."""

from collections.abc import Mapping
from typing import Any

from rich.text import Text

from lmemarket.capping import CapResult
from lmemarket.cli.display import console, plain_table, show_checks, show_load_price
from lmemarket.results import wording
from lmemarket.results.result import Result
from lmemarket.results.wording import whole
from lmemarket.studies.credits.wording import dollars

MOST_ROWS = 12
_COLUMNS = {"cap_t": "Cap, t", "covered_t": "Covered, t", "bank_t": "Bank, t"}


def show_cap(found: CapResult) -> None:
    assert found.run is not None
    screen, summary = console(), found.summary
    cap = f"A cap of {whole(summary['cap_t'])} t"
    met = f"is met at ${dollars(summary['price'])}/t" if summary["price"] else "needs no price"
    screen.print(Text(f"{cap} {met}.", "bold"))
    uncapped, extra = whole(summary["uncapped_emissions_t"]), whole(summary["cost_of_cap"])
    screen.print(f"\nEmissions        {whole(summary['emissions_t'])} t ({uncapped} t with no cap)")
    screen.print(f"Production cost  ${whole(summary['cost'])} (the cap adds ${extra})")
    show_load_price(found.run.summary)
    if summary["unserved_cost"]:
        screen.print(f"Unserved demand  ${whole(summary['unserved_cost'])}")
    if summary["overload_cost"]:
        screen.print(f"Overloads        ${whole(summary['overload_cost'])} in penalties")
    if found.dispatch.shape[1] <= MOST_ROWS:
        table = plain_table("Generator", "Mean output, MW")
        for name, mw in found.dispatch.mean().items():
            table.add_row(str(name), whole(mw))
        screen.print()
        screen.print(table)
    screen.print()
    show_checks(found.run.summary)
    _show_own_checks(found.run.summary)
    screen.print(f"\n{wording.LME_UNDER_CAP}")


def show_allowances(result: Result) -> None:
    if "allowances" not in result.summary:
        return
    screen, found = console(), result.summary["allowances"]
    screen.print(Text(f"\nAllowances, at a mean of ${dollars(found['mean_price'])}/t\n", "bold"))
    periods = result.table("allowances/periods")
    table = plain_table("Period", "Price, $/t", *_COLUMNS.values())
    for at, row in enumerate(periods.to_dict("records")):
        if len(periods) <= MOST_ROWS + 1 or not MOST_ROWS / 2 <= at < len(periods) - MOST_ROWS / 2:
            table.add_row(row["period"], dollars(row["price"]), *(whole(row[c]) for c in _COLUMNS))
        elif at == MOST_ROWS / 2:
            table.add_row(f"{len(periods) - MOST_ROWS:,} more")
    screen.print(table)
    for remark in wording.allowance_remarks(found):
        screen.print(f"\n{remark}")
    screen.print()
    _show_own_checks(result.summary)


def _show_own_checks(summary: Mapping[str, Any]) -> None:
    for name, check in summary["allowances"]["checks"].items():
        title, meaning = wording.ALLOWANCE_CHECKS[name]
        if check["holds"]:
            console().print(Text.assemble((f"{title} holds.", "bold green"), f" {meaning}"))
            continue
        console().print(Text(f"{title} FAILS.", "bold red"))
        for what, gap in wording.headline_gaps(check).items():
            console().print(f"  {what} of {wording.amount(gap.size, gap.unit)}: {gap.where}")
