"""What no one window shows of a cap on the whole run: that it is met, and at what price."""

from collections.abc import Iterator

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.checks import RELATIVE_TOLERANCE
from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.runs.results.blocks import Card, Chapter, Rows, Verdicts
from lmemarket.runs.results.checks import Check
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.record import Measured
from lmemarket.runs.results.section import Finished, Launch, Section
from lmemarket.runs.results.summary import Summary
from lmemarket.runs.results.wording import whole
from lmemarket.scenarios.tables.findings import listed
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.rules.spans.rule import PRICED, Spans, saved_schedule, why_unpriced

MEANING = "Each cap on the whole run is met, and none that has a price is left partly unused."


class RunCaps(Section):
    def measure(self, exchange: Exchange, outcome: Outcome) -> Measured:
        return Measured(findings={PRICED: True} if _are_priced(exchange) else {})

    def finish(self, run: RunReader, launch: Launch) -> Finished:
        """A cap that the windows share out has no one price."""
        schedule, limits = saved_schedule(run), run.grid.limits
        caps, hours = [cap for cap in limits.caps if cap.hourly], run.grid.period_hours
        names = [cap.name for cap in caps]
        used = run.wide("limits", "mw")[names].to_numpy() * hours
        prices, spare = np.full(len(caps), np.nan), np.zeros(len(caps))
        if schedule and PRICED in run.findings(0):
            prices, spare = schedule.prices[-len(caps) :], schedule.spare[-len(caps) :]
        elif len(run.windows) == 1:
            signals = run.window(0, "limits", ["price", "marginal_t"])
            cleared = signals["price"] - run.settings.carbon_price * signals["marginal_t"]
            prices = cleared[0, np.isin(limits.name, names)]
        bounds = np.array([[cap.least, cap.most] for cap in caps]) * len(used) * hours
        found, verdicts = {}, []
        for at, cap in enumerate(caps):
            unit, price = "t" if cap.in_tonnes else "MWh", float(prices[at]) + 0.0
            rounding = RELATIVE_TOLERANCE * (np.abs(used[:, at]).sum() + 1)
            total = float(used[:, at].sum())
            paid = price if len(run.windows) > 1 else np.nan  # one window's own checks judge that
            verdicts.append(met(cap.name, total, bounds[at], paid, spare[at], rounding, unit))
            found[cap.name] = {
                "total": total, "unit": unit, "price": None if np.isnan(price) else price,
                "spare": float(spare[at]),
            }  # fmt: skip
        return {"caps": found, "checks": {"run_caps": Verdict.worst(verdicts).to_json()}}, {}

    def warnings(self, exchange: Exchange, run: RunReader | None) -> Iterator[str]:
        if len(exchange.windows) > 1 and not _are_priced(exchange):
            names = [cap.name for cap in exchange.settings.caps if cap.per == "run"]
            yield (
                f"Each window gets its hours' share of the cap {listed(names)}, and cannot save "
                "any for another. Its cost and price are those of that stricter rule. "
                + (why_unpriced(exchange) or "The run has no one price for these units.")
            )
        for name, cap in run.summary[self.name]["caps"].items() if run else ():
            if cap["spare"]:
                yield (
                    f"No price was found at which these windows meet the cap {name!r} exactly. At "
                    f"the lowest found to comply, {whole(cap['spare'])} {cap['unit']} are spare."
                )

    def checks(self, summary: Summary) -> list[Check]:
        saved = summary[self.name]["checks"]["run_caps"]
        return [
            Check("run_caps", saved, "Cap compliance", MEANING, excused=summary["agents_depart"])
        ]

    def chapter(self, run: RunReader) -> Chapter:
        rows = [
            (
                name,
                f"{whole(cap['total'])} {cap['unit']}",
                "by window" if cap["price"] is None else f"{cap['price']:z,.2f} $/{cap['unit']}",
            )
            for name, cap in run.summary[self.name]["caps"].items()
        ]
        blocks = Rows(("Cap", "Total", "Price"), rows), Verdicts(self.checks(run.summary))
        return Chapter("Caps on the whole run", [Card.of("By cap", "", *blocks)])


def met(
    name: str, total: float, bounds: Floats, price: float, spare: float, rounding: float, unit: str
) -> Verdict:
    """`spare` was published as such. A positive price is for the upper bound."""
    room = bounds[1] - total if price > 0 else total - bounds[0] if price < 0 else 0.0
    rounding = float(rounding)
    return Verdict.of(
        excess=Gap(float(max(total - bounds[1], bounds[0] - total, 0.0)), rounding, unit, name),
        unused=Gap(float(max(room - spare, 0.0)), rounding, unit, name),
    )


def _are_priced(exchange: Exchange) -> bool:
    return bool((rule := exchange.rule(Spans)) and rule.prices_caps)
