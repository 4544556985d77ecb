"""Every pair of features either plays what the slow twins compute, or is refused by name."""

import itertools

import numpy as np
import pytest
import slow_twins

from lawn_env import ScenarioError, Track, design_an, make_env, make_vector_env, record_trace

LOG = Track([0.0, 2.0, 9.0], [[0, 0, 40], [20, 9, 44], [20, 90, 40]])


def places(view):
    return np.append(view.uav_positions_m, view.age_s)


def sum_rate(info):
    return info["secrecy_rates"].sum()


FEATURES = {
    "own observation": {"observation": ["features", "motion", places]},
    "own reward": {"reward": sum_rate},
    "switching": {"switch_cost": 0.3},
    "late modes": {"clock": "continuous", "mode_latency_s": 0.4, "mode_period_s": 1.7},
    "held AN": {"clock": "continuous", "an_latency_s": 0.001, "an_period_s": 2.3},
    "delay": {"csi_delay_slots": 2},
    "errors": {"csi_error_db": -15},
    "hidden": {"eve_mobility": "gauss-markov", "eve_knowledge": "region"},
    "apart": {"num_eves": 3},
    "colluding": {"num_eves": 2, "eves_collude": True},
    "sic": {"eve_receiver": "sic"},
    "zf": {"eve_receiver": "zf"},
    "cancelled AN": {"an_cancellation_db": 15},
    "3gpp": {"channel": "3gpp-uma"},
    "log": {"tracks": [LOG], "num_uavs": 2},
    "steered": {"mobility": "steered", "energy_cost": 1e-3},
    "trace": {"channel_trace": None},
    **{solver: {"an_solver": solver} for solver in ("pdd", "direct", "fast", "robust")},
}
PAIRS = [
    (first, second)
    for first, second in itertools.combinations(FEATURES, 2)
    if FEATURES[first].keys() != FEATURES[second].keys()
]
REFUSED = {
    *itertools.product(("late modes", "held AN"), ("delay", "steered", "trace")),
    *itertools.product(("hidden", "3gpp", "log", "steered"), ("trace",)),
    ("log", "steered"),
}


def expected_reward(scenario, info, rates, previous):
    if scenario.reward:
        return rates.sum()
    switching = scenario.switch_cost * np.count_nonzero(info["modes"] != previous)
    return rates.min() - switching - scenario.energy_cost * np.sum(info.get("energy_j", 0))


@pytest.mark.filterwarnings("ignore:.*(outside the|formulas of)")
@pytest.mark.parametrize(("seed", "pair"), list(enumerate(PAIRS)), ids=map(" + ".join, PAIRS))
def test_a_pair_of_features(seed, pair):
    own = FEATURES[pair[0]] | FEATURES[pair[1]]
    fields = {"an_solver": "isotropic", "episode_slots": 4, "belief_samples": 3, **own}
    if "channel_trace" in own:
        sizes = {name: own[name] for name in own.keys() & {"num_eves"}}
        fields["channel_trace"] = record_trace(seed=seed, episode_slots=4, **sizes)
    if pair in REFUSED:
        with pytest.raises(ScenarioError, match=f"^({'|'.join(own)}): "):
            make_env(**fields)
        return
    env, envs = make_env(**fields), make_vector_env(2, num_threads=1, **fields)
    scenario, (observation, _) = env.scenario, env.reset(seed=seed + 1)
    assert np.array_equal(observation, envs.reset(seed=seed)[0][1])
    envs.action_space.seed(seed)
    for _ in range(4):
        truth, previous, actions = env.snapshot, env.previous_modes, envs.action_space.sample()
        features = slow_twins.features(env.observed_snapshot, previous).ravel()
        np.testing.assert_allclose(observation[: len(features)], features, atol=1e-3)
        known = env.belief_of_an if scenario.designs_on_beliefs else env.known_to_an[0]
        observation, reward, _, _, info = env.step(actions[1])
        an = design_an(known, info["modes"], scenario.an_solver).covariances
        assert np.array_equal(env.last_covariances, an)
        legitimate, eve = slow_twins.paper_rates(truth, info["modes"], an, scenario.eve_receiver)
        rates = np.maximum(np.subtract(legitimate, eve), 0)
        assert reward == pytest.approx(expected_reward(scenario, info, rates, previous), abs=1e-6)
        seen, rewards, *_ = envs.step(actions)
        assert np.array_equal(observation, seen[1]) and reward == rewards[1]
