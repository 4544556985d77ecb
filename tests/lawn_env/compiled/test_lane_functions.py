import numpy as np
import pytest
from scipy import stats

from lawn_env.compiled.compilation import entry
from lawn_env.compiled.lane_functions import (
    angle_from_axis,
    cosine,
    exp,
    log,
    normal_quantile,
    real_view,
    uniforms,
)
from lawn_env.compiled.lanes import WIDTH
from lawn_env.compiled.random import uniform


@entry
def evaluate(given, results, streams):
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
    evaluate(x, out, np.full((2, 1), 2**63 + 5, np.uint64))
    assert out[0] == pytest.approx(np.log(x[0]), abs=1e-11)
    assert out[1] == pytest.approx(np.exp(x[1]), rel=1e-11, abs=0)
    assert out[2] == pytest.approx(np.cos(2 * np.pi * x[1]), abs=1e-11)
    assert out[3] == pytest.approx(abs(np.arctan2(x[2], x[1])), abs=1e-11)
    assert out[4] == pytest.approx(stats.norm.ppf(x[3]), abs=4.5e-4)
    assert out[5] == pytest.approx(out[6], abs=1e-15)
