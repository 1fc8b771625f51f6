"""One game, in PettingZoo's interface and in Gymnasium's."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
import pettingzoo

from lmemarket.errors import InputError
from lmemarket.frontends.environments.agents import label_of
from lmemarket.frontends.environments.game import ByAgent, Game


class ParallelMarket(pettingzoo.ParallelEnv):  # type: ignore[misc]
    """`episodes` holds the start of each of its episodes."""

    def __init__(self, game: Game) -> None:
        self.metadata = {"name": "lmemarket_v0", "render_modes": []}
        self.render_mode = None
        self._game, self._rng, self.episodes = game, np.random.default_rng(game.seed), game.starts
        self.possible_agents = list(game.seats)
        self.agents: list[str] = []
        self.observation_spaces, self.action_spaces = game.observation_spaces, game.action_spaces

    def observation_space(self, agent: Any) -> Any:
        return self.observation_spaces[label_of(agent)]

    def action_space(self, agent: Any) -> Any:
        return self.action_spaces[label_of(agent)]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        self.agents = list(self.possible_agents)
        return self._game.reset(self._rng, seed is not None, options)

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        observations, rewards, over, infos = self._game.step(actions)
        self.agents = [] if over else self.agents
        terminated, truncated = dict.fromkeys(rewards, over), dict.fromkeys(rewards, False)
        return observations, rewards, terminated, truncated, infos

    def strategy(self, agent: Any, policy: Callable[[Any], Any]) -> dict[str, Any]:
        """An entry for a run's `strategies`. `policy` turns an observation into an action."""
        if (agent := label_of(agent)) not in self.possible_agents:
            raise InputError(f"{agent!r} is none of the agents, {self.possible_agents}.")
        return self._game.seats[agent].assignment(policy)


class SingleMarket(gymnasium.Env):  # type: ignore[misc]
    """`episodes` holds the start of each of its episodes."""

    def __init__(self, game: Game) -> None:
        self._game, self.episodes, [self._agent] = game, game.starts, game.seats
        self.observation_space = game.observation_spaces[self._agent]
        self.action_space = game.action_spaces[self._agent]
        super().reset(seed=game.seed)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        observations, infos = self._game.reset(self.np_random, seed is not None, options)
        return observations[self._agent], infos[self._agent]

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observations, rewards, over, infos = self._game.step({self._agent: action})
        return observations[self._agent], rewards[self._agent], over, False, infos[self._agent]

    def strategy(self, policy: Callable[[Any], Any]) -> dict[str, Any]:
        """An entry for a run's `strategies`. `policy` turns an observation into an action."""
        return self._game.seats[self._agent].assignment(policy)
