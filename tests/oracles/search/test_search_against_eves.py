import dataclasses
import itertools

import numpy as np
import pytest
import slow_twins
from search_problems import random_snapshot

import oracles
from lawn_env import LAWNSecureEnv, Scenario, design_an, secrecy_rates, secrecy_upper_bound
from lawn_env.faces.local_view import local_observations
from oracles.search.bounds import Bounds
from oracles.search.relaxation import relaxed_bound, relaxed_margins

THREATS = [(3, False), (1, True), (3, True)]


def overheard(seed, groups, cancels, aps=5):
    snapshot = random_snapshot(seed, aps=aps, uavs=1 + seed % 3, eve_antennas=6)
    weaker = snapshot.uav_eve / 2
    return dataclasses.replace(snapshot, uav_eve=weaker, eve_groups=groups, eve_cancels=cancels)


@pytest.mark.parametrize("receiver", ["mmse", "zf", "sic"])
@pytest.mark.parametrize("eves", THREATS)
def test_the_bound_table_is_the_twins_and_the_relaxation_lies_above(eves, receiver):
    for seed in range(3):
        snapshot, expected = overheard(seed, *eves, aps=4), []
        for modes in oracles.all_mode_vectors(4):
            full = (snapshot.an_power_w * (1 - modes))[:, None, None] * np.eye(snapshot.ap_antennas)
            quiet = slow_twins.paper_rates(snapshot, modes, 0 * full)[0]
            expected.append(
                (quiet - slow_twins.paper_rates(snapshot, modes, full, receiver)[1]).min()
            )
        table = oracles.bound_table(snapshot, eve_receiver=receiver)
        np.testing.assert_allclose(table, np.maximum(expected, 0), atol=1e-9)
        model = Bounds(snapshot, receiver).model
        corners = [relaxed_margins(model, 1.0 * x)[0].min() for x in oracles.all_mode_vectors(4)]
        np.testing.assert_allclose(corners, expected, atol=1e-9)
        assert relaxed_bound(model) >= table.max() - 1e-9


@pytest.mark.parametrize("eves", THREATS)
def test_the_relaxations_slopes_are_its_derivatives(eves):
    model, point = Bounds(overheard(1, *eves)).model, np.linspace(0.2, 0.8, 5)
    steps = 1e-6 * np.eye(5)
    rises = [
        relaxed_margins(model, point + s)[0] - relaxed_margins(model, point - s)[0] for s in steps
    ]
    np.testing.assert_allclose(
        relaxed_margins(model, point)[1].T, np.array(rises) / 2e-6, atol=1e-6
    )


@pytest.mark.parametrize("solver", ["isotropic", "fast"])
@pytest.mark.parametrize("receiver", ["mmse", "zf", "sic"])
@pytest.mark.parametrize("eves", [*THREATS, (1, False)])
def test_branch_and_bound_finds_what_enumeration_finds(eves, receiver, solver):
    for seed in range(4):
        snapshot, rates = overheard(seed, *eves), []
        faced = dataclasses.replace(snapshot, eve_cancels=eves[1] or receiver == "sic")
        for modes in oracles.all_mode_vectors(5):
            an = design_an(faced, modes, solver).covariances
            rates.append(secrecy_rates(snapshot, modes, an, receiver).min())
        options = {"solver": solver, "eve_receiver": receiver}
        assert oracles.rate_table(snapshot, **options).tolist() == rates
        choice = oracles.branch_and_bound(snapshot, **options)
        assert (choice.status, choice.secrecy_rate) == ("optimal", max(rates))
        assert choice.upper_bound >= max(rates)


@pytest.mark.parametrize("eves", THREATS)
def test_a_beliefs_modes_have_the_best_mean_bound(eves):
    first, rng = overheard(2, *eves), np.random.default_rng(0)
    belief = [dataclasses.replace(first, uav_eve=rng.permutation(first.uav_eve)) for _ in range(3)]
    vectors = oracles.all_mode_vectors(5)
    means = [np.mean([secrecy_upper_bound(each, x) for each in belief]) for x in vectors]
    np.testing.assert_allclose(Bounds(belief).promises(vectors), means, atol=1e-9)
    np.testing.assert_array_equal(oracles.belief_modes(belief), vectors[np.argmax(means)])


def test_best_bound_designs_against_an_eve_who_cancels():
    snapshot = overheard(2, 1, False)
    named = oracles.best_bound(snapshot, solver="isotropic", eve_receiver="sic")
    carried = oracles.best_bound(snapshot.with_cancelling, solver="isotropic")
    assert named.design.min_secrecy_rate == carried.design.min_secrecy_rate
    assert named.upper_bound == carried.upper_bound < oracles.bound_table(snapshot).max()


def test_copies_of_one_eve_who_decode_apart_change_no_choice():
    for alone in map(slow_twins.draw, range(20)):
        copied = slow_twins.with_eves([alone] * 4, 4)
        for choose in (oracles.heuristic_modes, oracles.best_bound_modes):
            np.testing.assert_array_equal(choose(copied), choose(alone))
        views = (local_observations(each, np.ones(8)) for each in (copied, alone))
        np.testing.assert_allclose(*views, atol=1e-6)


@pytest.mark.parametrize("listening", [{}, {"eves_collude": True, "eve_receiver": "sic"}], ids=str)
def test_the_plans_are_the_best_of_all_episodes_played(listening):
    sizes = {"num_aps": 3, "num_eves": 3, "eve_antennas": 1, "episode_slots": 2}
    scenario = Scenario(an_solver="fast", switch_cost=0.05, an_power_dbm=40, **sizes, **listening)
    env, vectors, rewards = LAWNSecureEnv(scenario), oracles.all_mode_vectors(3), {}
    for plan in itertools.product(range(8), repeat=2):
        env.reset(seed=0)
        rewards[plan] = [env.step(vectors[row])[1] for row in plan]
    returns = np.reshape([sum(each) for each in rewards.values()], (8, 8))
    assert returns.max() > returns[7, 7] + 0.01  # Jamming pays.
    env.reset(seed=0)
    assert oracles.episode_optimum(env).episode_return == pytest.approx(returns.max(), abs=1e-9)
    rates = [rewards[row, 0][0] + 0.05 * (3 - vectors[row].sum()) for row in range(8)]
    assert oracles.slot_optimum(env).secrecy_rate == pytest.approx(max(rates), abs=1e-9)
    fixed = oracles.best_fixed_modes(scenario, [0])
    np.testing.assert_array_equal(fixed, vectors[returns.diagonal().argmax()])
