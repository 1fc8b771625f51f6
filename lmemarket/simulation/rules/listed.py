"""Every rule, in the order in which they act on a window."""

from lmemarket.simulation.rules.commitment import Commitments
from lmemarket.simulation.rules.credits.rule import AnticipatedCredits
from lmemarket.simulation.rules.day_ahead.rule import DayAhead
from lmemarket.simulation.rules.lookahead import Lookahead
from lmemarket.simulation.rules.rule import Rule
from lmemarket.simulation.rules.seasons import Seasons
from lmemarket.simulation.rules.spans.rule import Spans

RULES: list[type[Rule]] = [Lookahead, Seasons, DayAhead, Commitments, AnticipatedCredits, Spans]
