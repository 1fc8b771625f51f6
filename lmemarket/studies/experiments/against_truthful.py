"""An experiment beside the truthful market: the run's "experiment" summary and tables."""

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InfeasibleError
from lmemarket.market.arrays import Floats
from lmemarket.runs.playing.player import Measure, Player
from lmemarket.runs.playing.progress import unwatched
from lmemarket.runs.playing.spreading import on_workers
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.record import Measured
from lmemarket.runs.results.replay import Replay
from lmemarket.runs.results.saved_claims import saved_claims
from lmemarket.runs.results.summary import Tally, penalties
from lmemarket.scenarios.load import Scenario
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.payoffs.claims import Claims
from lmemarket.simulation.payoffs.credits import Settled
from lmemarket.simulation.payoffs.payoff import Payoffs
from lmemarket.simulation.payoffs.played import Played
from lmemarket.simulation.rules.spans.rule import Spans
from lmemarket.studies.allowances.worth import free_value
from lmemarket.studies.experiments.concentration import indices, measure_power, residual_supply
from lmemarket.studies.experiments.firms import Firms
from lmemarket.studies.experiments.learning import Trainee, Truthful, evaluation_section, trainees
from lmemarket.studies.experiments.nash import nash_section
from lmemarket.studies.experiments.welfare import Ledger, finite

Findings = Sequence[Mapping[str, Any]]

_RANGE = ["best_emissions_t", "worst_emissions_t"]
_SAVINGS = [
    "promised_saving",
    "true_saving",
    "promised_saving_t",
    "promised_by_average_t",
    "true_saving_t",
]
_FORGONE = ["regret", "regret_t", "lost_opportunity", "lost_opportunity_t"]


def experiment_section(
    scenario: Scenario, reader: RunReader, workers: int | None, scheduler: str | None
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    findings = [reader.findings(index) for index in range(len(reader.windows))]
    exchange = Replay(
        Exchange(scenario.case.grid, scenario.settings, scenario.folder), reader
    ).exchange
    payoffs = Payoffs(exchange.settings, exchange.market_grid, exchange.roster)
    firms, learners = Firms.of_model(exchange), trainees(exchange, payoffs)
    settings = scenario.settings.model_copy(update={"strategies": ()})
    honest = Exchange(scenario.case.grid, settings)
    measure = partial(_measure_truthful, firms, payoffs, learners)
    truthful, truthful_windows = _truthful_market(honest, reader, measure, workers, scheduler)
    claims: Sequence[Claims | None] = [None] * len(findings)
    if payoffs.credits:
        claims = saved_claims(reader, payoffs.credits)
    played = Played(payoffs, claims)
    truthful_claims = [each["claims"] for each in truthful_windows["findings"]]
    before_credits = Played(payoffs, truthful_claims).settled
    after_credits = played.settled
    together = [strategist.accounts for strategist in exchange.strategists]
    free = free_value(reader, honest.plans.get(Spans), truthful), free_value(reader)
    was = Ledger.of(reader, truthful, together, before_credits, free[0])
    now = Ledger.of(reader, reader.tally, together, after_credits, free[1])
    agents, entries = _agents(exchange, reader, truthful, was, now)
    windows = _windows(reader, findings, truthful_windows)
    strategic = agents[agents["portfolio"] != ""].groupby(["portfolio", "strategy"], sort=False)
    portfolios = strategic.size().rename("units").to_frame().join(strategic.sum(numeric_only=True))
    gain = agents["gain"].to_numpy()
    earning = {
        each.label: payoffs.earning(each.accounts, each.for_owners) for each in exchange.strategists
    }
    portfolios["gain"] = [gain[earning[label]].sum() for label, _ in portfolios.index]
    for at, entry in enumerate(entries):
        theirs = [earning[each.label] for each in exchange.strategists if each.entry == at]
        entry["gain"] = finite(gain[np.unique(np.concatenate(theirs))].sum())
    unknown = agents["regret"].isna()
    portfolios.loc[strategic["regret"].count() < strategic.size(), _FORGONE[:2]] = np.nan

    before = _measures(truthful) | indices(firms, truthful, list(truthful_windows["findings"]))
    after = _measures(reader.tally) | indices(firms, reader.tally, findings)
    imbalances = [found["imbalance_mw"] for found in findings]
    verdicts = [found["equilibrium"] for found in findings]
    # Windows can be in equilibrium at worths of a tonne that the auction does not bear out.
    borne_out = reader.summary.get("credits", {}).get("anticipated", {}).get("found", True)
    summary = {
        "strategies": entries,
        "truthful": before | was.levels(),
        "actual": after | now.levels(),
        "change": {name: _difference(after[name], before[name]) for name in after} | now.since(was),
        **residual_supply(findings, len(reader.times)),
        "equilibrium": borne_out
        and (None if None in verdicts and False not in verdicts else all(verdicts)),
        "unknown_windows": verdicts.count(None),
        "unknown_regret": list(dict.fromkeys(agents["portfolio"][unknown])),
        "equilibrium_windows": int(windows["equilibrium"].sum()),
        "unbalanced_windows": int((~windows["balanced"]).sum()),
        "largest_imbalance_mw": None if None in imbalances else max(imbalances),
        **{name: finite(agents[name].sum(skipna=False)) for name in _FORGONE},
    }
    if "carbon_blind" in findings[0]:
        summary["carbon_blind"] = _emission_range(findings)
    if "true_saving" in windows:
        summary["rescheduling"] = {name: float(windows[name].sum()) for name in _SAVINGS}
    tables = {
        "windows": windows,
        "agents": agents,
        "portfolios": portfolios.reset_index(),
        "owners": _owners(exchange, firms, was, now, before_credits, after_credits),
        "refusals": _refusals(reader, findings),
        "decisions": _decisions(reader, findings),
    }
    if scenario.settings.nash:
        summary["nash"], of_nash = nash_section(exchange, firms, findings, played)
        tables |= of_nash
    if learners:
        cash = np.array([found["cash"] for found in truthful_windows["findings"]])
        paid = Truthful(cash, truthful_claims, before_credits.money)
        summary["evaluation"], learnt = evaluation_section(
            learners, findings, paid, windows, played
        )
        tables |= learnt
    return summary, tables


def _measure_truthful(
    firms: Firms, payoffs: Payoffs, learners: list[Trainee], exchange: Exchange, outcome: Outcome
) -> Measured:
    """These findings are never saved, so they need not be JSON."""
    takings = payoffs.of(outcome)
    cash = [takings.cash[each.player.earns].sum() for each in learners]
    power = measure_power(firms, exchange, outcome).findings
    return Measured(findings={**power, "cash": cash, "claims": takings.claims})


def _truthful_market(
    honest: Exchange,
    reader: RunReader,
    measure: Measure,
    workers: int | None,
    scheduler: str | None,
) -> tuple[Tally, pd.DataFrame]:
    """The same windows with no strategies: their sums, and a row for each."""
    player = Player(honest, [measure], keeps_files=False)
    tally, loads, rows = Tally(reader.roster), reader.roster.span["load"], []
    try:
        honest.prepare(on_workers(workers, scheduler, unwatched))
        with closing(player.records(0, workers, scheduler)) as records:
            for record in records:
                totals, facts = record.totals, record.facts
                tally.add(facts, totals)
                paid = _per_mwh(-totals["profit"][loads].sum(), totals["energy_mwh"][loads].sum())
                row = {
                    "cost": totals["cost"].sum(),
                    "emissions_t": totals["emissions_t"].sum(),
                    "load_lmp": np.nan if paid is None else paid,
                    "unserved_cost": penalties(facts),
                    "findings": facts["findings"],
                }
                rows.append(row)
    except InfeasibleError as error:
        raise InfeasibleError(
            f"The truthful market, which the experiment is measured against, fails. {error}"
        ) from None
    return tally, pd.DataFrame(rows)


def _measures(tally: Tally) -> dict[str, float | None]:
    of_loads = {name: values[tally.roster.span["load"]] for name, values in tally.totals.items()}
    served = of_loads["energy_mwh"].sum()
    return {
        "cost": float(tally.totals["cost"].sum()),
        "emissions_t": float(tally.totals["emissions_t"].sum()),
        "unserved_mwh": float(tally.sums["unserved_mwh"]),
        "load_lmp": _per_mwh(-of_loads["profit"].sum(), served),
        "load_lme": _per_mwh(of_loads["carbon_t"].sum(), served),
    }


def _agents(
    exchange: Exchange, reader: RunReader, truthful: Tally, was: Ledger, now: Ledger
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """A row for each account, and what each `[[strategies]]` table applied to."""
    entries: list[dict[str, Any]] = [
        {"strategy": entry.strategy_name, "portfolios": 0, "units": 0}
        for entry in exchange.settings.strategies
    ]
    strategy, portfolio = np.full((2, len(reader.roster)), "", dtype=object)
    for strategist in exchange.strategists:
        entry = entries[strategist.entry]
        entry["portfolios"] += 1
        entry["units"] += len(strategist.accounts)
        strategy[strategist.accounts] = entry["strategy"]
        portfolio[strategist.accounts] = strategist.label
    before, after = truthful.totals, reader.tally.totals
    columns: dict[str, Floats] = {
        "energy_mwh": after["energy_mwh"],
        "truthful_energy_mwh": before["energy_mwh"],
        "profit": after["profit"],
        "truthful_profit": before["profit"],
        "gain": now.surplus - was.surplus,
        "carbon_t": after["carbon_t"],
        "truthful_carbon_t": before["carbon_t"],
        "carbon_gain_t": before["carbon_t"] - after["carbon_t"],
        **{name: after[name] for name in [*_FORGONE, "refused_mwh"]},
    }
    who = reader.roster.frame()[["kind", "name", "owner"]]
    table = who.assign(strategy=strategy, portfolio=portfolio, **columns)
    rules, audit = exchange.settings, exchange.settings.audit
    charged = rules.carbon_price or audit.fine_per_t or audit.fine_per_overstated_t
    if charged or was.figures["carbon_revenue"] or now.figures["carbon_revenue"]:
        # Whoever collects bills, fines and penalties. With its gain, all of them sum to welfare's.
        row: dict[Any, Any] = dict.fromkeys(table, "") | dict.fromkeys(columns, 0.0)
        row |= {"kind": "public", "name": "treasury", "gain": now.since(was)["carbon_revenue"]}
        table = pd.concat([table, pd.DataFrame([row])], ignore_index=True)
    return table, entries


def _owners(
    exchange: Exchange, firms: Firms, was: Ledger, now: Ledger, before: Settled, after: Settled
) -> pd.DataFrame:
    """A row for each firm, with all that it owns."""
    strategic = np.zeros(len(firms.names), dtype=bool)
    for each in exchange.strategists:
        strategic[firms.of[each.accounts]] = True
    columns = {
        "payoff": now.surplus,
        "truthful_payoff": was.surplus,
        "gain": now.surplus - was.surplus,
        "credit_gain": after.money.sum(axis=0) - before.money.sum(axis=0),
    }
    table = pd.DataFrame({"owner": firms.names, "strategic": strategic})
    return table.assign(**{name: np.bincount(firms.of, each) for name, each in columns.items()})


def _windows(reader: RunReader, findings: Findings, truthful: pd.DataFrame) -> pd.DataFrame:
    def column(name: str) -> list[Any]:
        return [found[name] for found in findings]

    paid = [_per_mwh(-found["load_profit"], found["load_mwh"]) for found in findings]
    columns = {
        "time": _starts(reader),
        "cost": column("cost"),
        "truthful_cost": truthful["cost"],
        "emissions_t": column("emissions_t"),
        "truthful_emissions_t": truthful["emissions_t"],
        "load_lmp": np.array(paid, dtype=float),
        "truthful_load_lmp": truthful["load_lmp"],
        "balanced": column("balanced"),
        "imbalance_mw": [math.inf if mw is None else mw for mw in column("imbalance_mw")],
        "equilibrium": [bool(each) for each in column("equilibrium")],
    }
    ranges, savings = (
        pd.DataFrame([found.get(part) or {} for found in findings], dtype=float)
        for part in ("carbon_blind", "rescheduling")
    )
    if len(savings.columns):
        # A window that was saved without its unserved cost is taken to have the truthful one.
        unserved = pd.Series([found.get("unserved_cost") for found in findings], dtype=float)
        relieved = (truthful["unserved_cost"] - unserved).fillna(0.0)
        savings["true_saving"] = truthful["cost"] - column("cost") + relieved
        savings["true_saving_t"] = truthful["emissions_t"] - column("emissions_t")
        per_t = np.array([found.get("credits_per_t", 0.0) for found in findings])
        savings["true_saving"] += (reader.settings.carbon_price + per_t) * savings["true_saving_t"]
        savings = savings[_SAVINGS]
    return pd.concat([pd.DataFrame(columns), ranges, savings.fillna(0.0)], axis=1)


def _emission_range(findings: Findings) -> dict[str, Any]:
    """Summed over the windows whose answers balance; null where it has no bound."""
    ranges = [found["carbon_blind"] for found in findings if found["carbon_blind"]]
    ends = [[each[name] for each in ranges] for name in _RANGE]
    best, worst = (None if None in end else math.fsum(end) for end in ends)
    return {
        "best_emissions_t": best,
        "worst_emissions_t": worst,
        "worth_t": _difference(worst, best),
        "windows": len(ranges),
    }


def _refusals(reader: RunReader, findings: Findings) -> pd.DataFrame:
    rows = [
        (agent, periods.start + period, mw)
        for periods, found in zip(reader.windows, findings, strict=True)
        for agent, period, mw in found["refusals"]
    ]
    agent, period, mw = np.array(rows, dtype=float).reshape(-1, 3).T
    who = reader.roster.frame()[["kind", "name"]].iloc[agent.astype(int)].reset_index(drop=True)
    who.insert(0, "time", reader.grid.times[period.astype(int)])
    return pd.DataFrame(who.assign(mw=mw))


def _decisions(reader: RunReader, findings: Findings) -> pd.DataFrame:
    made = [
        (window, portfolio, figures)
        for window, found in enumerate(findings)
        for portfolio, figures in found["decisions"].items()
    ]
    table = pd.DataFrame([figures for _, _, figures in made], dtype=float)
    table.insert(0, "portfolio", pd.array([portfolio for _, portfolio, _ in made], dtype=str))
    table.insert(0, "time", _starts(reader)[[window for window, _, _ in made]])
    return table


def _starts(reader: RunReader) -> pd.DatetimeIndex:
    return reader.grid.times[[periods.start for periods in reader.windows]]


def _per_mwh(total: float, mwh: float) -> float | None:
    return float(total / mwh) if mwh else None


def _difference(after: float | None, before: float | None) -> float | None:
    return None if after is None or before is None else after - before
