"""The Nash gap over a stated set of actions, and iterated best response."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats
from lmemarket.market.plans import Role
from lmemarket.scenarios.settings.findings import Action
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.payoffs.payoff import Takings, with_portfolios
from lmemarket.simulation.payoffs.played import Played
from lmemarket.studies.experiments.deviations import Player, Stage, Trials
from lmemarket.studies.experiments.firms import Firms

ROUNDING = 1e-7  # of a payoff, or of $1: a smaller gain is no reason to move


def players(exchange: Exchange, firms: Firms) -> list[Player]:
    """Those that `[nash]` selects, in the order of their names. It refuses what cannot be tried."""
    settings = exchange.settings
    if (rules := settings.nash) is None:
        return []
    if settings.commitment == "solve":
        raise InputError(
            'nash cannot be combined with commitment = "solve": each action would need a '
            'commitment of its own. Use "relaxed".'
        )
    if rules.rounds and not exchange.independent_windows:
        raise InputError(
            "nash.rounds: iterated best response holds one action for the whole run, so it cannot "
            "be combined with carry_state, lookahead, commitment or a strategy that has a memory."
        )
    chosen = rules.select.mask(
        with_portfolios(exchange.roster, settings), "nash.select", firms.sells
    )
    if not chosen.any():
        raise InputError("nash.select: found no generator that can produce.")
    return [
        Player(firms.names[firm], np.flatnonzero(own & chosen), np.flatnonzero(own))
        for firm in np.unique(firms.of[chosen])
        for own in [firms.of == firm]
    ]


def nash_section(
    exchange: Exchange,
    firms: Firms,
    findings: Sequence[Mapping[str, Any]],
    played: Played,
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    rules, everyone = exchange.settings.nash, players(exchange, firms)
    assert rules is not None
    actions = rules.actions
    trials = [Trials("nash", *each, findings, played) for each in enumerate(everyone)]
    tried = np.stack([each.held for each in trials], axis=1)  # window × firm × column
    got, gains = tried[..., 0].sum(axis=0), tried[..., 1:] - tried[..., :1]
    held = gains.sum(axis=0)  # NaN where some window cannot be cleared
    worthwhile = np.where(held > _rounding(got)[:, None], held, 0.0)
    gap, best = worthwhile.max(axis=1), worthwhile.argmax(axis=1)
    # Credits link windows, so each window's best action is only a candidate for the whole run's.
    gains = np.where(gains > _rounding(tried[..., :1]), gains, 0.0)
    chosen = np.where(gains.any(axis=2), gains.argmax(axis=2) + 1, 0)
    varied = np.array([each.following(chosen[:, at]).sum() for at, each in enumerate(trials)]) - got
    each_time = np.maximum(np.where(varied > _rounding(got), varied, 0.0), gap)
    names = [player.name for player in everyone]
    by_firm = pd.DataFrame({"firm": names, "payoff": got, "gap": gap, "gap_by_window": each_time})
    by_firm = by_firm.join(pd.DataFrame([actions[at] for at in best])[gap > 0])
    table = pd.DataFrame(actions * len(names)).assign(gain=held.ravel())
    table.insert(0, "firm", np.repeat(names, len(actions)))
    leader = int(gap.argmax())
    summary: dict[str, Any] = {
        "gap": float(gap[leader]),
        "gap_by_window": float(each_time.max()),
        "firm": names[leader] if gap[leader] else None,
        "action": actions[best[leader]]._asdict() if gap[leader] else None,
        "firms": len(names),
        "actions": len(actions),
        "infeasible_actions": int(np.isnan(held).sum()),
    }
    tables = {"nash": by_firm, "deviations": table}
    if rules.rounds:
        summary["best_response"], tables["best_responses"] = _iterate(exchange, played, everyone)
    return summary, tables


def _iterate(
    exchange: Exchange, played: Played, everyone: list[Player]
) -> tuple[dict[str, Any], pd.DataFrame]:
    """From the run's offers, each firm in turn takes its best action if that beats its present."""
    rules = exchange.settings.nash
    assert rules is not None
    stages = [Stage.of(exchange, exchange.play(at)) for at in range(len(exchange.windows))]
    actions, moves = rules.actions, []
    present: dict[str, Action] = {}
    got, market = _market(stages, played)
    seen, ending, number = [present.copy()], "unfinished", 0
    while ending == "unfinished" and number < rules.rounds:
        number += 1
        for player in everyone:
            paths = zip(
                *(each.trying(played.payoffs, player, actions) for each in stages), strict=True
            )
            tried = np.array([_paid(played, player, path) for path in paths])
            now = got[player.earns].sum()
            gains = np.nan_to_num(tried - now, nan=-np.inf)
            if gains.max() > _rounding(now):
                best = int(np.argmax(gains >= gains.max() - _rounding(now)))  # the first of a tie
                present[player.name] = actions[best]
                stages = [each.after(player, actions[best]) for each in stages]
                got, market = _market(stages, played)
                moves.append((number, player.name, *actions[best], gains[best], *market.values()))
        if present in seen:
            ending = "converged" if present == seen[-1] else "cycle"
        seen.append(present.copy())
    summary = {
        "ending": ending,
        "converged": ending == "converged",
        "rounds": number,
        "actions": {name: action._asdict() for name, action in present.items()},
        **market,
    }
    columns = ["round_number", "firm", *Action._fields, "gain", *market]
    return summary, pd.DataFrame(moves, columns=columns)


def _paid(played: Played, player: Player, path: Sequence[Takings | None]) -> float:
    cleared = [each for each in path if each]
    return float(played.over(cleared)[player.earns].sum()) if all(path) else np.nan


def _market(stages: list[Stage], played: Played) -> tuple[Floats, dict[str, float | None]]:
    """Every account's payoff over the run, and the market's figures."""
    exchange = stages[0].exchange
    sells, takings = Firms.of_model(exchange).sells, []
    sums = np.zeros(4)
    for stage in stages:
        gained, accounts, plan = stage.cleared(played.payoffs)
        takings.append(gained)
        variables, sellers = stage.truth.plans.variables, np.flatnonzero(sells)
        sold = np.flatnonzero((variables.role == Role.OUTPUT) & sells[variables.agent])
        sums += [
            accounts.cost.sum(),
            accounts.emissions_t.sum(),
            plan[sold].sum() * stage.window.period_hours,
            accounts.profit[sellers].sum() + accounts.cost[sellers].sum(),
        ]
    cost, emissions_t, output_mwh, revenue = sums.tolist()
    return played.over(takings), {
        "cost": cost,
        "emissions_t": emissions_t,
        "output_mwh": output_mwh,
        "generator_lmp": revenue / output_mwh if output_mwh else None,
    }


def _rounding(payoff: Floats) -> Floats:
    return np.asarray(ROUNDING * np.maximum(np.abs(payoff), 1.0))
