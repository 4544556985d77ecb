import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env, data_equivalence

from lawn_env import LAWNSecureEnv
from lawn_env.faces.actions import ACTION_KINDS, action_kind, kind_of_space
from oracles import all_mode_vectors

ID, FIELDS = "LAWNSecure-v0", {"num_aps": 4, "switch_cost": 0.1, "episode_slots": 16}
MODES = all_mode_vectors(4)
SPELLINGS = {
    "discrete": (spaces.Discrete(16), np.arange(16)),
    "multi-discrete": (spaces.MultiDiscrete([2] * 4), MODES.astype(np.int64)),
    "continuous": (spaces.Box(-1, 1, (4,)), np.where(MODES, [0.0, -0.0, 0.3, 7], -1e-9)),
}


@pytest.mark.parametrize("kind", SPELLINGS)
def test_every_spelling_earns_the_same(kind):
    space, actions = SPELLINGS[kind]
    env, binary = gym.make(ID, action=kind, **FIELDS), gym.make(ID, **FIELDS)
    envs, binaries = (gym.make_vec(ID, 16, action=name, **FIELDS) for name in (kind, "binary"))
    assert env.action_space == envs.single_action_space == space
    for each in (env, binary, envs, binaries):
        each.reset(seed=3)
    for action, modes in zip(actions, MODES, strict=True):
        assert data_equivalence(env.step(action), binary.step(modes), exact=True)
    assert data_equivalence(envs.step(actions), binaries.step(MODES), exact=True)
    envs.step(envs.action_space.sample())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ACTION_KINDS)
def test_a_kind_passes_the_checker_and_is_known_by_its_space(name):
    check_env(gym.make(ID, action=name, info="arrays").unwrapped, skip_render_check=True)
    kind = kind_of_space(action_kind(name, 4).space())
    assert (kind.name, kind.num_aps) == (name, 4)
    for modes in MODES:
        assert kind.action(modes) in kind.space()
        np.testing.assert_array_equal(kind.modes(kind.action(modes)), modes)


@pytest.mark.parametrize(
    "space", [spaces.Discrete(6), spaces.Box(0, 1, (4,)), spaces.MultiDiscrete([3, 3])]
)
def test_other_spaces_have_no_kind(space):
    assert kind_of_space(space) is None


@pytest.mark.parametrize(
    ("kind", "action"),
    [
        *(("discrete", bad) for bad in (-1, 256, 1.5, np.nan, True, "3", None, [1] * 8, 2**70)),
        *(("continuous", bad) for bad in ([np.nan] * 8, [0.5] * 7, [False] * 8, [1, [0]])),
        ("multi-discrete", [2] * 8),
    ],
)
def test_a_bad_action_changes_nothing(kind, action):
    env = LAWNSecureEnv(action=kind)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="must"):
        env.step(action)
    assert env.slot == 0


def test_discrete_stops_at_sixteen_aps():
    env = LAWNSecureEnv(num_aps=16, action="discrete", an_solver="none")
    env.reset(seed=0)
    assert env.step(np.uint8(255))[-1]["modes"].tolist() == [0] * 8 + [1] * 8
    for make in (gym.make, gym.make_vec):
        with pytest.raises(ValueError, match="at most 16, got 17"):
            make(ID, num_aps=17, action="discrete")


@pytest.mark.parametrize("keyword", ["action", "info"])
def test_an_unknown_option_is_named(keyword):
    with pytest.raises(ValueError, match=f"{keyword} must be"):
        gym.make(ID, **{keyword: "box"})
