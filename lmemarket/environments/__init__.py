"""The market as a PettingZoo or Gymnasium environment. Those load only when one is made."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from lmemarket.environments.view import View
from lmemarket.errors import InputError

if TYPE_CHECKING:
    from lmemarket.environments.adapters import ParallelMarket, SingleMarket

__all__ = ["View", "parallel_env", "single_env"]


def parallel_env(scenario: object, agents: Sequence[str], **options: Any) -> "ParallelMarket":
    """A PettingZoo `ParallelEnv` in which these units learn. One step is one window.

    Args:
        scenario: Anything that `run` takes.
        agents: Names of generators, storage units or loads.
        episode_days: By default the whole run; or one day, if some are held out.
        evaluation: The share of episodes to hold out, or a list of days.
        part: "training", or "evaluation" for those held out.
        observation, observation_space: A function of a `View`, and what it returns.
        action, action_space: A function of a `View` and an action that returns terms.
        reward: A function of a `View`. By default, the true gain.
        price_range: The span of the default actions, in $/MWh.
        past_hours: How far back a view's `past` reaches.
        options: Settings, by name or as `settings={...}`.
    """
    _expect_extra()
    from lmemarket.environments.adapters import ParallelMarket
    from lmemarket.environments.game import Game

    return ParallelMarket(Game(scenario, agents, **options))


def single_env(scenario: object, agent: str, **options: Any) -> "SingleMarket":
    """A Gymnasium `Env` in which one unit learns. It has the options of `parallel_env`."""
    _expect_extra()
    from lmemarket.environments.adapters import SingleMarket
    from lmemarket.environments.game import Game

    return SingleMarket(Game(scenario, [agent], **options))


def _expect_extra() -> None:
    if not (find_spec("gymnasium") and find_spec("pettingzoo")):
        raise InputError("Environments need more packages: pip install gymnasium pettingzoo")
