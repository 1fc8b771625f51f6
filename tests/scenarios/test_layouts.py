"""Time tables as market operators publish them. The headers are theirs, and the numbers made up."""

import random

import numpy as np
import pandas as pd
import pytest

from lmemarket.errors import InputError
from lmemarket.scenarios.load import load_case
from lmemarket.scenarios.settings.parse import resolve_settings
from lmemarket.scenarios.tables.csv_files import read_time_table
from lmemarket.studies.verification.api import verify
from lmemarket.studies.verification.given import read_given
from tests.grids import grid_g
from tests.scenarios.support import assert_one_problem, write

ZONE, HOUR = "America/New_York", pd.Timedelta(hours=1)
DAYS = ["2024-03-10", "2024-07-04", "2024-11-03"]
LOADS = "load,bus,mw,profile\nD,2,1,west\nE,2,1,east\n"


def hours_of(day, step="h"):
    return pd.date_range(day, f"{day} 23:59", freq=step, tz=ZONE)


def utc(time):
    return time.tz_convert("UTC")


def american(time):
    return f"{time.month}/{time.day}/{time.year} {time:%I:%M:%S %p}"


def elapsed(time):
    return (time - time.normalize()) // HOUR + 1


PUBLISHERS = {
    "plain": ("time,name,value", lambda t, name, v: f"{t},{name},{v}"),
    "ERCOT": (
        "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag",
        lambda t, name, v: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{name}, {v},{'NY'[t.fold]}",
    ),
    "PJM": (
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,type,"
        "system_energy_price_da,total_lmp_da,congestion_price_da,row_is_current,version_nbr",
        lambda t, name, v: "\n".join(
            f"{american(utc(t))},{american(t)},{ord(name[0])},{name},,ZONE,7,{rest}"
            for rest in (f"{v},3,True,2", "999,3,False,1")
        ),
    ),
    "CAISO": (
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE_ID,NODE,"
        "MARKET_RUN_ID,LMP_TYPE,XML_DATA_ITEM,POS,MW,GROUP",
        lambda t, name, v: "\n".join(
            f"{utc(t):%FT%T}-00:00,{utc(t) + HOUR:%FT%T}-00:00,{t:%F},{t.hour + 1},0,{name},{name},"
            f"DAM,{kind},1,{value},1"
            for kind, value in (("MCC,LMP_CONG_PRC", 3), ("LMP,LMP_PRC", v))
        ),
    ),
    "NYISO": (
        '"Time Stamp","Time Zone","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)"',
        lambda t, name, v: f'"{t:%m/%d/%Y %H:%M}","{t:%Z}","{name}",{ord(name[0])},{v},0.5',
    ),
    "ISO-NE": (
        '"C","Day-Ahead Energy Market Hourly LMP Report"\n"H","Date","Hour Ending","Location ID",'
        '"Location Name","Location Type","Locational Marginal Price","Energy Component"\n'
        '"H","Date","HE","String","String","String","Number","Number"',
        lambda t, name, v: (
            f'"D","{t:%m/%d/%Y}","{t.hour + 1:02}{"X" * t.fold}","{ord(name[0])}","{name}",'
            f'"HUB",{v},7'
        ),
    ),
    "gridstatus": (
        ",Time,Interval Start,Interval End,Market,Location,Location Type,LMP,Energy,Congestion",
        lambda t, name, v: f"{v},{t},{t},{t + HOUR},DAY_AHEAD_HOURLY,{name},Hub,{v},7,3",
    ),
    "hours counted": (
        "Date,HE,Node,MW", lambda t, name, v: f"{t:%F},{elapsed(t)},{name},{v}"
    ),
    "interval end": (
        "Interval End,Node,MW", lambda t, name, v: f"{t + HOUR},{name},{v}"
    ),
}  # fmt: skip


def published(publisher, times, values):
    header, row = PUBLISHERS[publisher]
    rows = [row(t, name, v[i]) for i, t in enumerate(times) for name, v in values.items()]
    random.Random(0).shuffle(rows)
    return "\n".join([header, *rows, *['"T","48 lines"'] * (publisher == "ISO-NE")])


def read(folder, text, **time):
    return load_case(write(folder, loads=LOADS, profiles=text), {"time": time})


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("publisher", PUBLISHERS)
def test_a_long_table_of_profiles(tmp_path, publisher, day):
    times = hours_of(day)
    values = {"west": range(len(times)), "east": range(50, 50 + len(times))}
    case = read(tmp_path, published(publisher, times, values), zone=ZONE)
    assert list(case.grid.times) == list(times)
    assert case.profiles.to_dict("list") == {name: list(v) for name, v in values.items()}
    assert not case.warnings


WIDE = {
    "hour ending": ("Date,Hour Ending", lambda t: f"{t:%F},{t.hour + 1}"),
    "counted": ("Date,Hour", lambda t: f"{t:%F},{elapsed(t)}"),
    "hour 25 repeats": ("OPR_DATE,OPR_HR", lambda t: f"{t:%F},{25 if t.fold else t.hour + 1}"),
    "clock at the end": ("Date,HE", lambda t: f"{t:%F},{(t + HOUR).hour or 24}"),
    "hour beginning": ("Date,Hour", lambda t: f"{t:%F},{t.hour}"),
    "date and time": ("date,time", lambda t: f"{t:%F},{t:%H:%M}"),
    "calendar": ("Year,Month,Day,Period", lambda t: f"{t:%Y,%m,%d},{t.hour + 1}"),
    "one column": ("Hour Ending", lambda t: f"{t:%F} {t.hour + 1:02}:00{' DST' * t.fold}"),
    "three times": ("Time,Interval Start,Interval End", lambda t: f"{t},{t},{t + HOUR}"),
}


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("layout", WIDE)
def test_a_date_beside_an_hour(tmp_path, layout, day):
    header, stamp = WIDE[layout]
    times = pd.date_range(hours_of(day)[0], periods=50, freq="h")
    text = f"{header},west,east\n" + "".join(f"{stamp(t)},{i},1\n" for i, t in enumerate(times))
    case = read(tmp_path, text, zone=ZONE)
    assert list(case.grid.times) == list(times)
    assert case.profiles.west.tolist() == list(range(50))
    assert not case.warnings


@pytest.mark.parametrize("day", DAYS)
def test_quarter_hours_within_an_hour_ending(tmp_path, day):
    times = hours_of(day, "15min")
    text = "DeliveryDate,DeliveryHour,DeliveryInterval,west,east,DSTFlag\n" + "".join(
        f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},{i},1,{'NY'[t.fold]}\n"
        for i, t in reversed(list(enumerate(times)))
    )
    case = read(tmp_path, text, zone=ZONE)
    assert list(case.grid.times) == list(times)
    assert case.profiles.west.tolist() == list(range(len(times)))


def test_hours_across_in_standard_time_all_year(tmp_path):
    hours = range(1, 25)
    text = (
        "Day Ahead Market ExPost LMPs\n07/04/2024\n\n"
        ",,,All Hours-Ending are Eastern Standard Time (EST)\n"
        f"Node,Type,Value,{','.join(f'HE {hour}' for hour in hours)}\n"
    ) + "".join(
        f"{name},Hub,{kind},{','.join(str(factor * hour) for hour in hours)}\n"
        for name in ("west", "east")
        for kind, factor in (("LMP", 1), ("MCC", 2), ("MLC", 3))
    )
    case = read(tmp_path, text, zone=ZONE)
    assert case.grid.times[0] == pd.Timestamp("2024-07-04 01:00", tz=ZONE)
    assert case.profiles.east.tolist() == list(hours)


@pytest.mark.parametrize("day", DAYS[::2])
def test_a_clock_change_asks_for_a_zone_that_works(tmp_path, day):
    times = hours_of(day)
    text = published("ERCOT", times, dict.fromkeys(("west", "east"), range(25)))
    with pytest.raises(InputError, match=r"time\.zone=America/Chicago"):
        read(tmp_path, text)
    assert len(read(tmp_path, text, zone="America/Chicago").grid.times) == len(times)


@pytest.mark.parametrize(
    ("last", "words"),
    [
        ("2024-01-01 01:00,east,high", ("row 5, 'east'", "'high'")),
        ("", ("'east'", "no value at 2024-01-01 01:00")),
        ("2024-01-01 01:00,west,2", ("row 5", "'west' has a second row")),
        ("soon,east,2", ("row 5", "'soon'")),
        ("2024-01-01 01:00,,2", ("row 5", "expected a name")),
    ],
)
def test_a_fault_in_a_long_table_is_named(tmp_path, last, words):
    text = "time,name,value\n2024-01-01 00:00,west,1\n2024-01-01 00:00,east,1\n"
    write(tmp_path, loads=LOADS, profiles=f"{text}2024-01-01 01:00,west,1\n{last}")
    assert_one_problem(tmp_path, *words)


def test_two_columns_of_values_are_never_chosen_between(tmp_path):
    text = "time,name,actual,forecast\n2024-01-01,west,1,2\n2024-01-01,east,3,4\n"
    assert_one_problem(write(tmp_path, loads=LOADS, profiles=text), "'actual', 'forecast'")
    assert load_case(tmp_path, {"files.ignore": ["actual"]}).profiles.east.item() == 4


@pytest.mark.parametrize(
    ("text", "start", "words"),
    [
        ("Date,HE,west,east\n03/04/2024,1,1,1\n03/04/2024,2,1,1", "2024-03-04", "month first"),
        ("Date,Hour,west,east\n2024-03-04,1,1,1\n2024-03-04,2,1,1", "2024-03-04", "no hour 0"),
        (
            "time,west,east\n" + "".join(f"2024-03-04 {h:02}:00,1,1\n" for h in range(1, 25)),
            "2024-03-04 01:00",
            "one period late",
        ),
        (
            "time,west,east\n"
            + "".join(
                f"{t},1,1\n" for t in pd.date_range("2024-03-04 01:00", "2024-03-05", freq="h")
            ),
            "2024-03-04 01:00",
            "Interval End",
        ),
    ],
)
def test_a_doubtful_reading_of_time_warns(tmp_path, text, start, words):
    case = read(tmp_path, text)
    [warning] = case.warnings
    assert words in warning
    assert case.grid.times[0] == pd.Timestamp(start)


def test_a_wide_table_with_columns_of_text_or_hours_stays_wide(tmp_path):
    text = "time,hour,west,east,name\n2024-01-01 00:00,0,1,2,a\n2024-01-01 01:00,1,3,4,b\n"
    assert read(tmp_path, text).profiles.to_numpy().tolist() == [[0, 1, 2], [1, 3, 4]]


@pytest.mark.parametrize("publisher", PUBLISHERS)
def test_verify_takes_published_prices(tmp_path, publisher):
    times = hours_of("2024-11-03")
    case = grid_g(profiles=pd.DataFrame({"time": times}))
    prices = {"1": [10] * 25, "2": [30, 30, 31, *[30] * 22]}  # wrong in the repeated hour alone
    (tmp_path / "lmp.csv").write_text(published(publisher, times, prices))
    found = verify(case, tmp_path / "lmp.csv", settings={"time.zone": ZONE})
    assert found.summary["periods"] == 25
    assert set(found.deviations["time"]) == {times[2]}


def test_the_grid_gives_a_table_its_zone_and_its_column_of_names(tmp_path):
    times = hours_of("2024-03-10")
    rows = "".join(f"2024-03-10,{i + 1},hub {b},{b},{i}\n" for i in range(23) for b in (1, 2))
    (tmp_path / "lmp.csv").write_text(f"Date,HE,Name,PTID,LBMP\n{rows}")
    grid = grid_g(profiles=pd.DataFrame({"time": times})).grid
    table = read_given("lmp", tmp_path / "lmp.csv", "bus", resolve_settings(), False, grid)
    assert (table.names, list(table.times)) == (["1", "2"], list(times))


def test_verify_takes_each_signal_from_its_own_column(tmp_path):
    times = pd.date_range("2024-01-01", periods=2, freq="h")
    case = grid_g(profiles=pd.DataFrame({"time": times}))
    rows = [(t, *signals) for t in times for signals in ((1, 10, 1.0), (2, 30, 0.4))]
    frame = pd.DataFrame(rows, columns=["Interval Start", "bus", "LMP", "LME"])
    frame.to_excel(tmp_path / "signals.xlsx", index=False)
    by_both = frame.set_index(["Interval Start", "bus"])
    local = frame.assign(**{"Interval Start": frame["Interval Start"].dt.tz_localize(ZONE)})
    for table in (frame, by_both, local, tmp_path / "signals.xlsx"):
        assert verify(case, table, table)
    assert verify(case, by_both.LMP, by_both.LME)
    assert verify(grid_g(), frame[:2], frame[:2])
    assert not verify(case, frame, frame.assign(LME=0.6))
    with pytest.raises(InputError, match="one column of lme"):
        verify(case, lme=frame.drop(columns="LME"))


def test_a_large_long_file_keeps_its_names(tmp_path):
    times = pd.date_range("2024-01-01", periods=3000, freq="h")
    rows = "".join(f"{t},007,{i}\n{t},7,0\n" for i, t in enumerate(times))
    (tmp_path / "lmp.csv").write_text(f"time,bus,lmp\n{rows}")
    table = read_time_table(tmp_path / "lmp.csv", resolve_settings())
    np.testing.assert_array_equal(table["007"], range(3000))


def test_a_column_of_remarks_is_left_out(tmp_path):
    (tmp_path / "lmp.csv").write_text("Date,HE,west,Remarks\n2024-01-31,1,5,checked\n")
    assert read_time_table(tmp_path / "lmp.csv", None, ["west"]).to_dict("list") == {"west": [5]}
