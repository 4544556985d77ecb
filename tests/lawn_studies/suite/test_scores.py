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
    assert low < value == pytest.approx(stats.trim_mean(scores, 0.25, axis=None)) and value < high
    doubled = tasks[1]._replace(runs=np.tile(tasks[1].runs, (4, 1)))
    assert interquartile_mean([tasks[0], doubled, *tasks[2:]]).value == pytest.approx(
        value, abs=0.01
    )
