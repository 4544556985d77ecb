import numpy as np
import pytest
from scipy import stats

from lawn_studies.analysing.intervals import mean_interval, ratio_interval


def test_the_mean_interval_is_students():
    samples = np.random.default_rng(0).normal(size=7)
    expected = stats.ttest_1samp(samples, 0).confidence_interval(0.95)
    assert mean_interval(samples) == pytest.approx((samples.mean(), *expected))


def test_one_sample_has_no_interval():
    for value, low, high in (mean_interval([2.0]), ratio_interval([4.0], [2.0])):
        assert value == 2.0 and np.isnan(low) and np.isnan(high)


def test_a_share_of_nothing_is_unknown():
    assert np.isnan(ratio_interval([0, 0], [0, 0])).all()


def test_the_ratio_interval_covers_the_true_ratio_19_times_in_20():
    rng = np.random.default_rng(1)
    optimum = rng.uniform(1, 8, size=(2000, 30))
    achieved = optimum * rng.uniform(0.8, 1.0, size=optimum.shape)
    intervals = map(ratio_interval, achieved, optimum)
    assert np.mean([low < 0.9 < high for _, low, high in intervals]) == pytest.approx(
        0.95, abs=0.02
    )
