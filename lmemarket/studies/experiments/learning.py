"""Learners judged after their training, beside chance and the best fixed action."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.strategies.learners import Learner
from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats
from lmemarket.scenarios.settings.findings import Action
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.payoffs.claims import Claims
from lmemarket.simulation.payoffs.payoff import Payoffs
from lmemarket.simulation.payoffs.played import Played
from lmemarket.studies.experiments.deviations import Player, Trials, tried
from lmemarket.studies.experiments.welfare import finite
from lmemarket.studies.sweeps.tables import Estimate

CURVE_POINTS = 10
_CHOICES = ("markup", "withhold", "misreport")


@dataclass(frozen=True)
class Trainee:
    player: Player
    actions: list[Action]
    training_windows: int


@dataclass(frozen=True)
class Truthful:
    """The truthful market, by window."""

    cash: Floats  # by learner
    claims: Sequence[Claims | None]
    money: Floats  # by account, from credits


def trainees(exchange: Exchange, payoffs: Payoffs) -> list[Trainee]:
    """The learners whose training ends. It refuses what cannot be measured."""
    found = []
    for each in exchange.strategists:
        if not isinstance(learner := each.strategy, Learner):
            continue
        if learner.training_windows is None:
            continue
        if exchange.settings.commitment == "solve":
            raise InputError(
                f'{each.label}: training_windows cannot be combined with commitment = "solve": '
                'each action that is evaluated would need a commitment of its own. Use "relaxed".'
            )
        actions = [Action(**dict(zip(_CHOICES, one, strict=True))) for one in learner._actions]
        player = Player(each.label, each.accounts, payoffs.earning(each.accounts, each.for_owners))
        found.append(Trainee(player, actions, learner.training_windows))
    return found


def measure_learning(
    everyone: list[Trainee], exchange: Exchange, outcome: Outcome, payoffs: Payoffs
) -> dict[str, Any]:
    """Each one's takings; and once all have trained, those of each of its actions."""
    trained = outcome.window.index >= max(each.training_windows for each in everyone)
    trials = [(each.player, each.actions if trained else []) for each in everyone]
    return tried("learning", exchange, outcome, payoffs, trials)


def evaluation_section(
    everyone: list[Trainee],
    findings: Sequence[Mapping[str, Any]],
    truthful: Truthful,
    windows: pd.DataFrame,
    played: Played,
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Gains are over the truthful market.

    A compliance period's money belongs to no one window. So the later windows gain all that they
    add to a run that had the same training and was truthful after it, and training gains the rest.
    """
    first = min(max(each.training_windows for each in everyone), len(findings))
    between = Played(played.payoffs, [*played.claims[:first], *truthful.claims[first:]]).settled
    gains = []
    for at, each in enumerate(everyone):
        paid = Trials("learning", at, each.player, findings, played)
        honest = truthful.cash[:, at] + truthful.money[:, each.player.earns].sum(axis=1)
        trained = np.concatenate([paid.cash[:first], truthful.cash[first:, at]])
        trained += between.money[:, each.player.earns].sum(axis=1)
        early = _gathered((trained - honest)[:, None], slice(0, first))
        later = _gathered(paid.held - trained[:, None], slice(first, None))
        gains.append((np.concatenate([early[:, 0], later[:, 0]]), later[:, 1:]))
    gain = np.column_stack([each for each, _ in gains])
    curves = pd.DataFrame(
        {
            "time": windows["time"].repeat(len(everyone)).array,
            "portfolio": [each.player.name for each in everyone] * len(findings),
            "training": np.repeat(np.arange(len(findings)) < first, len(everyone)),
            "gain": gain.ravel(),
        }
    )
    summary: dict[str, Any] = {"training_windows": first, "windows": len(findings) - first}
    if first >= CURVE_POINTS:
        summary["curve"] = [
            float(part.mean()) for part in np.array_split(gain[:first], CURVE_POINTS)
        ]
    if first == len(findings):
        return summary, {"learning": curves}

    rows, series = [], []
    for at, each in enumerate(everyone):
        others = gains[at][1]  # NaN where an action cannot be cleared
        best = int(np.nan_to_num(others.mean(axis=0), nan=-np.inf).argmax())
        series.append([gain[first:, at], np.nanmean(others, axis=1), others[:, best]])
        chosen = findings[first]["decisions"][each.player.name]
        rows.append(
            {"portfolio": each.player.name}
            | _compared(*series[-1])
            | {name: chosen[name] for name in _CHOICES}
            | {f"best_{name}": getattr(each.actions[best], name) for name in _CHOICES}
            | {"at_edge": _at_edge(each.actions[best], each.actions)}
        )
    table, after = pd.DataFrame(rows), windows[first:]
    summary |= _compared(*np.mean(series, axis=0))
    summary |= {name: float(table[name].mean()) for name in table.loc[:, "markup":].columns}
    summary["change"] = {
        name: finite((after[name] - after[f"truthful_{name}"]).mean())
        for name in ("load_lmp", "cost", "emissions_t")
    }
    return summary, {"learning": curves, "evaluation": table}


def _gathered(gains: Floats, windows: slice) -> Floats:
    """These windows' rows, with what falls to the others spread evenly over them."""
    own, others = gains[windows], np.delete(gains, windows, axis=0)
    return np.asarray(own + others.sum(axis=0) / max(len(own), 1))


def _compared(learnt: Floats, chance: Floats, best: Floats) -> dict[str, float | None]:
    """Means for a window. The errors are of differences window by window, so weather cancels."""
    paired = Estimate.of(np.array([learnt, learnt - chance]))
    half = paired.ci_high - paired.mean
    figures = {
        "gain": learnt.mean(),
        "gain_error": half[0],
        "chance_gain": chance.mean(),
        "best_fixed_gain": best.mean(),
        "over_chance": paired.mean[1],
        "over_chance_error": half[1],
    }
    return {name: finite(value) for name, value in figures.items()}


def _at_edge(best: Action, actions: list[Action]) -> bool:
    """Whether a bolder action than any on the list might pay more."""
    values = np.array(actions)
    outermost = (best == values.max(axis=0)) | (best == values.min(axis=0))
    return bool((outermost & (np.ptp(values, axis=0) > 0) & (np.array(best) != 0)).any())
