"""`lmemarket.meet_cap`: a run with allowances, whose one compliance period is all its hours."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.verdicts import Verdict
from lmemarket.runs.playing.progress import Progress, unwatched
from lmemarket.runs.report.overview import load_price
from lmemarket.runs.results.blocks import Block, Heading, Headline, Headlines, Table, Text, Verdicts
from lmemarket.runs.results.result import Result, as_run, reader_of
from lmemarket.runs.results.verdicts import all_checks, conclusion
from lmemarket.runs.results.wording import LME_UNDER_CAP, cents, money, whole
from lmemarket.runs.runner import run_scenario
from lmemarket.scenarios.inputs import paths_read
from lmemarket.scenarios.layers import PlacedLayer
from lmemarket.scenarios.load import Located, Scenario, load_scenario
from lmemarket.scenarios.settings.allowances import AllowanceSettings
from lmemarket.scenarios.settings.parse import Layer, as_layer
from lmemarket.warn import warn

_PENALTIES = {
    "unserved_cost": "Unserved demand",
    "overload_cost": "Overload penalties",
    "reserve_shortfall_cost": "Reserve penalties",
}


@dataclass(frozen=True, repr=False)
class CapResult:
    """What `meet_cap` returns."""

    summary: dict[str, Any]
    """The `price`, emissions and cost with the cap and without, `load_price`, and `checks`."""
    dispatch: pd.DataFrame
    """MW, as time × generator."""
    storage: pd.DataFrame
    """Net injection in MW, as time × storage unit."""
    search: pd.DataFrame
    """The prices that were tried, with the cost and emissions at each."""
    run: Result | None = None
    """The whole run, with its signals and accounts."""

    def __repr__(self) -> str:
        return (
            f"<CapResult: {self.summary['emissions_t']:,.0f} t at ${self.summary['price']:,.2f}/t>"
        )


def meet_cap(
    scenario: object,
    cap_t: float,
    *,
    settings: Mapping[str, object] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    overwrite: bool = False,
) -> CapResult:
    """Find the lowest carbon price at which a dispatch emits `cap_t` at most, over all its hours.

    The cap takes the place of the scenario's own `carbon_price`, `allowances` and `credits`.

    Args:
        scenario: Anything that `run` takes, or a run: its folder or its `Result`.
        cap_t: The cap, in tonnes.
        settings: Any settings, by nested or dotted keys: `{"hours": 168}`.
        out, workers, overwrite: As in `run`.

    Raises:
        InfeasibleError: No dispatch emits so little. The message gives the least that one can.
    """
    loaded, reading = capped(scenario, cap_t, settings or {})
    return run_cap(loaded, None if out is None else Path(out), workers, overwrite, reading)


def capped(
    source: object, cap_t: float, overrides: Mapping[str, object]
) -> tuple[Scenario, list[Path]]:
    """The scenario under the cap, and the files that it is read from."""
    if isinstance(cap_t, bool) or not isinstance(cap_t, Real) or not np.isfinite(cap_t):
        raise InputError(f"cap: found {cap_t!r}, expected a number of tonnes.")
    if run := as_run(source):
        scenario, reading = _scenario_of(run, overrides), [run.folder / "inputs"]
    else:
        scenario, reading = load_scenario(source, overrides), paths_read(source, overrides)
    rules = AllowanceSettings(caps_t=(float(cap_t),))
    instead = {"allowances": rules, "carbon_price": 0.0, "credits": None, "nash": None}
    return replace(scenario, settings=scenario.settings.model_copy(update=instead)), reading


def _scenario_of(run: Result, overrides: Mapping[str, object]) -> Scenario:
    """Its tables are saved as they were read and changed, and no code that it names is loaded."""
    reader = reader_of(run)
    if reader.settings.strategies:
        warn("The run's strategies are set aside. To keep them, name its scenario instead.")
    spent = {"files", "time", "emissions", "changes", "quadratic_blocks", "strategies"}
    kept = reader.settings.model_dump(by_alias=True, exclude=spent, exclude_defaults=True)
    kept["carry_state"] = reader.settings.carry_state
    located = Located.of(reader.case)
    own = PlacedLayer(Layer(kept, str(reader.folder)), [])
    case, settings = located.load([own, *located.layers(as_layer(overrides))])
    return Scenario(case, settings, reader.summary["name"], Path.cwd())


def run_cap(
    scenario: Scenario,
    out: Path | None,
    workers: int | None,
    overwrite: bool,
    reading: Iterable[Path],
    scheduler: str | None = None,
    progress: Progress = unwatched,
) -> CapResult:
    run = run_scenario(
        scenario, out, workers, scheduler, overwrite=overwrite, reading=reading, progress=progress
    )
    summary, found = run.summary, run.summary["allowances"]
    gaps = {name: Verdict.from_json(check).gaps for name, check in summary["checks"].items()}
    market = Verdict.from_json(found["checks"]["market"]).gaps
    checks = {
        "cap": Verdict.of(emissions=max(market.values(), key=lambda gap: (gap.severity, gap.unit))),
        "best_response": Verdict.of(
            money_regret=gaps["second_theorem"]["money_regret"],
            unexplained_lmp=gaps["second_theorem"]["unexplained_lmp"],
            imbalance=gaps["first_theorem"]["imbalance"],
        ),
    }
    totals = ("emissions_t", "cost", *_PENALTIES, "load_price")
    brief = {
        "cap_t": found["cap_t"],
        "price": found["prices"][0],
        **{name: summary[name] for name in totals},
        **{name: found[name] for name in ("uncapped_emissions_t", "cost_of_cap", "lme")},
        "checks": {name: verdict.to_json() for name, verdict in checks.items()},
    }
    search = run.table("allowances/search")[["price", "cost", "emissions_t"]]
    return CapResult(brief, run.dispatch, run.storage, search, run)


def cap_blocks(found: CapResult, run: Result) -> list[Block]:
    summary, means = found.summary, found.dispatch.mean().rename_axis("generator")
    met = f"is met at ${cents(summary['price'])}/t" if summary["price"] else "needs no price"
    uncapped, extra = whole(summary["uncapped_emissions_t"]), money(summary["cost_of_cap"])
    figures = [
        Headline("Emissions", summary["emissions_t"], "t", f"{uncapped} t with no cap"),
        Headline("Production cost", summary["cost"], "$", f"the cap adds {extra}"),
        *load_price(run.summary),
        *(Headline(title, summary[key], "$") for key, title in _PENALTIES.items() if summary[key]),
    ]
    outputs, titles = means.reset_index(name="mw"), {"mw": "Mean output, MW"}
    return [
        Heading(f"A cap of {whole(summary['cap_t'])} t {met}."),
        Headlines(figures),
        Table(outputs, "mw", titles=titles, printed={"generator": str, "mw": whole}),
        Verdicts(all_checks(run.summary), conclusion(run.summary)),
        Text(LME_UNDER_CAP),
    ]
