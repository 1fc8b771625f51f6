"""A design's part in a run."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from lmemarket.market.verdicts import Verdict
from lmemarket.operator.designs.pay_as_bid import ASKING, PayAsBid
from lmemarket.operator.designs.two_settlements import TwoSettlements
from lmemarket.runs.results.blocks import Card, Chapter, Rows, Table
from lmemarket.runs.results.checks import Conclusion
from lmemarket.runs.results.day_ahead_reader import DayAheadReader
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.record import Measured
from lmemarket.runs.results.section import Finished, Launch, Section
from lmemarket.runs.results.summary import THEOREMS, Summary
from lmemarket.runs.results.wording import money, whole
from lmemarket.scenarios.tables.findings import listed
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.forecast import idle_forecasts
from lmemarket.simulation.outcome import Outcome
from lmemarket.studies.designs.measures import REGRET, measure_design

_STAGES = {
    "cost": "Production cost, $",
    "emissions_t": "Emissions, t",
    "unserved_mwh": "Demand unserved, MWh",
}
_PLOTTED = {
    "regret": ("Regret under the design", "$"),
    "redispatch_cost": ("Cost of redispatch", "$"),
    "redispatch_t": ("Emissions of redispatch", "t"),
}
_COLUMNS = {
    "kind": "Kind",
    "name": "Name",
    "profit": "Profit, $",
    "day_ahead_revenue": "Paid day-ahead, $",
    "raised_mwh": "Raised, MWh",
    "lowered_mwh": "Lowered, MWh",
    REGRET: "Regret, $",
}


class Designs(Section):
    plotted: ClassVar = {"Market design": _PLOTTED}

    def measure(self, exchange: Exchange, outcome: Outcome) -> Measured:
        return measure_design(exchange, outcome)

    def finish(self, run: RunReader, launch: Launch) -> Finished:
        totals, ahead = run.tally.totals, run.settings.day_ahead
        regret = float(totals[REGRET].sum())
        found: dict[str, Any] = {
            "promises": list((TwoSettlements if ahead else PayAsBid).promises),
            "regret": regret if math.isfinite(regret) else None,
        }
        if ahead:
            planned, real = DayAheadReader(run).summary, run.summary
            found |= {
                "day_ahead": {key: planned[key] for key in _STAGES},
                "redispatch_cost": real["cost"] - planned["cost"],
                "redispatch_t": real["emissions_t"] - planned["emissions_t"],
                **{key: float(totals[key].sum()) for key in ("raised_mwh", "lowered_mwh")},
            }
        return found, {}

    def warnings(self, exchange: Exchange, run: RunReader | None) -> Iterator[str]:
        if idle := idle_forecasts(exchange.case_grid, exchange.settings):
            yield (
                f"day_ahead.profiles has no effect for {listed(idle)}, by which nothing is scaled. "
                "Each key is a true profile, and its value is the forecast."
            )

    def conclusion(self, summary: Summary) -> Conclusion | None:
        found = summary[self.name]
        if "day_ahead" not in found:
            said = "The accounts add up. Paid as bid, sellers have no reason to state their costs."
            return Conclusion("finding", said)
        said = "Every check holds in each stage and window, and the accounts of both add up."
        if _regrets(found):
            return Conclusion("finding", f"{said} The two stages together are no equilibrium.")
        return Conclusion("good", said)

    def excuses_theorems(self, summary: Summary) -> bool:
        """Only the regret of having asked too little. Any other gap is still a fault."""
        verdicts = (Verdict.from_json(summary["checks"][name]) for name in THEOREMS)
        failing = {name for each in verdicts for name, gap in each.gaps.items() if not gap.holds}
        return failing == {ASKING}

    def remarks(self, summary: Summary) -> Iterator[str]:
        found = summary[self.name]
        regret = "without limit" if found["regret"] is None else money(found["regret"])
        if "day_ahead" not in found:
            yield (
                "Sellers were paid as bid, and loads shared the bill. The LMP is the marginal bid, "
                f"which nobody was paid. Sellers would gain {regret} by asking it."
            )
        else:
            yield (
                "Signals and dispatch are real time's, and accounts sum both settlements. "
                f"Redispatch added {money(found['redispatch_cost'])} and "
                f"{whole(found['redispatch_t'])} t to the day-ahead schedule. Generators that knew "
                f"both prices would gain {regret} by other positions."
            )
            if (shed := summary["unserved_mwh"] - found["day_ahead"]["unserved_mwh"]) >= 0.5:
                yield f"Redispatch also shed {whole(shed)} MWh, which those sums leave out."
        if summary["settings"]["carry_state"] and summary["windows"] > 1:
            yield "What agents would gain by planning across windows is not measured here."
        if "credits" in summary:
            yield "Agents did not count credits, and whether those would move them is not measured."

    def chapter(self, run: RunReader) -> Chapter:
        found, cards = run.summary[self.name], []
        if planned := found.get("day_ahead"):
            rows = [
                [title, *map(whole, (planned[key], real, real - planned[key]))]
                for key, title in _STAGES.items()
                for real in [run.summary[key]]
            ]
            caption = "Redispatch makes up for forecast errors, and for lines that zones leave out."
            table = Rows(["", "Day-ahead", "Real time", "Redispatch"], rows)
            cards.append(Card.of("The two stages", caption, table))
        agents = Table(run.accounts().filter(list(_COLUMNS)), REGRET, titles=_COLUMNS)
        caption = "Regret is what a seller would gain by other bids, if the signals stayed put."
        return Chapter("Market design", [*cards, Card.of("By agent", caption, agents)])


def _regrets(found: Mapping[str, Any]) -> bool:
    return found["regret"] is None or bool(found["regret"] > 0)
