import numpy as np
import pytest
from scipy import stats

from mmcvx import InputError
from mmcvx.experiments import SweepError, sweep
from mmcvx.experiments.sweeps import estimates


def test_intervals_match_scipy(rng):
    a, b = rng.normal(size=(2, 40))
    hits = a > 1
    wilson = stats.binomtest(hits.sum(), 40).proportion_ci(method="wilson")
    pairs = [
        (estimates.mean(a), stats.ttest_1samp(a, 0).confidence_interval()),
        (estimates.difference(a, b), stats.ttest_rel(a, b).confidence_interval()),
        (estimates.mean(hits), wilson),
        (estimates.quantile(a, 0.3), stats.quantile_test(a, p=0.3).confidence_interval()),
    ]
    for ours, theirs in pairs:
        assert (ours.low, ours.high) == pytest.approx(tuple(theirs))


def test_a_ratios_interval_covers_the_truth_95_times_in_100(rng):
    bottom = rng.gamma(4, size=(200, 4000))
    ratio = estimates.ratio(bottom * rng.uniform(0, 1, bottom.shape), bottom)
    assert np.mean((ratio.low < 0.5) & (ratio.high > 0.5)) == pytest.approx(0.95, abs=0.015)


def test_statistics_read_in_blocks_match_those_of_the_whole():
    def trial(rng):
        u = rng.uniform()
        return {"a": 1e8 + rng.normal(size=2), "hit": u < 0.3} | ({"b": u} if u > 0.2 else {})

    run = sweep(trial, trials=300, jobs=1, store=None)
    a, b = run.samples("a"), run.samples("b")
    assert (len(a), run.mean("hit").value) == (300, run.samples("hit").mean())
    mean = run.mean("a")
    assert mean.high - mean.value == pytest.approx(stats.t.ppf(0.975, 299) * stats.sem(a), rel=1e-5)
    ours, whole = run.ratio("hit", "b"), estimates.ratio(b < 0.3, b)
    assert (ours.value, ours.low, ours.trials) == pytest.approx((whole.value, whole.low, len(b)))


def test_few_trials_claim_no_false_precision():
    assert np.isnan(estimates.mean(np.array([3.0])).low)
    assert estimates.mean(np.zeros(10, bool)).high > 0.25
    median = estimates.quantile(np.arange(3.0), 0.5)
    assert (median.low, median.value, median.high) == (-np.inf, 1, np.inf)


def test_decibels_and_printing():
    estimate = estimates.Estimate(10.0, -1.0, 100.0, 5)
    assert f"{estimate.db():.0f}" == "10 [-inf, 20]"
    assert str(estimate.map(np.negative)) == "-10 [-100, 1]"


def test_statistics_have_the_free_axes_then_the_values():
    def trial(rng, a, b):
        u = rng.uniform(1, 2)
        extra = {"some": u + 1} if a == 2 and u > 1.5 else {}
        return {"curve": u * a * b * np.arange(4), "u": u, "ragged": np.ones(a)} | extra

    run = sweep(trial, {"a": [1, 2], "b": np.arange(1, 4) * 0.1}, trials=12, jobs=1, store=None)
    expected = np.einsum("a,b,t->abt", [1, 2], [0.1, 0.2, 0.3], np.arange(4))
    assert np.allclose(run.ratio("curve", "u").value, expected)
    assert np.allclose(run.ratio("curve", "u", b=0.3).value, expected[:, 2])
    assert run.quantile("u", 0.5, a=1, b=0.1).value == np.median(run.samples("u", a=1, b=0.1))
    paired = run.difference("some", "u", b=0.1)
    assert np.allclose(paired.value, [np.nan, 1], equal_nan=True)
    assert list(paired.trials) == [0, np.sum(run.samples("u", a=2, b=0.1) > 1.5)]
    with pytest.raises(SweepError, match="one point at a time"):
        run.mean("ragged")
    for name, where in [("v", {}), ("u", {"c": 1}), ("u", {"a": 3}), ("u", {"a": 1})]:
        with pytest.raises(InputError, match="expected"):
            run.samples(name, **where)
