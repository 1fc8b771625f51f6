"""`lmemarket.trade`: a credit market on a finished run, with no new dispatch."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from lmemarket.equilibrium.verdicts import Verdict
from lmemarket.errors import InputError
from lmemarket.results.reader import RunReader
from lmemarket.results.result import Result, reader_of
from lmemarket.scenarios.scenario_file import read_scenario_file
from lmemarket.settings import Settings
from lmemarket.settings.credits import BASE, CreditSettings
from lmemarket.settings.parse import Layer, as_layer, nest, resolve_settings
from lmemarket.studies.credits import books as tables
from lmemarket.studies.credits.rulebook import rulebooks
from lmemarket.studies.credits.trial import RunFacts, Trial
from lmemarket.warn import warn


@dataclass(frozen=True, repr=False)
class Trading:
    """What `trade` returns: a run's `summary["credits"]`, and its credit tables by name."""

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
    """
    reader = reader_of(run)
    if not reader.windows:
        raise InputError(f"{reader.folder} has no finished window to trade. Resume the run.")
    trading = trade_run(reader, _rules(reader, rules, settings))
    # The threshold belongs to the dispatch, so it is the same under any rules.
    trading.summary["threshold"] = reader.summary.get("credits", {}).get("threshold")
    return trading


def trade_run(reader: RunReader, settings: CreditSettings) -> Trading:
    books = rulebooks(settings, reader.roster)
    run = RunFacts.of(reader)
    trials = {name: Trial(run, rules) for name, rules in books.items()}
    base = trials[BASE]
    summary = {
        "period": settings.period,
        "periods": len(base.periods),
        "owners": len(base.owners),
        **base.totals,
        "schemes": base.scheme_totals,
        "checks": {name: _over_variants(trials, name).to_json() for name in base.checks},
    }
    frames = {
        "periods": base.periods,
        "owners": base.owners,
        "owner_periods": base.books.statements,
        "journal": base.books.journal,
        "flows": tables.flows(base.books, base.rules),
        "portfolios": tables.portfolios(base.rules),
        "schemes": base.schemes,
        "schemes_by_load": base.schemes_by_load,
        "schemes_by_owner": base.schemes_by_owner,
        "bus_factors": run.footprints.bus_factors,
    }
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


def _rules(
    reader: RunReader, file: str | os.PathLike[str] | None, changes: Mapping[str, object] | None
) -> CreditSettings:
    own = reader.settings.credits or CreditSettings()
    base = Layer({"credits": own.model_dump(mode="json")}, "the run")
    if file is not None:
        base = read_scenario_file(Path(file)).layer
        if "credits" not in base.values:
            raise InputError(f"{file}: found no [credits] table, expected the rules to trade by.")
    layer = as_layer(changes)
    given = nest(layer)
    for key in given.keys() & Settings.model_fields.keys() - {"credits"}:
        raise InputError(
            f"{layer.origin}, {key}: trading makes no new dispatch, so only keys that start with "
            "`credits.` can change. Use `lmemarket run` for this one."
        )
    if isinstance(rules := given.get("credits"), dict) and rules.get("dispatch_prices"):
        raise InputError(
            f"{layer.origin}, credits.dispatch_prices: trading makes no new dispatch. "
            "Use `lmemarket run` for this one."
        )
    resolved = resolve_settings(base, layer).credits or CreditSettings()
    if file is not None and resolved.dispatch_prices:
        warn(f"{file}: dispatch_prices is left out, as it needs a `run`.")
    return resolved
