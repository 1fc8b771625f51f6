"""`lmemarket.invest`: rounds of a representative period, with building between them."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats
from lmemarket.market.plans import Role
from lmemarket.runs.playing.progress import Progress, unwatched
from lmemarket.runs.results.summary import THEOREMS, library_versions
from lmemarket.scenarios.case import Case
from lmemarket.scenarios.design_refusals import needs_single_market
from lmemarket.scenarios.folders.folder import Folder
from lmemarket.scenarios.inputs import paths_read
from lmemarket.scenarios.load import Scenario, load_scenario
from lmemarket.scenarios.settings.behaviour import InvestmentSettings
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.payoffs.payoff import carbon_bill
from lmemarket.studies.investment import folder as investment_folder
from lmemarket.studies.investment.credit_income import CreditIncome
from lmemarket.studies.investment.investors import Appraiser, check_candidates, with_built
from lmemarket.studies.sweeps.tables import CONFIDENCE
from lmemarket.warn import warn

FORMAT = 1
HOURS_PER_YEAR = 8760.0


@dataclass(frozen=True, repr=False, eq=False)
class Investment:
    """What `invest` returns. Money and tonnes are scaled to a year of 8,760 hours."""

    rounds: pd.DataFrame
    """The market in each round. Round 0 is the case as it was given."""
    appraisals: pd.DataFrame
    """For each round and candidate: what stood, what one more MW would earn, what was added.
    With a sample, `revenue_error_per_mw` is half the 95% interval of the revenue, as if the
    windows were drawn at random."""
    case: Case
    """The grid of the last round."""
    summary: dict[str, Any]
    """`built_mw` by candidate. `settled` is false if more would pay, or if a sample cannot tell.
    `in_doubt` lists, with a warning, the candidates whose cost lay within the interval of their
    revenue when they last built or in the last round."""

    def __repr__(self) -> str:
        built = sum(self.summary["built_mw"].values())
        return f"<Investment {self.summary['name']!r}: {built:,g} MW in {len(self.rounds)} rounds>"


def invest(
    scenario: object,
    out: str | os.PathLike[str] | None = None,
    *,
    settings: Mapping[str, object] | None = None,
    overwrite: bool = False,
) -> Investment:
    """Let the investors of `[investment]` build, a step a round, until nothing more pays.

    Args:
        scenario: Anything that `run` takes. Its horizon is the representative period.
        out: A folder for `rounds.csv`, `appraisals.csv`, `investment.json` and the final `case/`.
            Without one, nothing is written.
        settings: Any settings, by nested or dotted keys: `{"investment.credit_price": 30}`.
        overwrite: Replace the investment study that is in `out`.
    """
    folder = None if out is None else Folder(Path(out), "invest", paths_read(scenario, settings))
    return invest_in(load_scenario(scenario, settings), folder, overwrite)


def invest_in(
    scenario: Scenario,
    out: Folder | None,
    overwrite: bool,
    progress: Progress = unwatched,
) -> Investment:
    why = "Investors count on being paid one market's LMP."
    needs_single_market(scenario.settings, "invest", why)
    rules = scenario.settings.investment
    if rules is None:
        raise InputError(
            f"{scenario.name}: investment is missing. Add an [[investment.candidates]] table for "
            "each thing that can be built."
        )
    check_candidates(scenario.case, rules.candidates, scenario.settings.storage)
    if out is not None:
        investment_folder.check(out, overwrite)
    warn(*scenario.case.warnings)
    study = _build(scenario, rules, progress)
    warn(*study.summary["warnings"][len(scenario.case.warnings) :])
    if out is not None:
        tables = {"rounds": study.rounds, "appraisals": study.appraisals}
        investment_folder.save(out, study.summary, tables, study.case, overwrite)
    return study


def _build(scenario: Scenario, rules: InvestmentSettings, progress: Progress) -> Investment:
    candidates = rules.candidates
    appraiser = Appraiser(scenario.case, candidates, scenario.settings)
    names = [each.name for each in candidates]
    cost = np.array([each.annual_cost_per_mw for each in candidates])
    step = np.array([each.step_mw for each in candidates])
    most = np.array([np.inf if each.max_mw is None else each.max_mw for each in candidates])
    built, rounds, appraisals = np.zeros(len(candidates)), [], []
    built_in_doubt = np.zeros(len(candidates), dtype=bool)  # of each one's last step
    for number in range(rules.rounds + 1):
        progress(number, rules.rounds + 1)
        case = with_built(scenario.case, candidates, built.tolist())
        market, earned = _play_round(case, scenario, rules, appraiser)
        energy, avoided_t, credit = earned.yearly.T
        wanted = np.where(energy + credit > cost, np.minimum(step, most - built), 0.0)
        added = wanted if number < rules.rounds else np.zeros(len(wanted))
        error = earned.error
        doubtful = (np.abs(energy + credit - cost) < error) & (built < most)
        built_in_doubt = np.where(added > 0, doubtful, built_in_doubt)
        rounds.append(
            {
                "round_number": number,
                "built_mw": built.sum(),
                "investment_cost": cost @ built,
                **market,
            }
        )
        appraisal = {
            "round_number": number,
            "candidate": names,
            "built_mw": built,
            "energy_revenue_per_mw": energy,
            "avoided_t_per_mw": avoided_t,
            "credit_revenue_per_mw": credit,
            "annual_cost_per_mw": cost,
            "added_mw": added,
            "revenue_error_per_mw": error,
        }
        appraisals.append(pd.DataFrame(appraisal))
        if not added.any():
            break
        built = np.minimum(built + added, most)
    table = pd.DataFrame(rounds).set_index("round_number")
    in_doubt = [names[at] for at in np.flatnonzero(doubtful | built_in_doubt)]
    warnings = list(scenario.case.warnings)
    if rules.credit_price and scenario.settings.credits:
        warnings.append(
            "investment.credit_price takes the place of [credits] for investors. Leave it out, and "
            "they earn what that market pays."
        )
    if in_doubt:
        warnings.append(
            f"The sample (investment.sample_windows = {rules.sample_windows}) cannot tell how much "
            f"to build of {', '.join(in_doubt)}: revenue is within its sampling error of the cost. "
            "Another sample may build more or less. Sample more windows, or all."
        )
    summary = {
        "format": FORMAT,
        "name": scenario.name,
        "rounds": len(table),
        "settled": not (wanted.any() or in_doubt),
        "in_doubt": in_doubt,
        "built_mw": dict(zip(names, built.tolist(), strict=True)),
        "before": json.loads(table.iloc[0].to_json(double_precision=15)),
        "after": json.loads(table.iloc[-1].to_json(double_precision=15)),
        "failed_windows": int(table["failed_windows"].sum()),
        "warnings": warnings,
        "settings": scenario.settings.model_dump(mode="json", by_alias=True),
        "inputs_sha256": scenario.case.digest,
        "versions": library_versions(),
    }
    return Investment(table, pd.concat(appraisals, ignore_index=True), case, summary)


@dataclass(frozen=True)
class _Earnings:
    """What one more MW of each candidate earned in the windows that were played."""

    by_window: Floats  # window × candidate × ($ of energy, t avoided, $ of carbon and credits)
    hours: Floats
    share: float  # of the horizon's windows

    @property
    def yearly(self) -> Floats:
        return np.asarray(self.by_window.sum(axis=0) * HOURS_PER_YEAR / self.hours.sum())

    @property
    def error(self) -> Floats:
        """Half the confidence interval of a year's revenue, as if the sample were a random one."""
        count = len(self.hours)
        if self.share == 1 or count == 1:
            return np.full(self.by_window.shape[1], 0.0 if self.share == 1 else np.inf)
        revenue = self.by_window[..., 0] + self.by_window[..., 2]
        residual = revenue - np.outer(self.hours, revenue.sum(axis=0) / self.hours.sum())
        spread = residual.std(axis=0, ddof=1) * HOURS_PER_YEAR / self.hours.mean()
        t = stdtrit(count - 1, (1 + CONFIDENCE) / 2)
        return np.asarray(t * spread * np.sqrt((1 - self.share) / count))


def _play_round(
    case: Case, scenario: Scenario, rules: InvestmentSettings, appraiser: Appraiser
) -> tuple[dict[str, float], _Earnings]:
    """The market's figures for a year, and each candidate's earnings in one."""
    exchange = Exchange(case.grid, scenario.settings, scenario.folder)
    excused = THEOREMS if exchange.agents_depart else ()
    loads = exchange.roster.span["load"]
    sums, earned, hours, failed = np.zeros(5), [], [], 0
    trades = scenario.settings.credits and not rules.credit_price
    income = CreditIncome(appraiser, exchange.roster) if trades else None
    for index in _sample(exchange, rules.sample_windows):
        outcome = exchange.play(index).without_lookahead()
        window, accounts, plan = outcome.window, outcome.accounts, outcome.settled.plan
        role = outcome.truth.plans.variables.role
        demand, unserved = (plan[role == each].sum() for each in (Role.DEMAND, Role.UNSERVED))
        sums += [
            accounts.cost.sum(),
            accounts.emissions_t.sum(),
            unserved * window.period_hours,
            (demand - unserved) * window.period_hours,
            -accounts.profit[loads].sum(),
        ]
        margins = appraiser.one_more_mw(outcome)
        earned.append([(each.profit, 0.0 - each.carbon_t.sum()) for each in margins])
        if income:
            income.add(outcome, margins)
        hours.append(window.periods * window.period_hours)
        failed += any(not outcome.checks[name].holds for name in outcome.checks.keys() - excused)
    cost, emissions_t, unserved_mwh, served_mwh, paid = sums * HOURS_PER_YEAR / sum(hours)
    market = {
        "cost": cost,
        "emissions_t": emissions_t,
        "unserved_mwh": unserved_mwh,
        "load_lmp": paid / served_mwh if served_mwh else np.nan,
        "failed_windows": failed,
    }
    share, (energy, avoided_t) = len(hours) / len(exchange.windows), np.array(earned).T
    credit = rules.credit_price * (avoided_t.sum(axis=1, keepdims=True) > 0) * avoided_t
    credit = income.by_window(share).T if income else credit
    credit = credit - carbon_bill(scenario.settings, -avoided_t)
    return market, _Earnings(np.array([energy, avoided_t, credit]).T, np.array(hours), share)


def _sample(exchange: Exchange, count: int | None) -> list[int]:
    """The middle window of each of `count` equal stretches."""
    windows = len(exchange.windows)
    if count is None or count >= windows:
        return list(range(windows))
    if not exchange.independent_windows:
        raise InputError(
            "investment.sample_windows: windows cannot be skipped where one depends on the last, "
            "by carry_state or a strategy's memory. Shorten the horizon with start and hours."
        )
    return [int((stretch + 0.5) * windows / count) for stretch in range(count)]
