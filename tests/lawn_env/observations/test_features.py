from types import SimpleNamespace

import numpy as np
import pytest
import slow_twins

from lawn_env import LAWNSecureEnv
from lawn_env.compiled.threads import Rows
from lawn_env.frames import Frames
from lawn_env.observations import OBSERVERS


@pytest.mark.parametrize("aps", [2, 9, 17])
def test_features_hold_when_the_aps_do_not_fill_the_lanes(aps):
    unequal = {"ap_noise_dbm": np.linspace(-60, -50, aps), "an_power_dbm": np.linspace(35, 20, aps)}
    sizes = {"num_aps": aps, "ap_antennas": 3, "num_uavs": 3, "eve_antennas": 5}
    env = LAWNSecureEnv(an_solver="none", uav_power_dbm=[20, 30, 25], **sizes, **unequal)
    env.reset(seed=0)
    modes = np.arange(aps) % 2
    table = env.step(modes)[0].reshape(aps, -1)
    np.testing.assert_allclose(table, slow_twins.features(env.snapshot, modes), atol=1e-5)


@pytest.mark.parametrize(
    "sizes",
    [
        (1, 1, 128, 64, 64),
        (1, 64, 1, 1, 64),
        (1, 1, 1, 64, 0),
        (40, 1, 128, 1, 3),
        (90, 1, 1, 64, 64),
    ],
)
def test_lopsided_networks_fit_the_work_space(sizes, monkeypatch):
    # A thread keeps the largest work space that it ever needed, which would hide a fault.
    monkeypatch.setattr("lawn_env.compiled.threads._local.scratch", None, raising=False)
    names = "num_aps", "ap_antennas", "num_uavs", "eve_antennas", "scattered_paths"
    fields = dict(zip(names, sizes, strict=True))
    env = LAWNSecureEnv(an_solver="isotropic", csi_delay_slots=1, belief_samples=1, **fields)
    env.reset(seed=0)
    for share in (0, 0.5, 1):
        assert env.step(np.arange(sizes[0]) < share * sizes[0])[0] in env.observation_space
    assert np.abs(env.belief[0].uav_ap).min() > 0


@pytest.mark.parametrize("cancels", [False, True])
@pytest.mark.parametrize("groups", [1, 3])
def test_each_uavs_columns_describe_its_best_listener(groups, cancels):
    listeners_shown = set()
    for seed in range(5):
        snapshot = slow_twins.draw_three_eves(seed, groups, cancels, num_aps=9, num_uavs=3)
        modes, table = np.ones((1, 9), np.int8), np.empty((1, 9 * 29), np.float32)
        known = SimpleNamespace(observed=Frames.of([snapshot]), previous_modes=modes)
        OBSERVERS["features"].write(known, Rows([0], known.observed.sizes), table)
        expected = slow_twins.features(snapshot, modes[0])
        np.testing.assert_allclose(table.reshape(9, 29), expected, atol=1e-5)
        alone = np.array([slow_twins.features(x, modes[0]) for x in slow_twins.listeners(snapshot)])
        listeners_shown.add(len(set(alone[:, 0, 7:24:8].argmax(axis=0))))
    assert max(listeners_shown) >= min(groups, 2)
