import numpy as np
import pytest
from scipy import stats

from lawn_env.compiled.compilation import entry, short_loops_entry
from lawn_env.compiled.elementary import (
    angle_from_axis,
    cosine,
    exp,
    log,
    log2,
    normal_quantile,
    phasor,
)
from lawn_env.compiled.lanes import WIDTH
from lawn_env.compiled.random import uniform
from lawn_env.compiled.random_lanes import uniforms
from lawn_env.compiled.transfers import complex_view, real_view


@short_loops_entry
def evaluate(given, logarithms, phasors):
    x = real_view(given)
    for i in range(x.shape[0]):
        real_view(logarithms)[i], complex_view(phasors)[i] = log2(x[i]), phasor(x[i])


def both(x):
    given = np.reshape(x, (-1, WIDTH))
    logarithms, phasors = np.empty_like(given), np.empty((len(given), 2, WIDTH))
    evaluate(given, logarithms, phasors)
    return logarithms.ravel(), (phasors[:, 0] + 1j * phasors[:, 1]).ravel()


def test_the_logarithm_has_every_digit():
    unit = np.random.default_rng(0).random(4000)
    x = np.concatenate([10 ** (600 * unit - 300), 0.5 + 2 * unit, 1 + 1e-9 * (unit - 0.5)])
    assert both(x)[0] == pytest.approx(np.log2(x), rel=1e-15, abs=0)
    edges = both([1.0, 2.0, 0.5, 2.0**-1022, 2.0**1023, 8.0, np.inf, np.nan])[0]
    np.testing.assert_array_equal(edges, [0, 1, -1, -1022, 1023, 3, np.nan, np.nan])


def test_the_phasor_has_every_digit_after_many_turns():
    unit = np.random.default_rng(0).uniform(-1, 1, 4000)
    turns = np.concatenate([unit, 1e9 * unit, np.arange(-16, 16) / 8])
    assert both(turns)[1] == pytest.approx(np.exp(2j * np.pi * (turns - turns.round())), abs=1e-15)


@entry
def evaluate_others(given, results, streams):
    x, out = real_view(given), real_view(results)
    for i in range(x.shape[1]):
        out[0, i], out[1, i], out[2, i] = log(x[0, i]), exp(x[1, i]), cosine(x[1, i])
        out[3, i], out[4, i] = angle_from_axis(x[1, i], x[2, i]), normal_quantile(x[3, i])
        out[5, i] = uniforms(streams[0])
        for lane in range(WIDTH):
            out[6, i, lane] = uniform(streams[1])


def test_each_function_agrees_with_numpy():
    unit = np.random.default_rng(0).random((4, 200, WIDTH))
    x = np.array([10 ** (80 * unit[0] - 40), *(600 * unit[1:3] - 300), unit[3]])
    x[1, 0], x[2, 0] = (0, 0, 1, -1, 1, -1, 0, 0.5), (0, 1, 0, 0, 1, -1, -1, 0)
    out = np.empty((7, 200, WIDTH))
    evaluate_others(x, out, np.full((2, 1), 2**63 + 5, np.uint64))
    assert out[0] == pytest.approx(np.log(x[0]), abs=1e-11)
    assert out[1] == pytest.approx(np.exp(x[1]), rel=1e-11, abs=0)
    assert out[2] == pytest.approx(np.cos(2 * np.pi * x[1]), abs=1e-11)
    assert out[3] == pytest.approx(abs(np.arctan2(x[2], x[1])), abs=1e-11)
    assert out[4] == pytest.approx(stats.norm.ppf(x[3]), abs=4.5e-4)
    assert out[5] == pytest.approx(out[6], abs=0, rel=0)
