"""The text and binary parsers: ordinary spellings, arithmetic, limits and damaged files."""

import io
import random
import struct
import zlib

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from lmemarket.errors import InputError
from lmemarket.scenarios.importers import foreign, read_foreign
from lmemarket.scenarios.importers.matpower import arithmetic, m_file, mat_file
from lmemarket.scenarios.load import load_case
from tests.importers.matpower_text import G, branch, bus, package_folder, text, write

TRIALS = 200
IDX_BUS = "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, ...\n PD, QD] = idx_bus;\n"
MATRICES = {name: np.array([row.split() for row in rows], float) for name, rows in G.items()}


def digest(folder, content, name="g.m"):
    return load_case(write(folder, content, name), {"emissions.default": 0.5}).digest


def mat(variables, **options):
    file = io.BytesIO()
    savemat(file, variables, **options)
    return file.getvalue()


SPELLINGS = {
    "commas": text(bus=[row.replace(" ", ", ") for row in G["bus"]]),
    "mixed tabs": text().replace(" ", " \t"),
    "no semicolons": text().replace(";", ""),
    "one line": text().replace(";\n", "; ").replace("[\n", "["),
    "comments": text(bus=["% it's ] first", G["bus"][0] + "; % 'a", "%" + bus(3, 50), G["bus"][1]]),
    "block comment": text(after="%{\nmpc.baseMVA = 1;\n%}"),
    "continued row": text(branch=["1 2 0 0.1 ... x's value\n 0 60 0 0 0 0 1 0 0"]),
    "fractions": text(branch=[branch(x="1/10", rating="(7 - 1) * 10")], base="300 / 3"),
    "signs": text(branch=[branch(rating="70 - 10", angles=("-360", "+360"))]),
    "powers": text(base="-2^2 + 104", branch=[branch(x="10^-1", rating="sqrt(3600)")]),
    "windows": text().replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": text().replace("\n", "\r"),
    "utf-16": text().encode("utf-16"),
    "latin-1": text(after="% Liège").encode("latin-1"),
    "other name": text(after="end").replace("mpc", "grid"),
    "script": "clc; clear all; mpc = struct();\n" + text(after="disp('a; b')").partition("\n")[2],
    "names": text(after="mpc.bus_name = {\n'50% }; it''s';\n'b...'\n};"),
    "return": text(after="return;\nmpc.baseMVA = 1;"),
    "version 1": text(branch=[branch(rating=60, angles=(1, 2))])
    .replace("mpc = g", "[baseMVA, bus, gen, branch, areas, gencost] = g")
    .replace("mpc.", ""),
    "kilowatts": text(
        bus=[bus(1, kind=3), bus(2, pd=1e5)],
        after=IDX_BUS + "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / 1e3;",
    ),
    "one cell": text(branch=[branch()], after="define_constants;\nmpc.branch(1, RATE_A) = 60;"),
    "switched off": text(
        after="on = 0;\nif on\n if x\n y = f(1, 2);\n end\n mpc.baseMVA = 1;\nend"
    ),
    "switched on": text(base=1, after="if true, mpc.baseMVA = 100; end"),
    "a copy": text(after="old = mpc.bus; old(2, 3) = 5;"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_case(tmp_path, spelling):
    assert digest(tmp_path, SPELLINGS[spelling]) == digest(tmp_path, text())


@pytest.mark.parametrize(
    "code",
    [
        "mpc = scale_load(2, mpc);",
        "mpc = 3;",
        "clear all",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * rand(1);",
        "for k = 1:2, mpc.bus(k, 3) = 0; end",
        "mpc.bus(3, 3) = 1;",
        "mpc.bus(2, :) = [];",
        "mpc.bus = mpc.bus * mpc.bus;",
        "mpc.gen = [1 2] * 2;",
        "mpc.baseMVA += 1;",
        "mpc.baseMVA = __import__('pathlib').Path('ran').touch();",
        "if 0, x = 1; else, mpc.baseMVA = 1; end",
        "if 1, x = 1; else, mpc.baseMVA = 1; end",
        "if 0",
        "mpc.gen = [1 2",
    ],
)
def test_other_code_is_refused_by_line_and_not_run(tmp_path, monkeypatch, code):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"g\.m, line 19: cannot read"):
        read_foreign(write(tmp_path, text(after=code)))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("x = " + "(" * 40 + "1" + ")" * 40, "nests deeper"),
        ("x = " + "1+" * arithmetic.MAX_LENGTH + "1", "longer than"),
        ("x = 1;" * m_file.MAX_STATEMENTS, "statements"),
        ("%" * (m_file.MAX_LINE_LENGTH + 1), "characters each"),
        ("k = [" + "1 " * 10_000 + "]; x = k(k, k);", "numbers"),
        ("x = " + "(" * 200_000, "cannot read"),
        ("x = " + "[" * 200_000, "cannot read"),
    ],
    ids=lambda value: value[:12],
)
def test_limits_on_text(tmp_path, code, message):
    with pytest.raises(InputError, match=message):
        read_foreign(write(tmp_path, text(after=code)))


@pytest.mark.parametrize("name", ["g.m", "g.mat", "g.json"])
def test_a_file_over_the_limit_is_not_read(tmp_path, name):
    with (tmp_path / name).open("wb") as file:
        file.truncate(foreign.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="bytes, expected at most"):
        read_foreign(tmp_path / name)


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("name", ["mpc", "case", None])
def test_a_mat_file_gives_the_same_case(tmp_path, compress, name):
    fields = MATRICES | {"baseMVA": np.uint8(100), "version": "2", "order": {"state": "e"}}
    data = mat({name: fields} if name else fields, do_compression=compress)
    assert digest(tmp_path, data, "g.MAT") == digest(tmp_path, text())


@pytest.mark.parametrize("fuels", [np.array([["coal"], ["ng"]], object), np.array(["coal", "ng"])])
def test_fuels_in_a_mat_file(tmp_path, fuels):
    data = mat({"mpc": MATRICES | {"baseMVA": 100.0, "genfuel": fuels}})
    assert load_case(write(tmp_path, data, "g.mat")).generators["fuel"].tolist() == ["coal", "ng"]


def test_files_that_matlab_wrote_read_as_scipy_reads_them():
    paths = sorted((package_folder("matpower") / "lib" / "t").glob("soln9*.mat"))
    assert paths
    for path in paths:
        expected = {name: value for name, value in loadmat(path).items() if name[0] != "_"}
        found = mat_file.parse_mat(path.read_bytes(), path.name).matrices
        assert found.keys() == expected.keys()
        assert all(np.array_equal(found[name].values, expected[name]) for name in expected)


def test_limits_and_other_kinds_of_mat_file(tmp_path, monkeypatch):
    deep = {"x": 1.0}
    for _ in range(40):
        deep = {"x": deep}
    packed = zlib.compress(bytes(2_000_000))
    monkeypatch.setattr(mat_file, "MAX_FILE_BYTES", 1_000_000)
    for data, message in [
        (mat(deep), "levels of nesting"),
        (mat({}) + struct.pack("<II", 15, len(packed)) + packed, "bytes when unpacked"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "version 7.3.*-v7"),
        (mat({"mpc": MATRICES})[:-20], "damaged"),
        (mat({"a": MATRICES, "b": MATRICES}), "the cases a, b"),
        (mat({"x": 1.0}), "no mpc.bus"),
    ]:
        with pytest.raises(InputError, match=message):
            read_foreign(write(tmp_path, data, "g.mat"))


def survives_edits(folder, name, original, edits):
    data = bytearray(original)
    for where, length, new in edits:
        start = where % (len(data) + 1)
        data[start : start + length] = new
    try:
        case = load_case(write(folder, bytes(data), name), {"emissions.default": 0.5})
    except InputError as error:
        assert name in str(error)
    else:
        assert np.isfinite(case.grid.lines.reactance).all()


PIECES = [*"[](){};,'\"%=:.-+*/^\n\0é 09", "...", "Inf", "NaN", "1e308", "mpc.bus", "if ", "end"]
RICH = text(
    gencost=["1 0 0 3 0 0 10 100 20 300", "2 0 0 3 0.1 30 0 0 0 0"],
    dcline=["1 2 1 0 0 0 0 1 1 0 20 0 0 0 0 1 0.1"],
    after=IDX_BUS + "mpc.bus(:, PD) = mpc.bus(:, PD) / 2;\nmpc.genfuel = {'coal'; 'ng'};",
).encode()


def test_any_text_gives_a_case_or_an_input_error(tmp_path):
    rng = random.Random(0)
    for _ in range(TRIALS):
        edits = [
            (rng.randrange(9999), rng.randrange(3), rng.choice(PIECES).encode())
            for _ in range(rng.randint(1, 3))
        ]
        survives_edits(tmp_path, "edited.m", RICH, edits)


def test_any_bytes_give_a_case_or_an_input_error(tmp_path):
    rng, fuels = random.Random(0), np.array([["coal"], ["ng"]], object)
    original = mat({"mpc": MATRICES | {"baseMVA": 100.0, "genfuel": fuels}})
    for _ in range(TRIALS):
        edits = [(rng.randrange(9999), 1, rng.randbytes(1)) for _ in range(rng.randint(1, 5))]
        survives_edits(tmp_path, "edited.mat", original, edits)
