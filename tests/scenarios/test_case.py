import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lmemarket.errors import InputError
from lmemarket.scenarios.case import Case
from lmemarket.scenarios.load import load_case
from lmemarket.scenarios.tables.spreadsheet import write_csv
from tests.scenarios.support import TWO_BUSES, assert_same, write

INF = np.inf
TEXAS = Path(__file__).parents[3] / "shared" / "cases" / "texas-2016"


@pytest.fixture
def frames():
    return {name: pd.read_csv(io.StringIO(text)) for name, text in TWO_BUSES.items()}


@pytest.fixture(params=["Europe/Berlin", "-06:00", "UTC", None])
def full_case(request, tmp_path):
    """Every table, with awkward names and numbers, across a clock change."""
    folder = write(
        tmp_path / "full",
        buses='bus,zone,latitude\n1,"N, E",0.1\n2,=x,\n1.0,,\nNA,,\n-3,,\n',
        generators="generator,bus,max_mw,min_mw,cost_per_mwh,co2_t_per_mwh,quadratic_cost,"
        "ramp_mw_per_h,ramp_down_mw_per_h,profile\n"
        "@A,1,200,10,0.30000000000000004,1,0.013,20,inf,p\nBø,NA,,-inf,,0.4,,,5,\n",
        offers="generator,up_to_mw,cost_per_mwh,co2_t_per_mwh\nBø,,31,\nBø,50,30,0.3\n",
        storage="storage,bus,energy_mwh,power_mw,cyclic,final_mwh\n'+S,1.0,,5,yes,\nT,-3,9,,,2\n",
        links="link,from_bus,to_bus,max_mw,min_mw,profile\nK,1,2,5,,p\nM,1,2,5,-5,p\nN,1,2,,,\n",
        profiles="time,p\n2024-10-27 01:00,1\n2024-10-27 02:00,0.5\n"
        + "2024-10-27 02:00,0.7\n" * (request.param == "Europe/Berlin"),
    )
    return load_case(folder, {"time.zone": request.param, "quadratic_blocks": 7})


def test_frames_become_a_grid(frames):
    grid = Case(**frames).grid
    assert grid.buses.name.tolist() == ["1", "2"]
    assert grid.generators.bus.tolist() == [0, 1]
    assert grid.generators.min_mw.tolist() == [0, 0]
    assert grid.generators.ramp_down_mw_per_h.tolist() == [INF, INF]
    blocks = grid.generators.blocks
    assert (blocks.from_mw.tolist(), blocks.to_mw.tolist()) == ([-INF, -INF], [INF, INF])
    assert (blocks.cost_per_mwh.tolist(), blocks.co2_t_per_mwh.tolist()) == ([10, 30], [1, 0.4])
    assert (grid.loads.profile.tolist(), grid.loads.value_per_mwh.tolist()) == ([-1], [INF])
    assert (list(grid.times), grid.period_hours) == ([pd.Timestamp("2000-01-01")], 1)
    assert len(grid.storage) == len(grid.links) == 0


@pytest.mark.parametrize(
    "reshape",
    [
        lambda frame: frame.set_index(frame.columns[0]),
        lambda frame: frame.set_index(frame.columns[0]).rename_axis(None),
        lambda frame: frame.rename(columns={frame.columns[0]: "name"}),
        lambda frame: frame.set_axis(range(7, 7 + len(frame))),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype("category"),
        lambda frame: frame.astype(str),
        lambda frame: frame.astype({name: float for name in frame if name.endswith("bus")}),
    ],
)
def test_frames_may_come_in_any_usual_shape(frames, reshape):
    case = Case(**{name: reshape(frame) for name, frame in frames.items()})
    assert_same(case.grid, Case(**frames).grid)
    assert case.notes == ()


def test_long_frames_read_like_short_ones(frames):
    loads = pd.DataFrame({"load": range(500), "bus": 2.0, "mw": 1, "owner": [None, "x"] * 250})
    for typed in (loads, loads.convert_dtypes()):
        long, short = (Case(**frames | {"loads": part}).loads for part in (typed, typed[:4]))
        pd.testing.assert_frame_equal(long[:4], short)


def test_defaults_follow_other_cells(full_case):
    grid = full_case.grid
    assert grid.generators.ramp_up_mw_per_h.tolist() == [20, INF]
    assert grid.generators.ramp_down_mw_per_h.tolist() == [INF, 5]
    assert grid.storage.charge_power_mw.tolist() == [5, INF]
    assert grid.storage.cyclic.tolist() == [True, False]
    assert grid.links.min_mw.tolist() == [-5, -5, -INF]
    assert grid.links.min_profile.tolist() == [0, -1, -1]


def test_every_round_trip_gives_the_same_grid(full_case, tmp_path):
    parquet = {n: pd.read_parquet(io.BytesIO(f.to_parquet())) for n, f in full_case.tables.items()}
    for again in (
        Case(**full_case.tables),
        Case(**parquet),
        pickle.loads(pickle.dumps(full_case)),
        load_case(full_case.save(tmp_path / "saved")),
    ):
        assert_same(again.grid, full_case.grid)
        assert again.digest == full_case.digest


def test_a_single_period_keeps_its_length(frames, tmp_path):
    case = load_case(frames, {"time.period_hours": 0.25})
    for again in (case, Case(**case.tables), load_case(case.save(tmp_path))):
        assert again.grid.period_hours == 0.25


def test_a_case_never_changes(frames):
    case = Case(**frames)
    frames["loads"].loc[0, "mw"] = 1
    loads = case.loads
    loads.loc["D", "mw"] = 150
    with pytest.raises(AttributeError, match="replace"):
        case.loads = loads
    with pytest.raises(ValueError, match="read-only"):
        case.grid.loads.mw[0] = 2
    changed = case.replace(loads=loads, lines=None)
    assert (case.grid.loads.mw[0], changed.grid.loads.mw[0], len(changed.lines)) == (100, 150, 0)
    assert changed.digest != case.digest


def test_replace_validates(frames):
    case = Case(**frames)
    with pytest.raises(InputError, match="loads, row 1, column bus: there is no bus '9'"):
        case.replace(loads=case.loads.assign(bus=9))
    with pytest.raises(InputError, match="Did you mean 'loads'"):
        case.replace(load=case.loads)
    with pytest.raises(InputError, match="expected a DataFrame"):
        case.replace(loads=[1])


def test_save_overwrites_only_when_asked(full_case, frames, tmp_path):
    folder = full_case.save(tmp_path / "saved")
    (folder / "mine.md").write_text("keep")
    with pytest.raises(InputError, match="not empty"):
        Case(**frames).save(folder)
    assert load_case(folder).digest == full_case.digest
    Case(**frames).save(folder, overwrite=True)
    assert load_case(folder).digest == Case(**frames).digest
    assert (folder / "mine.md").read_text() == "keep"


def test_names_stay_text_and_numbers_stay_numbers(tmp_path):
    index = pd.Index(["=1+1", "-2", "'@x", "'plain"], name="name")
    write_csv(pd.DataFrame({"+a": [-1.5, 2, 3, 4]}, index), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == (
        "name,'+a\n'=1+1,-1.5\n'-2,2.0\n''@x,3.0\n'plain,4.0\n"
    )


@pytest.mark.skipif(not TEXAS.is_dir(), reason="the outside Texas case is absent")
def test_texas_reads_as_pandas_reads_it():
    case = load_case(TEXAS)
    assert case.notes == ()
    for name in ("lines", "generators", "loads", "storage", "profiles"):
        numbers = pd.read_csv(TEXAS / f"{name}.csv", engine="pyarrow")
        numbers = numbers.select_dtypes(float).fillna(INF)
        np.testing.assert_array_equal(case.tables[name][numbers.columns], numbers)


def test_times_and_places_under_other_headers(frames):
    times = pd.date_range("2024", periods=2, freq="15min")
    frames["buses"] = frames["buses"].assign(Lat=[30, 31])
    grid = Case(**frames, profiles=pd.DataFrame({"when": times})).grid
    assert (grid.period_hours, grid.buses.latitude.tolist()) == (0.25, [30, 31])
    with pytest.raises(InputError, match="Did you mean 'time'"):
        Case(**frames, profiles=pd.DataFrame({"tiem": times.astype(str)}))
