import copy
import re
import subprocess
import sys

import numpy as np
import pytest
from search_problems import play

import oracles
from lawn_env import LAWNSecureEnv, Scenario

SMALL = Scenario(num_aps=4, episode_slots=6)
SPECS = [name if name != "fixed" else "fixed:modes=1101" for name in oracles.POLICY_NAMES]


def first_view(scenario, seed=0):
    env = LAWNSecureEnv(scenario)
    env.reset(seed=seed)
    return oracles.SlotView.from_env(env, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("name", "selector"),
    [
        ("optimal", oracles.branch_and_bound),
        ("exhaustive", oracles.exhaustive),
        ("switch-aware", oracles.branch_and_bound),
        ("clairvoyant-slot", oracles.branch_and_bound),
        ("clairvoyant-episode", oracles.branch_and_bound),
        ("heuristic", oracles.heuristic),
        ("heuristic:receive_fraction=0.75", lambda s: oracles.heuristic(s, receive_fraction=0.75)),
        ("best-bound", oracles.best_bound),
        ("all-receive", oracles.all_receive),
        ("fixed-half", oracles.fixed_half),
        ("fixed-half-optimised", lambda s: oracles.fixed_half(s, solver="pdd")),
        ("fixed:modes=1010", lambda s: oracles.fixed_half(s, solver="pdd")),
        ("joint-pdd", lambda s: oracles.joint_pdd(s, solver="pdd")),
        ("joint-pdd-own-an", lambda s: oracles.joint_pdd(s)),
    ],
)
def test_a_policy_scores_what_its_selector_does(name, selector):
    scenario = SMALL.replace(episode_slots=1)
    choice = selector(first_view(scenario, seed=2).snapshot)
    rewards, infos = play(name, scenario, seed=2)
    assert infos[0]["modes"].tolist() == choice.modes.tolist()
    assert rewards[0] == pytest.approx(choice.design.min_secrecy_rate, abs=1e-9)


@pytest.mark.parametrize("spec", [s for s in SPECS if s not in ("straight", "greedy", "planner")])
def test_only_clairvoyant_policies_depend_on_channels_not_yet_observed(spec):
    """Give the policy one view beside several environments, whose true channels differ."""
    scenario = SMALL.replace(csi_delay_slots=2, switch_cost=0.05)
    policy, answers = oracles.make_policy(spec, scenario), set()
    for seed in range(2 if "joint" in spec else 6):
        env = LAWNSecureEnv(scenario)
        env.reset(seed=seed)
        policy.reset(env)
        answers.add(tuple(policy.act(None, first_view(scenario))))
    assert (len(answers) > 1) == policy.clairvoyant == spec.startswith("clairvoyant")


@pytest.mark.parametrize("name", ["optimal", "exhaustive", "heuristic", "best-bound"])
def test_delay_makes_a_causal_policy_repeat_its_earlier_choices(name):
    def choices(delay):
        infos = play(name, SMALL.replace(csi_delay_slots=delay, speed_mps=100), seed=4)[1]
        return [tuple(info["modes"]) for info in infos]

    fresh = choices(0)
    assert choices(2) == [fresh[0], fresh[0], *fresh[:-2]] != fresh


@pytest.mark.parametrize("eve_receiver", ["mmse", "zf"])
@pytest.mark.parametrize("switch_cost", [0.0, 0.15, 10.0])
def test_switch_aware_earns_the_most_that_the_next_step_can(switch_cost, eve_receiver):
    scenario = SMALL.replace(switch_cost=switch_cost, eve_receiver=eve_receiver)
    env, rng = LAWNSecureEnv(scenario), np.random.default_rng(0)
    policy, vectors = oracles.make_policy("switch-aware", scenario), oracles.all_mode_vectors(4)
    env.reset(seed=5)
    for previous in vectors[[0, 3, 6, 9, 14]]:
        env.step(previous)
        modes = policy.act(None, oracles.SlotView.from_env(env, rng))
        best = max(copy.deepcopy(env).step(other)[1] for other in vectors)
        assert copy.deepcopy(env).step(modes)[1] == pytest.approx(best, abs=1e-12)


def test_the_status_of_the_search_reaches_the_policy():
    policy = oracles.make_policy("optimal:max_nodes=1:max_designs=5", SMALL)
    policy.act(None, first_view(SMALL))
    assert policy.last_status == "node_limit"


@pytest.mark.parametrize("name", ["clairvoyant-slot", "clairvoyant-episode"])
def test_a_clairvoyant_policy_asks_to_be_reset(name):
    with pytest.raises(RuntimeError, match="reset"):
        oracles.make_policy(name, SMALL).act(None, first_view(SMALL))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("best_bound", "did you mean 'best-bound'"),
        ("heuristic:theta=1", "unknown option 'theta'; it takes receive_fraction"),
        ("random:seed=1", "it takes none"),
        ("heuristic:receive_fraction=half", "receive_fraction must be a number"),
        ("heuristic:receive_fraction=2", "receive_fraction must be from 0 to 1"),
        ("optimal:max_nodes=0", "max_nodes must be a whole number from 1"),
        ("optimal:max_nodes=1:max_nodes=2", "given twice"),
        ("fixed", "give the modes"),
        ("fixed:modes=12", "one digit per AP"),
        ("fixed:modes=101", "one entry per AP"),
        ("exhaustive", "num_aps must be at most 16"),
    ],
)
def test_bad_specs_say_what_is_wrong(spec, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        oracles.make_policy(spec, Scenario(num_aps=20))


class SlotReporter(oracles.Policy):
    def act(self, observation, view):
        return observation, view.slot


class CountingModel:
    def predict(self, observation, state=None, deterministic=False):
        count = (state or 0) + 1
        return (count, deterministic), count


@pytest.mark.parametrize(
    ("candidate", "expected"),
    [
        (lambda observation: observation, "seen"),
        (lambda observation, scale=2: (observation, scale), ("seen", 2)),
        (lambda observation, known: (observation, known.slot), ("seen", 0)),
        (lambda observation, view=None: (observation, view.slot), ("seen", 0)),
        (SlotReporter, ("seen", 0)),
        (SlotReporter(), ("seen", 0)),
    ],
)
def test_as_policy_passes_what_the_function_asks_for(candidate, expected):
    assert oracles.as_policy(candidate).act("seen", first_view(SMALL)) == expected


def test_as_policy_carries_a_models_state_through_one_episode():
    policy = oracles.as_policy(CountingModel())
    assert [policy.act(None, None) for _ in range(2)] == [(1, True), (2, True)]
    policy.reset(None)
    assert policy.act(None, None) == (1, True)


@pytest.mark.parametrize("candidate", [3, lambda: 0, lambda a, b, c: 0])
def test_as_policy_refuses_other_things(candidate):
    with pytest.raises(TypeError, match="a policy"):
        oracles.as_policy(candidate)


def test_importing_oracles_leaves_cvxpy_unloaded():
    code = "import sys, oracles; print('cvxpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
