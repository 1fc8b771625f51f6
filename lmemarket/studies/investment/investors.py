"""Investors, each with one thing that it can build. They judge it by published signals alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lmemarket.agents.best_response import best_response
from lmemarket.agents.state import State
from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Floats
from lmemarket.market.checks import BALANCE_TOLERANCE_MW
from lmemarket.market.plans import Offer
from lmemarket.market.signals import Signals
from lmemarket.market.units import Units
from lmemarket.market.window import Window
from lmemarket.scenarios.case import Case
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.behaviour import Candidate
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.rules.credits.rule import AnticipatedCredits
from lmemarket.simulation.rules.credits.stakes import Expectation

USUAL_EFFICIENCY = 0.9


def check_candidates(case: Case, candidates: Sequence[Candidate], storage: bool) -> None:
    tables, problems = case.tables, []
    known = {"bus": tables["buses"].index, "line": tables["lines"].index}
    known["profile"] = tables["profiles"].columns
    for position, candidate in enumerate(candidates):
        where, name = f"investment.candidates.{position}", candidate.name
        for key, names in known.items():
            if (given := getattr(candidate, key)) is not None and given not in names:
                hint = did_you_mean(given, names)
                problems.append(f"{where}.{key}: the case has no {key} {given!r}.{hint}")
        if name in [other.name for other in candidates[:position]]:
            problems.append(f"{where}.name: another candidate is called {name!r}.")
        if candidate.kind != "line" and name in tables[_table(candidate)].index:
            problems.append(f"{where}.name: the case already has a unit called {name!r}.")
        if candidate.kind == "storage" and not storage:
            problems.append(f"{where}: it is storage, which this run leaves out.")
        if np.isinf(case.grid.lines.limit_mw[case.grid.lines.name == candidate.line]).any():
            problems.append(f"{where}.line: {candidate.line!r} has no limit to raise.")
    if problems:
        raise InputError(*problems)


def with_built(case: Case, candidates: Sequence[Candidate], built_mw: Sequence[float]) -> Case:
    """The case with that much of each candidate added."""
    tables, changed = case.tables, {}
    for candidate, mw in zip(candidates, built_mw, strict=True):
        name = _table(candidate)
        if not mw:
            continue
        if candidate.kind == "line":
            tables[name]["limit_mw"] += mw * (tables[name].index == candidate.line)
        else:
            index = pd.Index([candidate.name], name=tables[name].index.name)
            unit = pd.DataFrame([_row(candidate, mw)], index)
            tables[name] = pd.concat([tables[name], unit]) if len(tables[name]) else unit
        changed[name] = tables[name]
    return case.replace(name=case.name, **changed) if changed else case


def _table(candidate: Candidate) -> str:
    return {"line": "lines", "storage": "storage"}.get(candidate.kind, "generators")


def _row(candidate: Candidate, mw: float) -> dict[str, object]:
    row: dict[str, object] = {"bus": candidate.bus, "owner": candidate.name}
    if candidate.kind == "storage":
        efficiency = candidate.efficiency or USUAL_EFFICIENCY
        return row | {
            "power_mw": mw,
            "energy_mwh": mw * (candidate.hours or 0.0),
            "charge_efficiency": efficiency,
            "discharge_efficiency": efficiency,
        }
    return row | {
        "max_mw": mw,
        "cost_per_mwh": 0.0,
        "co2_t_per_mwh": 0.0,
        "fuel": candidate.kind,
        "profile": candidate.profile or "",
    }


@dataclass(frozen=True)
class Margin:
    """One more MW of a candidate, in one window."""

    profit: float
    carbon_t: Floats  # by period, as is the next
    mw: Floats


class Appraiser:
    """What one more MW of each candidate would earn, as a price-taker."""

    def __init__(self, case: Case, candidates: Sequence[Candidate], settings: Settings) -> None:
        self.candidates, self.carbon_price = candidates, settings.carbon_price
        one_mw = [float(each.kind != "line") for each in candidates]
        # Never played: its fleets say what a candidate can do, in reserves and caps too.
        truthful = settings.model_copy(update={"strategies": ()})
        self.exchange = Exchange(with_built(case, candidates, one_mw).grid, truthful)
        roster, kinds = self.exchange.roster, {"wind": "generator", "solar": "generator"}
        place = {roster.describe(account): account for account in range(len(roster))}
        self.accounts = [
            place[f"{kinds.get(each.kind, each.kind)} {each.line or each.name}"]
            for each in candidates
        ]

    def one_more_mw(self, outcome: Outcome) -> list[Margin]:
        """What each candidate does in a window's settled hours."""
        window = Window.of(self.exchange.market_grid, self.exchange.windows[outcome.window.index])
        published = outcome.signals
        found, hours = [], window.period_hours
        for candidate, worth in zip(self.candidates, self._worth(outcome), strict=True):
            if candidate.kind == "line":
                wider = self._widening(candidate, window, outcome) * hours
                price, sci = (
                    (signal * wider).sum(axis=0) for signal in published.per_mw_of_limit()
                )
                found.append(Margin(price.sum(), sci, 0 * sci))
            else:
                offer = self._offer(candidate, window)
                priced = _priced(published, self.carbon_price + worth)
                plan, variables = best_response(offer, priced).best, offer.plans.variables
                profit, avoided_t = (
                    (variables.value(by) * plan).sum(axis=0) * hours
                    for by in (published.lmp, published.lme)
                )
                mw = variables.net_mw(plan, len(self.exchange.roster)).sum(axis=0)
                found.append(Margin(profit.sum(), 0.0 - avoided_t, mw))
        return found

    def _widening(self, candidate: Candidate, window: Window, outcome: Outcome) -> Floats:
        """Row × period: the MW that a limit gains. The investor knows its line's limit and flow."""
        lines, pairs, flow = outcome.network.lines, outcome.monitor.pairs, outcome.settled.flow
        [line] = np.flatnonzero(lines.name == candidate.line)
        rating = window.profiles[self.exchange.market_grid.lines.limit_profile[line]]
        # Where an angle limit is what binds, a higher rating earns nothing.
        full = np.abs(flow[line]) >= lines.limit_mw[line] * rating - BALANCE_TOLERANCE_MW
        wider = np.zeros(flow.shape)
        wider[line] = rating * full
        if np.isnan(lines.emergency_limit_mw[line]):
            after_outages = len(flow) - len(pairs) + np.flatnonzero(pairs.line == line)
            wider[after_outages] = rating * self.exchange.settings.security.rating
        return wider

    def _offer(self, candidate: Candidate, window: Window) -> Offer:
        traders = self.exchange.traders
        fleet = traders.storage if candidate.kind == "storage" else traders.generators
        offer = fleet.offer(window, State()).of_case(Units.of(fleet.grid))
        return offer.select(
            self.exchange.roster.name[offer.plans.variables.agent] == candidate.name
        )

    def _worth(self, outcome: Outcome) -> Floats:
        """Candidate × period: what anticipated credits make a tonne worth to it, as a seller."""
        terms, rule = outcome.window.credits, self.exchange.rule(AnticipatedCredits)
        periods = outcome.window.periods
        if terms is None or rule is None:
            return np.zeros((len(self.candidates), periods))
        rules = rule.stakes.rules
        sides = np.ones(len(rules.roster), dtype=bool), np.ones(len(rules.owners), dtype=bool)
        prices, at = np.unique(terms.price[:periods], return_inverse=True)
        worth = np.array([rule.stakes.worth(Expectation(each, *sides, 0)) for each in prices])
        return np.asarray(worth[at][:, self.accounts].T)


def _priced(published: Signals, per_t: Floats) -> Signals:
    """LMP + λ × LME, by which it plans where a tonne is worth λ."""
    money = replace(published.money, bus=published.lmp + per_t * published.lme)
    return Signals(money, published.carbon)
