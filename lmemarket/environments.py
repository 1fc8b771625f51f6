"""The market as a PettingZoo or Gymnasium environment. Those load only when one is made."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from lmemarket.errors import InputError
from lmemarket.frontends.environments.view import View

if TYPE_CHECKING:
    from lmemarket.frontends.environments.adapters import ParallelMarket, SingleMarket

__all__ = ["View", "parallel_env", "single_env"]


def parallel_env(
    scenario: object, agents: Sequence[str | Mapping[str, Any]], **options: Any
) -> "ParallelMarket":
    """A PettingZoo `ParallelEnv` in which these agents learn. One step is one window.

    The observation, the action, their spaces and the reward may each be a dictionary by agent.

    Args:
        scenario: Anything that `run` takes.
        agents: Each is the name of a generator, storage unit or load, or a selection of several,
            such as `{"owner": "firm"}`. A selection goes by its values, here "firm". Its default
            observation and action are those of each unit in turn, in the order of `View.units`.
        episode_days: By default the whole run; or one day, if some are held out.
        evaluation: The share of episodes to hold out, or a list of days. No seed changes them.
        part: "training" draws an episode at each `reset`. "evaluation" takes those held out in
            turn, and starts over when given a seed.
        observation, observation_space: A function of a `View`, and what it returns. With no
            space, its numbers are flattened into a `Box`. The default is unscaled, with 0 for what
            is absent or unlimited: the sine and cosine of the time of day, the state of charge,
            whether there is a past, and nine series as long as a window with its lookahead. Six
            look ahead: least MW, most MW, dearest marginal cost (a load's value), and the
            forecasts of demand, wind and solar. Three look back: its bus's LMP and LME, and its MW.
        action, action_space: A function of a `View` and an action that returns terms. The default
            takes numbers from −1 to 1. A generator adds its number × `price_range` to its costs, so
            0 is truthful. Storage's two are prices from 0 to `price_range`: the lower to buy, the
            higher to sell. A load bids $0 at −1, `price_range` (or its value, if less) at 0, and
            its value at 1, with straight lines between.
        reward: A function of a `View`. By default the payoff, `view.position.payoff`, plus the
            value of the energy that its loads got.
        price_range: The span of the default actions, in $/MWh; 100 by default.
        past_hours: How far back a view's `past` reaches: 24 by default, and at least a window.
        options: Settings, by name or as `settings={...}`.
    """
    _expect_extra()
    from lmemarket.frontends.environments.adapters import ParallelMarket
    from lmemarket.frontends.environments.game import Game

    return ParallelMarket(Game(scenario, agents, **options))


def single_env(scenario: object, agent: str | Mapping[str, Any], **options: Any) -> "SingleMarket":
    """A Gymnasium `Env` in which one agent learns. It has the options of `parallel_env`."""
    _expect_extra()
    from lmemarket.frontends.environments.adapters import SingleMarket
    from lmemarket.frontends.environments.game import Game

    return SingleMarket(Game(scenario, [agent], **options))


def _expect_extra() -> None:
    if not (find_spec("gymnasium") and find_spec("pettingzoo")):
        raise InputError("Environments need more packages: pip install gymnasium pettingzoo")
