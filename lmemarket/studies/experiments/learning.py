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
    truthful: Floats,
    windows: pd.DataFrame,
    played: Played,
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """`truthful` is window × learner: the payoffs in the truthful market. Gains are over those."""
    first = min(max(each.training_windows for each in everyone), len(findings))
    paid = [
        Trials("learning", at, each.player, findings, played).held
        for at, each in enumerate(everyone)
    ]
    gain = np.column_stack([each[:, 0] for each in paid]) - truthful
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
        others = (
            paid[at][first:, 1:] - truthful[first:, at, None]
        )  # NaN where an action cannot be cleared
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
    table, later = pd.DataFrame(rows), windows[first:]
    summary |= _compared(*np.mean(series, axis=0))
    summary |= {name: float(table[name].mean()) for name in table.loc[:, "markup":].columns}
    summary["change"] = {
        name: finite((later[name] - later[f"truthful_{name}"]).mean())
        for name in ("load_lmp", "cost", "emissions_t")
    }
    return summary, {"learning": curves, "evaluation": table}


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
