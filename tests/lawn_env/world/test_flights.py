import numpy as np

from lawn_env import LAWNSecureEnv, Track


def test_a_tracks_velocity_looks_back_and_never_ahead():
    east_then_north = Track([0, 2, 4], [[0, 0, 30], [20, 0, 30], [20, 40, 30]])
    env = LAWNSecureEnv(tracks=[east_then_north], observation="geometry", an_solver="none")
    seen = [env.reset(seed=0)[0], *(env.step(np.ones(8))[0] for _ in range(5))]
    expected = [[0, 0], [10, 0], [10, 0], [0, 20], [0, 20], [0, 0]]
    np.testing.assert_allclose([observation[3:5] for observation in seen], expected)
