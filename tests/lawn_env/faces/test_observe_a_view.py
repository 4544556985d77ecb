import numpy as np
import pytest

import lawn_env
from lawn_env import SlotView

NAMES = ["features", "csi", "geometry", "motion"]


@pytest.mark.parametrize(
    "fields",
    [
        {"uav_power_dbm": [30, 21]},
        {"scenario": "urban", "csi_delay_slots": 2, "csi_error_db": -10},
        {"scenario": "hidden-eve", "an_solver": "none"},
        {"clock": "continuous", "mode_latency_s": 0.3, "mode_period_s": 2},
        {"scenario": "steer"},
        {"num_eves": 3, "an_cancellation_db": 10, "an_solver": "none"},
        {"num_eves": 2, "eves_collude": True, "eve_receiver": "sic", "an_solver": "none"},
    ],
)
def test_it_equals_the_environments_to_the_bit(fields):
    def theirs(view):
        return np.concatenate([lawn_env.observe(view, name) for name in NAMES])

    ours, own = (lawn_env.make_env(**fields, observation=each) for each in (NAMES, theirs))
    ours.action_space.seed(0)
    np.testing.assert_array_equal(ours.reset(seed=3)[0], own.reset(seed=3)[0])
    for _ in range(4):
        action = ours.action_space.sample()
        np.testing.assert_array_equal(ours.step(action)[0], own.step(action)[0])


@pytest.mark.parametrize(
    ("fields", "name", "message"),
    [
        ({}, "feature", "name must be one of 'features'"),
        ({}, ["csi"], "name must be one of"),
        ({"scenario": "steer", "csi_delay_slots": 1}, "geometry", "use 'motion'"),
    ],
)
def test_refusals(fields, name, message):
    env = lawn_env.make_env(**fields)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        lawn_env.observe(SlotView.from_env(env, np.random.default_rng(0)), name)
