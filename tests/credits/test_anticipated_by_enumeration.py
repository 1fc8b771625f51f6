"""On one bus every equilibrium can be listed: some unit is marginal, and the others are content."""

import numpy as np
import pytest

from lmemarket.scenarios.load import load_scenario
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.rules.credits.rule import AnticipatedCredits
from tests.credits.test_anticipated import town

PRICE, UNITS = 80.0, 5


def equilibria(mw, cost, rate, share, eligible):
    """The emissions of each."""
    for marginal in range(UNITS):
        account = rate - rate[marginal]
        gain = cost[marginal] - cost - PRICE * account * np.where(account > 0, share, eligible)
        rest = 100 - mw[gain > 0].sum()
        if 0 < rest < mw[marginal]:
            yield (mw * rate)[gain > 0].sum() + rest * rate[marginal]


def searched(seed):
    rng = np.random.default_rng(seed)
    mw, cost, rate = (rng.uniform(*ends, UNITS) for ends in ((25, 70), (5, 50), (0, 1)))
    share, eligible = rng.choice([0, 0.5, 1], UNITS), rng.random(UNITS) < 0.6
    names = list("abcde")
    owners = {
        name: {"offset_share": own, "eligible": ["generator"] * int(sells)}
        for name, own, sells in zip(names, share.tolist(), eligible, strict=True)
    }
    rules = {"anticipated": True, "bid": PRICE, "ask": PRICE, "owners": owners}
    scenario = load_scenario(town(*zip(names, mw, cost, rate, strict=True)), {"credits": rules})
    exchange = Exchange(scenario.case.grid, scenario.settings)
    emitted = exchange.play(0).accounts.emissions_t.sum()
    found = not exchange.rule(AnticipatedCredits).plan.sides
    return emitted if found else None, list(equilibria(mw, cost, rate, share, eligible))


# In the last three, revising offers goes round in a circle that misses the equilibrium.
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 7, 55, 69])
def test_the_search_finds_an_equilibrium_if_and_only_if_there_is_one(seed):
    found, listed = searched(seed)
    assert found in [pytest.approx(each) for each in listed] if listed else found is None
