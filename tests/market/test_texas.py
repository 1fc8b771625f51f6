"""The outside Texas case, against totals found with other LPs and with PyPSA."""

from pathlib import Path

import pytest

import lmemarket
from lmemarket.operator import clearing
from lmemarket.operator.solving import warm_start
from tests.grids import assert_all_hold

TEXAS = Path(__file__).parents[3] / "shared" / "cases" / "texas-2016"
pytestmark = pytest.mark.skipif(not TEXAS.is_dir(), reason="../shared/cases/texas-2016 is absent")


@pytest.mark.parametrize(
    ("start", "hours", "storage", "cost", "emissions_t"),
    [
        ("2016-01-01", 24, False, 12_302_353.935, 307_173.654),
        ("2016-01-01", 168, False, 81_558_133.447, 2_013_783.019),
        ("2016-01-01", 24, True, 12_284_950.719, 307_581.910),
        ("2016-01-05", 24, True, 11_004_888.760, 278_402.874),
    ],
)
def test_totals(start, hours, storage, cost, emissions_t):
    result = lmemarket.run(TEXAS, start=start, hours=hours, storage=storage, workers=1)
    assert result.summary["cost"] == pytest.approx(cost, rel=1e-7)
    assert result.summary["emissions_t"] == pytest.approx(emissions_t, rel=1e-7)
    assert_all_hold(result)


@pytest.mark.parametrize(("storage", "emissions_t"), [(False, 307_173.654), (True, 307_581.910)])
def test_the_other_starts_reach_the_same_optimum(monkeypatch, storage, emissions_t):
    monkeypatch.setattr(clearing, "LONG_CHAIN_VARIABLES", 0)
    monkeypatch.setattr(warm_start, "MANY_BATTERIES", ())
    result = lmemarket.run(TEXAS, hours=24, storage=storage)
    assert result.summary["emissions_t"] == pytest.approx(emissions_t, rel=1e-7)
    assert_all_hold(result)
