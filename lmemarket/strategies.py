"""How agents behave: the base class for your own strategies, and the shipped ones."""

from lmemarket.agents.strategies.base import Strategy
from lmemarket.agents.strategies.fixed import CarbonBlind, Markup, Misreport, Withhold
from lmemarket.agents.strategies.flexible_load import FlexibleLoad
from lmemarket.agents.strategies.learners import Bandit, RothErev
from lmemarket.agents.strategies.signals import Signals
from lmemarket.agents.strategies.storage import CarbonAware, Yesterday
from lmemarket.agents.strategies.terms import Terms

__all__ = [
    "Bandit",
    "CarbonAware",
    "CarbonBlind",
    "FlexibleLoad",
    "Markup",
    "Misreport",
    "RothErev",
    "Signals",
    "Strategy",
    "Terms",
    "Withhold",
    "Yesterday",
]
