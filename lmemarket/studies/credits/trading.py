"""`lmemarket.trade`: a credit market on a finished run, with no new dispatch."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.verdicts import Verdict
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.result import Result, reader_of
from lmemarket.scenarios.design_refusals import check_contracts
from lmemarket.scenarios.settings.credits import BASE, CreditSettings
from lmemarket.simulation.rules.credits.history import History
from lmemarket.simulation.rules.credits.rule import saved_outlook
from lmemarket.simulation.rules.credits.rulebook import rulebooks
from lmemarket.studies.credits import books as tables
from lmemarket.studies.credits.above import above_threshold
from lmemarket.studies.credits.certificates import certified
from lmemarket.studies.credits.chosen_rules import chosen_rules
from lmemarket.studies.credits.saved_days import saved_days
from lmemarket.studies.credits.threshold import (
    exposure_of,
    first_to_deviate,
    thresholds,
    thresholds_below,
)
from lmemarket.studies.credits.trial import Trial, try_rules
from lmemarket.warn import warn

_BESIDE_THE_AUCTION = {
    "anticipated", "variants", "certified", "deliverability", "residual_mix",
    "storage_shifts_certificates",
}  # fmt: skip


@dataclass(frozen=True, repr=False)
class Trading:
    """What `trade` returns.

    Attributes:
        summary: The keys of a run's `summary["credits"]`.
        tables: The credit tables, by name.
        rules: The `[credits]` table that was traded by, with its defaults.
    """

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    rules: dict[str, Any]

    def __repr__(self) -> str:
        traded, reported = self.summary["traded_t"], self.summary["reported_t"]
        return f"<Trading: {traded:,.0f} t traded, {reported:,.0f} t reported>"


def trade(
    run: Result | str | os.PathLike[str],
    rules: str | os.PathLike[str] | None = None,
    *,
    settings: Mapping[str, object] | None = None,
) -> Trading:
    """Trade a run's carbon accounts, and compare accounting schemes. The run is not changed.

    Args:
        run: A result or a run folder.
        rules: A TOML file whose `[credits]` table replaces the run's own.
        settings: Changes to the rules, by nested or dotted keys: `{"credits.bid": 40}`.

    Returns:
        The summary and tables that a run with those rules has.

    Raises:
        InputError: The run or the rules are at fault.
    """
    reader = reader_of(run)
    if not reader.windows:
        raise InputError(f"{reader.folder} has no finished window to trade. Resume the run.")
    chosen, days = chosen_rules(reader, rules, settings), saved_days(reader)
    trading = trade_run(reader, chosen, days)
    trading.summary.update(_thresholds(reader, chosen, days, trading.tables))
    if _as_anticipated(reader, chosen):
        trading.summary["anticipated"] = reader.summary.get("credits", {}).get("anticipated")
    elif reader.settings.anticipates_credits:
        warn(
            "This run's agents anticipated its own credit rules. Other rules are traded on that "
            "dispatch, which they would not bring about: use `lmemarket run` to find theirs."
        )
    return trading


def _as_anticipated(reader: RunReader, rules: CreditSettings) -> bool:
    own = reader.settings.credits
    if own is None or not own.anticipated:
        return False
    return own.model_dump(exclude=_BESIDE_THE_AUCTION) == rules.model_dump(
        exclude=_BESIDE_THE_AUCTION
    )


def _thresholds(
    reader: RunReader, rules: CreditSettings, days: History, traded: Mapping[str, pd.DataFrame]
) -> dict[str, Any]:
    """Only for a run that found its own, since they take longer than trading does."""
    saved = reader.summary.get("credits", {})
    found: dict[str, Any] = {key: saved.get(key) for key in ("threshold", "threshold_below")}
    if found["threshold"] is None:
        return found
    exposure, own = (exposure_of(reader, each, days) for each in (rules, reader.settings.credits))
    if found["threshold_below"] is None:  # an earlier release's, which counted every tonne
        found["threshold_below"] = first_to_deviate(thresholds_below(reader))
        own = exposure_of(reader, None)
    if not exposure.same_as(own):
        found["threshold"] = first_to_deviate(thresholds(reader, exposure))
    found["above_threshold"] = above_threshold(reader, exposure, found["threshold"], traded)
    return found


def trade_run(reader: RunReader, settings: CreditSettings, days: History) -> Trading:
    check_contracts(reader.settings, settings)
    outlook = saved_outlook(reader) if _as_anticipated(reader, settings) else None
    expected = outlook.prices if outlook else ()
    trials = try_rules(reader, rulebooks(settings, reader.roster), days, expected)
    base = trials[BASE]
    summary = {
        "period": settings.period,
        "periods": len(base.periods),
        "owners": len(base.owners),
        **base.totals,
        "echoes_bid": tables.echoes_bid(base.rules, base.periods),
        "schemes": base.scheme_totals,
        "contract_payments": float(base.settlements["payment"].sum()),
        "checks": {name: _over_variants(trials, name).to_json() for name in base.checks},
    }
    frames = {
        "periods": base.periods,
        "owners": base.owners,
        "owner_periods": base.books.statements,
        "journal": base.books.journal,
        "flows": tables.flows(base.books, base.rules),
        "portfolios": tables.portfolios(base.rules, certified(base.rules, reader.grid)),
        "schemes": base.schemes,
        "schemes_by_load": base.schemes_by_load,
        "schemes_by_owner": base.schemes_by_owner,
        "bus_factors": base.footprints.bus_factors,
        "scope_2": base.scope_2,
        "zone_factors": base.zone_factors,
    }
    if len(base.settlements):
        frames["contracts"] = base.settlements
    if settings.variants:
        frames |= _variant_tables(trials)
    return Trading(summary, frames, settings.model_dump(mode="json", exclude_none=True))


def _over_variants(trials: Mapping[str, Trial], check: str) -> Verdict:
    return Verdict.worst(
        located(trial.checks[check], "" if name == BASE else f"variant {name}")
        for name, trial in trials.items()
    )


def located(verdict: Verdict, place: str) -> Verdict:
    """The verdict, with `place` added to where each gap was."""
    gaps = {name: replace(gap, where=f"{gap.where}, {place}") for name, gap in verdict.gaps.items()}
    return replace(verdict, gaps=gaps) if place else verdict


def _variant_tables(trials: Mapping[str, Trial]) -> dict[str, pd.DataFrame]:
    rows, owners = [], {}
    for name, trial in trials.items():
        market = {f"{s}_t": trial.scheme_totals[s] for s in ("market_annual", "market_hourly")}
        rows.append({"variant": name, **trial.totals, **market})
        owners[name] = trial.owners.merge(trial.schemes_by_owner, how="left").set_index("owner")
    return {
        "variants": pd.DataFrame(rows).astype({"price": float}),
        "variant_owners": pd.concat(owners, names=["variant"]).reset_index(),
    }
