"""Settings as an analyst types them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket.runs.report.overview import flat_settings
from lmemarket.runs.results.wording import remarks
from tests.allowances.support import FALLING, TIE, g_free, prices, run


@pytest.mark.parametrize("column", [np.array, pd.Series, pd.Index])
def test_caps_and_names_may_be_columns(column):
    rules = FALLING | {"caps_t": column([2400, 480]), "select": {"name": column(["A", "B"])}}
    assert prices(run(g_free(), rules)) == approx([TIE, TIE])


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"period": "month", "caps_t": 50_000}, "covers only part of the compliance period"),
        (FALLING | {"interest": 5}, "is 500% a year. For 5%, give 0.05."),
    ],
)
def test_a_likely_slip_is_named(rules, words):
    (warning,) = run(g_free(), rules).summary["warnings"]
    assert words in warning


def test_a_run_shows_the_changes_that_made_it():
    change = {"select": {"name": "B"}, "scale": {"cost_per_mwh": 2}}
    summary = lmemarket.run(g_free(), settings={"changes": [change]}).summary
    assert remarks(summary)[0] == "Changed: cost_per_mwh × 2 for generator 'B'."
    assert flat_settings(summary)["changes[0]"] == "cost_per_mwh × 2 for generator 'B'."
