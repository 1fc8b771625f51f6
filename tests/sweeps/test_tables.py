"""The numbers in the tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lmemarket
from lmemarket.studies.sweeps.tables import Estimate
from tests.grids import grid_g
from tests.sweeps.studies import FICKLE, OWN, study

pytestmark = pytest.mark.usefixtures("made")


@pytest.mark.parametrize("runs", [2, 3, 30])
def test_intervals_agree_with_scipy(runs):
    samples = np.random.default_rng(runs).normal(1e6, 3, (4, runs))
    found = Estimate.of(np.hstack([samples, np.full((4, 2), np.nan)]))
    expected = stats.ttest_1samp(samples, 0, axis=1).confidence_interval(0.95)
    assert found.ci_low == pytest.approx(expected.low, abs=1e-7, rel=0)
    assert found.ci_high == pytest.approx(expected.high, abs=1e-7, rel=0)
    assert found.runs.tolist() == [runs] * 4


def test_two_runs_give_the_cauchy_interval():
    found = Estimate.of(np.array([[1.0, 3.0]]))  # the standard error is 1
    assert found.ci_high == pytest.approx(2 + np.tan(0.475 * np.pi))


@pytest.mark.filterwarnings("error")
def test_too_few_runs_give_no_interval_and_equal_runs_no_spread():
    found = Estimate.of(np.array([[np.nan] * 3, [5.0, np.nan, np.nan], [0.1] * 3]))
    np.testing.assert_array_equal(found.mean, [np.nan, 5.0, 0.1])
    np.testing.assert_array_equal(found.ci_low, [np.nan, np.nan, 0.1])


def test_a_row_is_the_run_of_that_seed_and_means_are_of_the_rows(tmp_path):
    path = study(tmp_path, f"{OWN}[sweep]\nseeds = 3\ncredits.bid = [20, 40]", FICKLE)
    done = lmemarket.sweep(path, tmp_path / "out")
    runs, measure = done.runs, "experiment.strategies.0.gain"
    alone = lmemarket.run(path, settings={"seed": 2, "credits.bid": 40}).summary
    assert runs["profits.load"].iloc[-1] == alone["profits"]["load"]
    assert runs["credits.issued_t"].iloc[-1] == alone["credits"]["issued_t"]
    assert runs[measure].nunique() == 3  # seeds differ, and combinations share their draws
    markup = runs["experiment.strategies.0.decisions.markup"]
    assert runs[measure].tolist() == pytest.approx((1200 * markup).tolist())

    means = done.means.set_index(["measure", "credits.bid"])
    for bid, rows in runs.groupby("credits.bid"):
        low, high = stats.t.interval(0.95, 2, rows[measure].mean(), rows[measure].sem())
        expected = [3, rows[measure].mean(), rows[measure].std(), low, high]
        assert means.loc[measure, bid].tolist() == pytest.approx(expected)
    for name in ("runs", "means"):
        saved = pd.read_csv(tmp_path / "out" / f"{name}.csv")
        numbers = getattr(done, name).select_dtypes("number")
        pd.testing.assert_frame_equal(saved[numbers.columns], numbers, rtol=1e-12)


def test_a_measure_never_takes_a_swept_settings_column():
    owners = [{}, {"firm": {"assets": ["A", "B"]}}]
    runs = lmemarket.sweep(grid_g(), grid={"credits.owners": owners}).runs
    assert runs["credits.owners"][0] == "{}"
    assert runs["summary.credits.owners"].tolist() == [4, 3]
