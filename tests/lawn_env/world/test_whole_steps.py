import threading
import warnings

import gymnasium as gym
import numpy as np
import pytest

from lawn_env import GaussMarkov, LAWNSecureEnv, LAWNSecureVectorEnv, MmWaveChannel


@pytest.mark.parametrize(
    "fields",
    [
        {"an_solver": "fast"},
        {"an_solver": "direct", "eve_receiver": "zf", "mobility": "random-waypoint"},
        {"an_solver": "isotropic", "csi_error_db": -10, "observation": "geometry"},
        {"an_solver": "robust", "scenario": "stale", "belief_samples": 2},
        {"an_solver": "fast", "scenario": "hidden-eve"},
        {"an_solver": "none", "scenario": "urban", "csi_delay_slots": 1},
    ],
)
def test_a_large_batch_equals_single_environments_on_any_threads(fields):
    fields, count = {"episode_slots": 4, **fields}, 70
    actions = np.random.default_rng(0).integers(0, 2, (6, count, 8))

    def play(envs):
        envs.reset(seed=5)
        return [np.column_stack(envs.step(action)[:2]) for action in actions]

    alone = play(gym.vector.SyncVectorEnv([lambda: LAWNSecureEnv(**fields)] * count))
    for threads in (1, 2, 5):
        together = play(LAWNSecureVectorEnv(count, num_threads=threads, **fields))
        np.testing.assert_array_equal(together, alone)


@pytest.mark.parametrize("field", ["channel", "mobility", "an_solver"])
def test_a_users_code_runs_on_the_calling_thread(field):
    callers = []

    class Channel(MmWaveChannel):
        def step(self, *args):
            callers.append(threading.get_ident())
            return super().step(*args)

    class Flying(GaussMarkov):
        def fly(self, *args):
            callers.append(threading.get_ident())
            return super().fly(*args)

    def solver(snapshot, modes):
        callers.append(threading.get_ident())
        return np.zeros((8, 4, 4))

    own = {"channel": Channel(), "mobility": Flying(), "an_solver": solver}[field]
    envs = LAWNSecureVectorEnv(
        8, num_threads=4, **{"an_solver": "none", field: own}, episode_slots=300
    )
    envs.reset(seed=0)
    callers.clear()
    for _ in range(130 if field == "mobility" else 5):  # Flights are worked out 128 slots ahead.
        envs.step(np.ones((8, 8)))
    assert set(callers) == {threading.get_ident()}


@pytest.mark.parametrize(("count", "first_step"), [(0, 49), (20, 2)])
@pytest.mark.parametrize("cut_short", [True, False])
def test_a_pdd_that_keeps_running_out_of_sweeps_warns_once(
    count, first_step, cut_short, monkeypatch
):
    if cut_short:
        monkeypatch.setattr("lawn_env.an_design.pdd.solver.MAX_SWEEPS", 1)
    env = LAWNSecureVectorEnv(count, episode_slots=30) if count else LAWNSecureEnv(episode_slots=30)
    env.action_space.seed(0)
    warned = []
    for step in range(first_step + 10):
        if step % 30 == 0:
            env.reset(seed=step)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            env.step(env.action_space.sample())
        warned += [(step, 'an_solver="direct"' in str(warning.message)) for warning in caught]
    assert warned == ([(first_step, True)] if cut_short else [])
