"""Seeded properties of the parsers: a result or a clear error, never a traceback."""

import contextlib
import os
import random
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmemarket.errors import InputError
from lmemarket.scenarios.case import Case
from lmemarket.scenarios.load import load_case
from lmemarket.scenarios.schema import TABLES
from lmemarket.scenarios.settings.parse import parse_assignments
from lmemarket.scenarios.starter import FILES, write_starter
from lmemarket.scenarios.tables.cells import to_name, to_numbers
from tests.scenarios.support import assert_same

EFFORT = int(os.environ.get("LMEMARKET_TEST_EFFORT", "1"))  # multiplies the number of trials
seeded = settings(max_examples=50 * EFFORT, derandomize=True, deadline=None, database=None)

pytestmark = pytest.mark.filterwarnings("error", "ignore::lmemarket.LmeMarketWarning")

PIECES = [
    *',;\t\n\r"\'#=[]{}.-%| \0', "", "inf", "-inf", "nan", "1e999", "1e-320", "0", "-1", "1,5", "²",
    "٣", "time", "bus", "Total", "wind", "+01:00", "Z", "03/04/2024", "9999-12-31", "24:00", "é",
    "\ufeff", "sep=;\n", "```", "period_hours", "\n[time]\nzone = 'Europe/Berlin'\n", "\ncase = ",
]  # fmt: skip
CELLS = [
    *PIECES, None, np.nan, np.inf, -np.inf, pd.NA, pd.NaT, True, 0, 1, -1, 0.5, 1e15, 10**400, 1j,
    b"x", (1, 2), pd.Timestamp("2025-06-01", tz="UTC"), pd.Timedelta(1), "city", "sun", "\ud800",
]  # fmt: skip


def mutate(data, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(len(data) + 1)
        piece = rng.choice(PIECES).encode() if rng.random() < 0.9 else rng.randbytes(2)
        data = data[:start] + piece + data[start + rng.choice([0, 0, 1, 3, 20, 999]) :]
    return data


def assert_sound(case):
    """What was accepted keeps the promises of `Grid`, and reads again as itself."""
    units = case.grid.generators
    assert np.isfinite([units.blocks.cost_per_mwh, units.blocks.co2_t_per_mwh]).all()
    assert set(units.blocks.generator) == set(range(len(units)))
    assert np.isfinite(case.grid.profiles).all()
    assert case.grid.period_hours > 0
    assert all((part.bus >= 0).all() for part in (units, case.grid.loads, case.grid.storage))
    assert_same(Case(**case.tables).grid, case.grid)


@pytest.mark.parametrize("name", FILES)
def test_damaged_files(tmp_path, name):
    write_starter(tmp_path, overwrite=False)
    rng = random.Random(name)
    original = re.sub(r"(?m)^# (?=\w+ = )| *#.*", "", FILES[name])  # every setting switched on
    for _ in range(60 * EFFORT):
        (tmp_path / name).write_bytes(mutate(original.encode(), rng))
        with contextlib.suppress(InputError):
            case = load_case(tmp_path)
            with never_refused():
                assert_sound(case)


@contextlib.contextmanager
def never_refused():
    try:
        yield
    except InputError as error:
        pytest.fail(f"A case refused its own tables: {error}")


def test_odd_cells_in_frames(tmp_path):
    write_starter(tmp_path, overwrite=False)
    clean = load_case(tmp_path).tables
    clean["links"] = pd.DataFrame(
        {"link": ["k"], "from_bus": "city", "to_bus": "river", "max_mw": 5}
    )
    line = clean["lines"].index[0]
    clean["interfaces"] = pd.DataFrame({"interface": ["i"], "line": line, "max_mw": 5})
    clean["generators"].loc["gas plant", "cost_per_mwh"] = np.nan
    clean["offers"] = pd.DataFrame(
        {"generator": "gas plant", "up_to_mw": [9, 99], "cost_per_mwh": 1}
    )
    clean = {
        name: frame.reset_index().astype(object) for name, frame in Case(**clean).tables.items()
    }
    rng = random.Random(0)
    for _ in range(250 * EFFORT):
        name = rng.choice([*TABLES, "profiles", "generators"])
        frame = clean[name].copy()
        row = rng.randrange(len(frame))
        for _ in range(rng.choice([1, 2, 3])):
            frame.iat[row, rng.randrange(frame.shape[1])] = rng.choice(CELLS)
        with contextlib.suppress(InputError):
            case = Case(**clean | {name: frame})
            with never_refused():
                assert_sound(case)


def test_damaged_workbooks(tmp_path):
    path = tmp_path / "grid.xlsx"
    with pd.ExcelWriter(path) as writer:
        for name in ("buses", "generators", "loads"):
            load_case("line-limited").tables[name].to_excel(writer, sheet_name=name)
    original, rng = path.read_bytes(), random.Random(0)
    for _ in range(40 * EFFORT):
        path.write_bytes(mutate(original, rng))
        with contextlib.suppress(InputError):
            assert load_case(path).generators.max_mw.tolist() == [200, 200]


names = st.text(min_size=1, max_size=6) | st.sampled_from(PIECES)
numbers = st.floats(-1e15, 1e15)


@seeded
@given(st.lists(names.map(to_name).filter(bool), min_size=1, max_size=4, unique=True), numbers)
def test_any_names_and_numbers_survive_saving(tmp_path_factory, labels, number):
    shared = {"bus": labels, "owner": labels}
    case = Case(
        buses=pd.DataFrame({"bus": labels}),
        generators=pd.DataFrame(
            {"generator": labels, "max_mw": 1, "cost_per_mwh": number, "co2_t_per_mwh": 0, **shared}
        ),
        loads=pd.DataFrame({"load": labels, "mw": number, **shared}),
    )
    assert_same(load_case(case.save(tmp_path_factory.mktemp("case"))).grid, case.grid)


@seeded
@given(numbers, st.sampled_from(["{!r}", "{:,.2f}", "{:.4f}", "{:.6e}"]), st.booleans())
def test_numbers_read_the_same_with_either_mark(number, spelling, comma):
    text = spelling.format(number)
    cells = [cell.translate({44: 46, 46: 44}) if comma else cell for cell in (text, "0.5")]
    read = to_numbers({"x": np.array(cells, dtype=object)}, {}, ";")["x"]
    assert read.values.tolist() == [float(text.replace(",", "")), 0.5]


@seeded
@given(
    st.sampled_from(["", "start", "window", "time.zone", "files.encoding", "emissions.by_fuel"]),
    names | st.text(),
)
def test_any_assignment(key, text):
    with contextlib.suppress(InputError):
        case = load_case("two-periods", parse_assignments([f"{key}={text}" if key else text]))
        assert len(case.grid.times) == 2
