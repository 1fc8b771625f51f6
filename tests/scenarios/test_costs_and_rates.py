import re

import numpy as np
import pytest

from lmemarket.scenarios.load import load_case
from tests.scenarios.support import UNITS, assert_one_problem, write

FLEET = f"""{UNITS},fuel
own,1,9,1,0.7,coal
black,1,9,1,,COW
peaker,1,9,1,,OCGT
mill,1,9,1,,onwind
odd,1,9,1,,peat
"""


def cost_at(grid, output):
    blocks = grid.generators.blocks
    energy = np.clip(output, blocks.from_mw, blocks.to_mw) - np.clip(
        0, blocks.from_mw, blocks.to_mw
    )
    return grid.generators.fixed_cost_per_h[0] + blocks.cost_per_mwh @ energy


def test_offers_become_sorted_blocks_with_open_ends(tmp_path):
    offers = "generator,up_to_mw,cost_per_mwh,co2_t_per_mwh\nA,200,15,\nA,50,12,0.8\n"
    folder = write(tmp_path, generators=f"{UNITS}\nA,1,200,,1\nB,2,200,30,0.4", offers=offers)
    blocks = load_case(folder).grid.generators.blocks
    assert np.transpose(list(vars(blocks).values())).tolist() == [
        [0, -np.inf, 50, 12, 0.8],
        [0, 50, np.inf, 15, 1],
        [1, -np.inf, np.inf, 30, 0.4],
    ]


@pytest.mark.parametrize("profile", ["", "p"])
@pytest.mark.parametrize(("low", "high"), [(0, 100), (20, 100), (-30, 50), (-90, -10), (40, 40)])
def test_chords_are_exact_at_their_ends_and_within_the_bound(tmp_path, low, high, profile):
    header = f"{UNITS},min_mw,quadratic_cost,fixed_cost_per_h,cost_profile"
    units = f"{header}\nA,1,{high},10,1,{low},0.05,7,{profile}"
    folder = write(tmp_path, generators=units, profiles="time,p\n2024-01-01,1")
    case = load_case(folder, {"quadratic_blocks": 4})

    def errors(points):
        outputs = np.linspace(low, high, points)
        return [cost_at(case.grid, p) - (7 + 10 * p + 0.05 * p**2) for p in outputs]

    assert errors(5) == pytest.approx([0] * 5, abs=1e-9)
    bound = float(re.search(r"at most (\S+) \$/h", case.notes[-1])[1])
    assert max(errors(81)) == pytest.approx(bound, rel=5e-3, abs=1e-9)
    if profile:  # a scaled curve stays exact only if nothing moved into the fixed cost
        assert case.generators.fixed_cost_per_h["A"] == 7


def test_a_case_takes_later_reading_settings(tmp_path):
    case = load_case(write(tmp_path, generators=f"{UNITS},quadratic_cost\nA,1,100,10,1,0.05"))
    assert case.generators.quadratic_cost["A"] == 0.05
    assert len(case.offers) == len(case.warnings) == 0
    blocks = load_case(case, {"quadratic_blocks": 20})
    assert len(blocks.offers) == 20
    again = load_case(blocks, {"quadratic_blocks": 2, "emissions.by_unit.A": 0.2})
    assert again.offers.iloc[:, 1:].to_numpy().tolist() == [[50, 12.5, 0.2], [100, 17.5, 0.2]]
    assert sum("Quadratic" in note for note in again.notes) == 1
    assert ["LMEs can be wrong" in warning for warning in again.warnings] == [True]
    assert load_case(case, {"window": 3}) is case


def rates(folder, **settings):
    return load_case(folder, {"emissions": settings}).generators.co2_t_per_mwh.tolist()


def test_an_unknown_rate_is_never_zero(tmp_path):
    assert_one_problem(write(tmp_path, generators=FLEET), "row 6", "'peat'", "emissions.default")
    write(tmp_path, generators="generator,bus,max_mw,cost_per_mwh\nA,1,9,1\nB,1,9,1")
    assert_one_problem(tmp_path, "no fuel", "'A', 'B'")


def test_the_order_of_sources(tmp_path):
    folder = write(tmp_path, generators=FLEET)
    assert rates(folder, default=0.5) == [0.7, 1.05, 0.52, 0, 0.5]
    by_fuel = {"Coal": 0.9, "gas": 0.6, "peat": 1.2}
    assert rates(folder, by_fuel=by_fuel, by_unit={"black": 2}) == [0.9, 2, 0.6, 0, 1.2]
    notes = "".join(load_case(folder, {"emissions.default": 0.5}).notes)
    assert "COW 1.05" in notes
    assert "0.5 t/MWh was used for 'odd'" in notes


def test_rates_from_a_file_beside_the_scenario(tmp_path):
    toml = '[emissions]\nby_fuel = "rates.csv"'
    write(tmp_path, toml, generators=FLEET, rates="Fuel;CO2 t/MWh\ncoal;0,9\npeat;1,2\n")
    assert rates(tmp_path) == [0.9, 0.9, 0.52, 0, 1.2]
    assert rates(tmp_path, by_fuel={"peat": 3}) == [0.9, 0.9, 0.52, 0, 3]
    assert not any("not read" in note for note in load_case(tmp_path).notes)


@pytest.mark.parametrize(
    ("setting", "meant"),
    [({"by_unit": {"peeker": 1}}, "peaker"), ({"by_fuel": {"caol": 1}}, "coal")],
)
def test_a_misspelt_unit_or_fuel_is_named(tmp_path, setting, meant):
    settings = {"emissions": setting | {"default": 1}}
    assert_one_problem(write(tmp_path, generators=FLEET), f"mean {meant!r}", settings=settings)


def test_a_unit_that_only_consumes_needs_no_rate(tmp_path):
    assert rates(write(tmp_path, generators=f"{UNITS},min_mw\nA,1,0,50,,-9"), default=0.5) == [0]
