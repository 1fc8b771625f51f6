"""Whole-run regret's part in a run that carries state from one window to the next."""

from collections.abc import Iterator

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.grid import Grid
from lmemarket.market.window import split_horizon
from lmemarket.runs.results.blocks import Card, Chapter
from lmemarket.runs.results.checks import Conclusion
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.section import Finished, Launch, Section
from lmemarket.runs.results.summary import Summary
from lmemarket.scenarios.settings import Settings
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.rules.commitment import Commitments
from lmemarket.studies.credits.saved_days import anticipated_worth
from lmemarket.studies.whole_run import wording
from lmemarket.studies.whole_run.planners import Planners
from lmemarket.studies.whole_run.regret import COLUMNS, Settled, in_all, regret_of


class WholeRun(Section):
    plotted = {"The whole run": wording.TITLES}  # noqa: RUF012

    def applies(self, grid: Grid, settings: Settings) -> bool:
        return len(split_horizon(grid, settings.start, settings.hours, settings.window)) > 1

    def prepare(self, exchange: Exchange) -> None:
        self.exchange = exchange  # it never goes to a worker, since these windows run in order

    def finish(self, run: RunReader, launch: Launch) -> Finished:
        planners, regret = Planners(self.exchange), _in_windows(run)
        if len(planners.agents):
            closing = run.closing_state(len(run.windows) - 1)
            regret[:, planners.agents] = regret_of(planners, _settled(planners, run), closing)
        table = run.roster.frame().assign(**dict(zip(COLUMNS, regret, strict=True)))
        return in_all(table), {"regret": table}

    def warnings(self, exchange: Exchange, run: RunReader | None) -> Iterator[str]:
        if run and (said := wording.warning(run.summary[self.name])):
            yield said

    def conclusion(self, summary: Summary) -> Conclusion | None:
        if not wording.has_regret(summary[self.name]):
            return None
        return Conclusion(
            "finding", "Every check holds in each window, but the whole run is no equilibrium."
        )

    def remarks(self, summary: Summary) -> Iterator[str]:
        yield wording.statement(summary[self.name])

    def chapter(self, run: RunReader) -> Chapter:
        caption = (
            "What each agent would gain by planning the whole run on its true offer, if the "
            "signals stayed as they were settled. Money comes first, so tonnes may be negative."
        )
        card = Card.of("Who would gain", caption, wording.by_agent(self.table(run, "regret")))
        return Chapter("The whole run", [card] * wording.has_regret(run.summary[self.name]))


def _in_windows(run: RunReader) -> Floats:
    """Layer × agent. An experiment has measured it, and without one the theorems leave none."""
    totals, gaps = run.tally.totals, run.tally.checks["second_theorem"].gaps
    regret = np.array([totals.get(name, np.zeros(len(run.roster))) for name in COLUMNS])
    rounding = [[gaps[name].tolerance or 0.0] for name in ("money_regret", "carbon_regret")]
    return np.where(np.abs(regret) > len(run.windows) * np.array(rounding), regret, 0.0)


def _settled(planners: Planners, run: RunReader) -> Settled:
    price, totals, span = run.settings.carbon_price, run.tally.totals, run.roster.span
    signals, mw = np.empty((2, len(planners.nodes), len(run.times))), np.zeros(len(run.roster))
    solved, on, first = planners.exchange.rule(Commitments), [], run.windows[0].start
    for index, periods in enumerate(run.windows):
        lmp, lme = (each[planners.nodes] for each in run.signals(index))
        signals[:, :, periods.start - first : periods.stop - first] = lmp + price * lme, lme
        for kind, table in (("generator", "generators"), ("storage", "storage")):
            mw[span[kind]] += np.abs(run.window(index, table, ["mw"])["mw"]).sum(axis=0)
        if solved:
            on.append(np.array(run.findings(index)["commitment"]["on"])[:, : lmp.shape[1]])
    profit = np.array([totals["profit"] - price * totals["carbon_t"], -totals["carbon_t"]])
    own, mwh = planners.agents, mw * run.grid.period_hours
    worth, paid = anticipated_worth(planners.exchange, run, own)
    profit[0, own] -= paid
    on_hours = np.hstack(on) if on else None
    return Settled(signals, profit[:, own], mwh[own], on_hours, np.zeros(2), worth)
