import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from lmemarket.scenarios.case import Case
from lmemarket.scenarios.load import load_case
from lmemarket.scenarios.schema import TABLES, Column, Table

RELEASED = Path(__file__).parents[1] / "runs" / "format-1"


@pytest.fixture
def grown(monkeypatch):
    """The schema of some later release, with a column put in the middle and a table more."""
    first, *rest = TABLES["generators"].columns
    extra = (
        Column("paint_litres", "number", "", default=0.0),
        Column("mood", "text", "", default=""),
    )
    monkeypatch.setitem(
        TABLES, "generators", replace(TABLES["generators"], columns=(first, *extra, *rest))
    )
    monkeypatch.setitem(TABLES, "sheds", Table("sheds", "", (Column("shed", "name", ""),)))


def saved(run):
    tables = {
        file.stem: pd.read_parquet(file) for file in (RELEASED / run).glob("inputs/*.parquet")
    }
    summary = (RELEASED / run / "summary.json").read_text(encoding="utf-8")
    return tables, json.loads(summary)["inputs_sha256"]


@pytest.mark.parametrize("run", ["run", "experiment"])
def test_a_released_case_keeps_its_digest_as_the_schema_grows(run, request):
    tables, digest = saved(run)
    assert Case(**tables).digest == digest
    request.getfixturevalue("grown")
    assert Case(**tables).digest == digest


def test_a_later_column_counts_once_it_says_something(grown):
    tables, digest = saved("run")

    def with_paint(litres):
        return load_case(tables | {"generators": tables["generators"].assign(paint_litres=litres)})

    assert with_paint(0).digest == digest
    assert len({digest, with_paint(1).digest, with_paint(2).digest}) == 3
