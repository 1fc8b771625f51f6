"""Episodes of the one market step, in which some units take the actions that they are given."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
from gymnasium import spaces

from lmemarket.errors import InputError
from lmemarket.frontends.environments.agents import holdings
from lmemarket.frontends.environments.episodes import episodes_of
from lmemarket.frontends.environments.learner import Policy, Seat
from lmemarket.frontends.environments.view import ACTIONS, View, bid, observe, true_gain
from lmemarket.market.window import time_label
from lmemarket.runs.runner import warnings_of
from lmemarket.scenarios.design_refusals import needs_single_market
from lmemarket.scenarios.load import load_scenario
from lmemarket.scenarios.settings.behaviour import Assignment
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.rules.credits.rule import AnticipatedCredits
from lmemarket.simulation.rules.lookahead import Lookahead
from lmemarket.simulation.rules.rule import Rule
from lmemarket.simulation.traders import StrategicTraders
from lmemarket.warn import warn

_NO_PRICE = (
    "credits.anticipated: No credit price was found at which the auction clears on a dispatch that "
    "owners would keep. Offers count the nearest price, and rewards what the auction pays."
)

FIRM_VALUE = 10_000.0  # $/MWh, of a learning load that has no value of its own
LARGEST = float(np.finfo(np.float32).max)

ByAgent = dict[str, Any]


class Game:
    """`parallel_env` describes the arguments. Functions and spaces may be dictionaries by agent."""

    def __init__(
        self,
        scenario: object,
        agents: Sequence[str | Mapping[str, Any]],
        *,
        episode_days: int | None = None,
        evaluation: object = None,
        part: str = "training",
        observation: Any = None,
        observation_space: Any = None,
        action: Any = None,
        action_space: Any = None,
        reward: Any = None,
        price_range: float = 100.0,
        past_hours: float = 24.0,
        settings: Mapping[str, object] | None = None,
        **more: object,
    ) -> None:
        for name, number in (("price_range", price_range), ("past_hours", past_hours)):
            if not (isinstance(number, Real) and 0 < number < np.inf):
                raise InputError(f"{name}: found {number!r}, expected a number above 0.")
        self.scenario = loaded = load_scenario(scenario, {**(settings or {}), **more})
        if loaded.settings.day_ahead:
            why = "A step has one observation and one action, and the two stages would need two."
            needs_single_market(loaded.settings, "An environment", why)
        self.seed = loaded.settings.seed if "seed" in loaded.settings.model_fields_set else None
        self.exchange = exchange = Exchange(loaded.case.grid, loaded.settings, loaded.folder)
        warn(*warnings_of(loaded, exchange))
        grid, held = exchange.market_grid, holdings(exchange, agents)
        self.plans: dict[type[Rule], Any] = {}
        if rule := exchange.rule(AnticipatedCredits):  # found once, with these agents truthful
            exchange.prepare()
            self.plans[AnticipatedCredits] = rule.plan
            if rule.plan.sides:
                warn(_NO_PRICE)
        self.episodes = episodes_of(grid.times, exchange.windows, episode_days, evaluation, part)
        self.starts = grid.times[[each[0].start for each in self.episodes]]
        self.in_order, self.begun, self.playing = part == "evaluation", 0, False

        periods = max(each.stop - each.start for each in exchange.windows)
        periods += ahead.periods if (ahead := exchange.rule(Lookahead)) else 0
        past_hours = max(past_hours, periods * grid.period_hours)
        given = {
            "observation": observation, "observation_space": observation_space, "action": action,
            "action_space": action_space, "reward": reward,
        }  # fmt: skip
        own = {agent: _own(given, agent, list(held)) for agent in held}
        self.seats: dict[str, Seat] = {}
        for agent, holding in held.items():
            look = own[agent]["observation"] or partial(observe, periods=periods)
            self.seats[agent] = Seat(
                holding.name,
                holding.selection,
                tuple(exchange.roster.kind[holding.accounts]),
                tuple(_value(exchange, account) for account in holding.accounts.tolist()),
                loaded.settings.carbon_price,
                past_hours,
                partial(_flattened, look) if own[agent]["observation_space"] is None else look,
                own[agent]["action"] or partial(bid, price_range=price_range),
            )
        self.rewards = {agent: own[agent]["reward"] or true_gain for agent in own}
        self.observation_spaces: ByAgent = {}
        self.action_spaces: ByAgent = {}
        for agent, seen in self._begin(0, 0).items():
            observed, acted = own[agent]["observation_space"], own[agent]["action_space"]
            if observed is None:
                observed = spaces.Box(-LARGEST, LARGEST, seen.shape)
            if acted is None:
                acted = spaces.Box(-1.0, 1.0, (sum(ACTIONS[k] for k in self.seats[agent].kinds),))
            self.observation_spaces[agent] = copy.deepcopy(observed)
            self.action_spaces[agent] = copy.deepcopy(acted)

    def reset(
        self, rng: np.random.Generator, reseeded: bool, options: Mapping[str, Any] | None
    ) -> tuple[ByAgent, ByAgent]:
        """Observations and infos. Training draws an episode, and evaluation takes them in turn."""
        count, self.begun = len(self.episodes), 0 if reseeded else self.begun
        drawn = self.begun % count if self.in_order else rng.integers(count)
        episode = (options or {}).get("episode", drawn)
        if not (isinstance(episode, Integral) and 0 <= int(episode) < count):
            raise InputError(f"episode: found {episode!r}, expected 0 to {count - 1}.")
        observations = self._begin(int(episode), int(rng.integers(2**31)))
        self.begun, self.playing = self.begun + 1, True
        start = time_label(self.starts[int(episode)])
        return observations, {agent: {"window_start": start} for agent in self.seats}

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ByAgent, bool, ByAgent]:
        """Observations, rewards, whether the episode is over, and infos."""
        if not self.playing:
            raise InputError("No episode is under way. Call reset() first.")
        given = [agent for agent, action in actions.items() if action is not None]
        if set(given) != set(self.seats):
            raise InputError(f"Found actions for {given}, expected them for {list(self.seats)}.")
        for agent, learner in self.learners.items():
            learner.action = actions[agent]
        self.playing = False  # if the window fails, rivals have acted, so it is not played again
        start = self.exchange.play(self.exchange.next_window).window.label(0)
        views = {agent: learner.view for agent, learner in self.learners.items()}
        rewards = {agent: float(self.rewards[agent](view)) for agent, view in views.items()}
        infos = {a: {"window_start": start, **view.accounts.to_dict()} for a, view in views.items()}
        self.playing = self.exchange.running
        return self._observations(), rewards, not self.playing, infos

    def _begin(self, episode: int, seed: int) -> ByAgent:
        loaded = self.scenario
        entries = [Assignment.model_validate(seat.assignment()) for seat in self.seats.values()]
        strategies = (*loaded.settings.strategies, *entries)
        settings = loaded.settings.model_copy(update={"strategies": strategies, "seed": seed})
        self.exchange = exchange = Exchange(
            loaded.case.grid, settings, loaded.folder, plans=self.plans
        )
        exchange.windows = self.episodes[episode]  # so that none looks ahead into another episode
        self._strategists = exchange.strategists[-len(entries) :]
        self.learners: dict[str, Policy] = {}
        for agent, each in zip(self.seats, self._strategists, strict=True):
            assert isinstance(each.strategy, Policy)
            self.learners[agent], each.label = each.strategy, f"agent {agent}"
        return self._observations()

    def _observations(self) -> ByAgent:
        """After the last window, of that window's terms: the next may be held out."""
        if self.exchange.running:
            looking = copy.copy(self.exchange.traders)  # rivals are asked only when it is played
            assert isinstance(looking, StrategicTraders)
            looking.strategists = self._strategists
            looking.offer(
                self.exchange.window(self.exchange.next_window), self.exchange.units_state
            )
        return {agent: each.seat.observe(each.view) for agent, each in self.learners.items()}


def _flattened(observation: Callable[[View], Any], view: View) -> Any:
    return np.array(observation(view), dtype=np.float32).ravel()


def _own(given: Mapping[str, Any], agent: str, agents: list[str]) -> dict[str, Any]:
    own = {}
    for option, value in given.items():
        if isinstance(value, dict):
            for key in (key for key in value if key not in agents):
                raise InputError(f"{option}: {key!r} is none of the agents, {agents}.")
            value = value.get(agent)
        is_space = option.endswith("_space")
        if not (
            value is None or (isinstance(value, spaces.Space) if is_space else callable(value))
        ):
            expected = "a Gymnasium space" if is_space else "a function"
            raise InputError(f"{option}: found a {type(value).__name__}, expected {expected}.")
        own[option] = value
    if (own["action"] is None) != (own["action_space"] is None):
        raise InputError(f"Give {agent!r} both action and action_space, or neither.")
    if own["observation"] is None and own["observation_space"] is not None:
        raise InputError(f"{agent!r} has an observation_space, but no observation function.")
    return own


def _value(exchange: Exchange, account: int) -> float:
    if exchange.roster.kind[account] != "load":
        return 0.0
    value = float(
        exchange.market_grid.loads.value_per_mwh[account - exchange.roster.span["load"].start]
    )
    if np.isfinite(value):
        return value
    warn(
        f"{exchange.roster.describe(account)} is firm, so its default action and reward take its "
        f"energy to be worth ${FIRM_VALUE:,.0f}/MWh. Set value_of_lost_load, or its value_per_mwh."
    )
    return FIRM_VALUE
