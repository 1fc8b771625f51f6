"""What a cap on emissions draws in the terminal."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from rich.text import Text

from lmemarket.cli.credit_display import MOST_ROWS, show_checks
from lmemarket.cli.display import console, plain_table
from lmemarket.results.wording import whole
from lmemarket.studies.credits.wording import dollars


def show_cap(summary: Mapping[str, Any], dispatch: pd.DataFrame) -> None:
    screen, cap = console(), f"A cap of {whole(summary['cap_t'])} t"
    met = f"is met at ${dollars(summary['price'])}/t" if summary["price"] else "needs no price"
    screen.print(Text(f"{cap} {met}.", "bold"))
    uncapped, extra = whole(summary["uncapped_emissions_t"]), whole(summary["cost_of_cap"])
    screen.print(f"\nEmissions        {whole(summary['emissions_t'])} t ({uncapped} t with no cap)")
    screen.print(f"Production cost  ${whole(summary['cost'])} (the cap adds ${extra})")
    if summary["unserved_cost"]:
        screen.print(f"Unserved demand  ${whole(summary['unserved_cost'])}")
    if summary["overload_cost"]:
        screen.print(f"Overloads        ${whole(summary['overload_cost'])} in penalties")
    if dispatch.shape[1] <= MOST_ROWS:
        table = plain_table("Generator", "Mean output, MW")
        for name, mw in dispatch.mean().items():
            table.add_row(str(name), whole(mw))
        screen.print()
        screen.print(table)
    screen.print()
    show_checks(summary["checks"])
