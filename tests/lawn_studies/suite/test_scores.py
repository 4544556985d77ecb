import numpy as np
import pytest
from scipy import stats

from lawn_studies.analysing.intervals import Interval
from lawn_studies.reporting.summary_tables import with_limits
from lawn_studies.suite.scores import Gains, interquartile_mean, score_interval


def made_up(rng, runs, score=0.8, spread=0.1, episodes=30):
    reference = rng.uniform(0.5, 1.5, episodes)
    skill = score + spread * rng.normal(size=(runs, 1))
    return Gains(skill * reference + 0.2 * rng.normal(size=episodes), reference)


@pytest.mark.parametrize(("runs", "spread"), [(1, 0.0), (5, 0.0), (5, 0.2)])
def test_the_interval_covers_the_methods_score_19_times_in_20(runs, spread):
    rng = np.random.default_rng(0)
    intervals = [score_interval(made_up(rng, runs, spread=spread)) for _ in range(1000)]
    covered = np.mean([low < 0.8 < high for _, low, high in intervals])
    assert covered == pytest.approx(0.95, abs=0.025)


def test_a_reference_that_is_not_clearly_above_zero_gives_no_interval():
    value, low, _ = score_interval(Gains(np.array([[1.0, 2.0]]), np.array([-1.0, 3.0])))
    assert value == 1.5 and np.isnan(low)
    assert np.isnan(score_interval(Gains(np.ones((1, 2)), np.zeros(2)))).all()


@pytest.mark.parametrize(
    ("figures", "shown"),
    [
        ((0.9, 0.85, 0.95), "0.90 (0.85 to 0.95)"),
        ((0.96, 0.9564, 0.9624), "0.960 (0.956 to 0.962)"),
        ((1.0, 1.0, 1.0), "1.00"),
        ((0.5, np.nan, np.nan), "0.50"),
    ],
)
def test_a_narrow_interval_is_not_rounded_away(figures, shown):
    assert with_limits(Interval(*figures)) == shown


def test_the_interquartile_mean_trims_a_quarter_and_weights_tasks_alike():
    rng = np.random.default_rng(0)
    tasks = [made_up(rng, 3, score) for score in (-5, 0.2, 0.5, 0.6, 0.9, 1.0, 9)]
    scores = [task.runs.mean(axis=1) / task.reference.mean() for task in tasks]
    value, low, high = interquartile_mean(tasks)
    # Four copies of each score make a quarter a whole number of them.
    assert value == pytest.approx(stats.trim_mean(np.repeat(scores, 4), 0.25))
    assert low < value < high


@pytest.mark.parametrize("runs", [[1] * 7, [3] * 7, [1, 3, 1, 1, 1, 1, 3], [2, 3, 5, 7, 11, 13, 1]])
def test_the_interquartile_mean_does_not_depend_on_the_number_of_seeds(runs):
    scores = [0.92, 0.77, 0.95, 0.51, 0.80, 0.75, 0.46]
    tasks = [Gains(np.full((n, 2), s), np.ones(2)) for n, s in zip(runs, scores, strict=True)]
    middle = (0.51 / 4 + 0.75 + 0.77 + 0.80 + 0.92 / 4) / 3.5
    assert interquartile_mean(tasks) == pytest.approx((middle,) * 3)
