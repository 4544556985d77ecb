import itertools

import numpy as np
import pytest
from search_problems import play

import oracles
from lawn_env import LAWNSecureEnv, Scenario
from oracles.search.planning_kernels import best_path


def rates_from_the_env(scenario, seed):
    """[slot, row]: what the environment scores for each mode vector."""
    env, columns = LAWNSecureEnv(scenario), []
    for modes in oracles.all_mode_vectors(scenario.num_aps):
        env.reset(seed=seed)
        columns.append([env.step(modes)[4]["secrecy_rate"] for _ in range(scenario.episode_slots)])
    return np.transpose(columns)


def returns_of(paths, rates, start, switch_cost):
    vectors = oracles.all_mode_vectors(rates.shape[1].bit_length() - 1)
    walks = vectors[np.insert(paths, 0, start, axis=1)]
    switches = np.abs(np.diff(walks, axis=1)).sum(axis=(1, 2))
    return rates[np.arange(len(rates)), paths].sum(axis=1) - switch_cost * switches


def brute_force(rates, start, switch_cost):
    paths = np.array(list(itertools.product(range(rates.shape[1]), repeat=len(rates))))
    return returns_of(paths, rates, start, switch_cost).max()


@pytest.mark.parametrize("switch_cost", [0.0, 0.1, 0.4, 5.0])
@pytest.mark.parametrize(("slots", "rows"), [(1, 2), (6, 4), (4, 8), (2, 32)])
def test_dynamic_programme_equals_brute_force(slots, rows, switch_cost):
    rng = np.random.default_rng(rows)
    for _ in range(5):
        rates, start = rng.uniform(size=(slots, rows)).round(1), int(rng.integers(rows))
        path = np.empty(slots, dtype=np.int64)
        best_path(rates, start, switch_cost, np.empty_like(rates), path)
        achieved = returns_of(path[None], rates, start, switch_cost)[0]
        assert achieved == pytest.approx(brute_force(rates, start, switch_cost))


@pytest.mark.parametrize(
    "fields",
    [
        {"switch_cost": 0.0},
        {"switch_cost": 0.2},
        {"switch_cost": 0.1, "csi_delay_slots": 1},
        {"switch_cost": 0.3, "eve_receiver": "zf", "an_solver": "isotropic"},
    ],
)
def test_episode_optimum_equals_brute_force(fields):
    scenario = Scenario(num_aps=4, episode_slots=4, speed_mps=80, **fields)
    for seed in range(3):
        best = brute_force(rates_from_the_env(scenario, seed), 15, scenario.switch_cost)
        assert play("clairvoyant-episode", scenario, seed)[0].sum() == pytest.approx(best)


def test_planning_in_mid_episode_starts_from_the_modes_in_force():
    scenario = Scenario(num_aps=4, episode_slots=5, switch_cost=0.4)
    env = LAWNSecureEnv(scenario)
    env.reset(seed=1)
    env.step([0, 0, 0, 0])
    env.step([0, 0, 1, 1])
    plan = oracles.episode_optimum(env)
    best = brute_force(rates_from_the_env(scenario, 1)[2:], 0b0011, 0.4)
    assert plan.episode_return == pytest.approx(best)
    assert sum(env.step(modes)[1] for modes in plan.modes) == pytest.approx(best)
    with pytest.raises(ValueError, match="episode is over"):
        oracles.episode_optimum(env)


def test_bounds_spare_most_designs_and_no_policy_earns_more():
    scenario = Scenario(episode_slots=15, switch_cost=0.2)
    env = LAWNSecureEnv(scenario)
    env.reset(seed=0)
    plan = oracles.episode_optimum(env)
    assert plan.status == "optimal"
    assert plan.designs < 15 * 256 / 10
    for name in ("optimal", "switch-aware", "heuristic", "all-receive"):
        assert play(name, scenario, 0)[0].sum() <= plan.episode_return + 1e-9


@pytest.mark.parametrize("fields", [{}, {"switch_cost": 1.0}, {"csi_delay_slots": 1}])
def test_best_fixed_modes_equal_brute_force(fields):
    scenario, vectors = Scenario(num_aps=5, episode_slots=3, **fields), oracles.all_mode_vectors(5)
    for seeds in ([1_000_000], [1_000_001, 1_000_002, 1_000_003]):
        returns = np.mean([rates_from_the_env(scenario, seed).sum(axis=0) for seed in seeds], 0)
        returns -= scenario.switch_cost * (vectors == 0).sum(axis=1)
        found = oracles.best_fixed_modes(scenario, seeds)
        assert found.tolist() == vectors[returns.argmax()].tolist()


@pytest.mark.parametrize("fields", [{"num_aps": 13}, {"episode_slots": 10**6}])
def test_planning_refuses_large_problems(fields):
    scenario, name = Scenario(**fields), next(iter(fields))
    env = LAWNSecureEnv(scenario)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=name):
        oracles.episode_optimum(env)
    with pytest.raises(ValueError, match=name):
        oracles.make_policy("clairvoyant-episode", scenario)
    with pytest.raises(ValueError, match=name):
        oracles.best_fixed_modes(scenario, [1_000_000])
