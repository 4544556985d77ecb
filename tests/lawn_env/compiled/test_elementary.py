import numpy as np
import pytest

from lawn_env.compiled.compilation import short_loops_entry
from lawn_env.compiled.elementary import log2, phasor
from lawn_env.compiled.lane_functions import complex_view, real_view
from lawn_env.compiled.lanes import WIDTH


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
