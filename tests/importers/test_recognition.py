"""Which sources belong to another tool."""

import subprocess
import sys

import pytest

from lmemarket.scenarios.importers import _reader_of_path, read_foreign


@pytest.mark.parametrize(
    ("files", "reader"),
    [
        ({"buses": "bus,zone", "generators": "generator,bus,max_mw"}, None),
        ({"buses": "name", "generators": "name,bus,max_mw", "network": "name"}, None),
        ({"buses": "name,v_nom", "generators": "name,bus,p_nom"}, "pypsa"),
        ({"buses": "\ufeffname", "snapshots": ",snapshot"}, "pypsa"),
        ({"gen": "GEN UID", "branch": "UID"}, "rts_gmlc"),
        ({}, None),
    ],
)
def test_folders(tmp_path, files, reader):
    for name, header in files.items():
        (tmp_path / f"{name}.csv").write_text(header + "\r\n", encoding="utf-8")
    assert _reader_of_path(tmp_path) == reader


def test_other_things_are_none_and_import_no_other_tool(tmp_path):
    assert [read_foreign(other) for other in (3, {"bus": 1}, tmp_path / "a.xlsx")] == [None] * 3
    code = (
        "import sys; from lmemarket.scenarios.importers import read_foreign; read_foreign('.');"
        "sys.exit(bool({'pypsa', 'pandapower'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0
