import copy
from dataclasses import replace

import numpy as np
import pytest
from search_problems import random_snapshot, reference_cases, scaled

import oracles
from lawn_env import ANSolution, LAWNSecureEnv, design_an, secrecy_rates


def assert_same_answer(snapshot, **options):
    pruned = oracles.branch_and_bound(snapshot, **options)
    full = oracles.exhaustive(snapshot, **options)
    assert pruned.status == full.status == "optimal"
    assert pruned.modes.tolist() == full.modes.tolist()
    assert pruned.secrecy_rate == full.secrecy_rate
    assert full.designs == 2**snapshot.num_aps
    return pruned


@pytest.mark.parametrize("eve_receiver", ["mmse", "zf"])
@pytest.mark.parametrize("solver", ["pdd", "direct", "isotropic", "none"])
def test_branch_and_bound_equals_exhaustive(solver, eve_receiver):
    for seed in range(15):
        snapshot = random_snapshot(seed)
        choice = assert_same_answer(snapshot, solver=solver, eve_receiver=eve_receiver)
        scored = secrecy_rates(snapshot, choice.modes, choice.design.covariances, eve_receiver)
        assert choice.secrecy_rate == scored.min()
        highest = oracles.bound_table(snapshot, eve_receiver=eve_receiver).max()
        assert choice.upper_bound == pytest.approx(highest, abs=1e-9)


def test_exhaustive_takes_the_top_of_the_rate_table():
    snapshot, vectors = random_snapshot(4, aps=5), oracles.all_mode_vectors(5)
    table = oracles.rate_table(snapshot)
    assert table.tolist() == [design_an(snapshot, modes).min_secrecy_rate for modes in vectors]
    assert oracles.exhaustive(snapshot).modes.tolist() == vectors[table.argmax()].tolist()


def test_reference_cases_are_solved_with_few_designs():
    cases = list(reference_cases())
    choices = [oracles.branch_and_bound(snapshot) for snapshot, _ in cases]
    best_known = sum(answers["best_known"] for _, answers in cases)
    assert sum(choice.secrecy_rate for choice in choices) >= 0.997 * best_known
    assert np.mean([choice.designs for choice in choices]) <= 256 / 20
    assert_same_answer(cases[0][0])


@pytest.mark.parametrize("silenced", [{"uav_ap": 0}, {"uav_ap": 1e-4}, {"uav_power_w": 0}])
def test_a_tie_at_zero_goes_to_all_receive_at_once(silenced):
    choice = assert_same_answer(scaled(random_snapshot(0, aps=5), **silenced))
    assert choice.modes.all()
    assert (choice.secrecy_rate, choice.upper_bound, choice.designs) == (0, 0, 1)


def test_a_tie_at_zero_under_positive_bounds_goes_to_all_receive():
    snapshot = scaled(random_snapshot(0, aps=4), uav_eve=30, ap_eve=1e3)
    choice = assert_same_answer(snapshot, solver="none")
    assert choice.secrecy_rate == 0 < choice.upper_bound
    assert choice.modes.all()


@pytest.mark.parametrize("solver", ["pdd", "isotropic"])
def test_ties_from_unconnected_and_identical_aps(solver):
    for seed in range(6):
        base, twins = random_snapshot(seed, aps=3), [0, 0, 1, 1, 2, 2]
        connected = np.array([1, 1, 1, 1, 0, 0])[:, None, None]
        snapshot = replace(
            base,
            uav_ap=base.uav_ap[twins] * connected,
            ap_ap=0 * base.ap_ap[twins][:, twins],
            ap_eve=base.ap_eve[twins] * connected,
            an_power_w=1.0,
            ap_noise_w=1.0,
        )
        assert_same_answer(snapshot, solver=solver)


@pytest.mark.parametrize(
    ("budget", "status"), [({"max_nodes": 5}, "node_limit"), ({"max_designs": 2}, "design_limit")]
)
def test_a_spent_budget_is_reported_with_a_true_gap(budget, status):
    snapshot, _ = next(reference_cases())
    choice = oracles.branch_and_bound(snapshot, solver="isotropic", **budget)
    assert choice.status == status
    assert choice.nodes <= budget.get("max_nodes", 510)
    assert choice.designs <= budget.get("max_designs", 256)
    assert choice.secrecy_rate >= oracles.all_receive(snapshot).design.min_secrecy_rate
    assert choice.secrecy_rate + choice.gap >= oracles.branch_and_bound(snapshot).secrecy_rate


def test_a_budget_that_just_suffices_is_optimal():
    snapshot, _ = next(reference_cases())
    free = oracles.branch_and_bound(snapshot)
    tight = oracles.branch_and_bound(snapshot, max_nodes=free.nodes, max_designs=free.designs)
    assert tight.status == "optimal"
    assert tight.secrecy_rate == free.secrecy_rate


@pytest.mark.parametrize(
    "selector", [oracles.branch_and_bound, oracles.exhaustive, oracles.heuristic]
)
def test_a_failed_design_shows_in_the_status(selector):
    def failing(snapshot, modes):
        return ANSolution(design_an(snapshot, modes, "none").covariances, "failed", 0)

    assert selector(random_snapshot(1, aps=3), solver=failing).status == "design_failed"


@pytest.mark.parametrize(("max_nodes", "status"), [(50, "node_limit"), (2**19, "design_limit")])
def test_the_upper_bound_covers_the_table_past_the_exact_size(max_nodes, status):
    snapshot = scaled(random_snapshot(5, aps=17, uavs=2), ap_eve=0.3)
    choice = oracles.branch_and_bound(snapshot, solver="none", max_nodes=max_nodes, max_designs=3)
    assert choice.status == status
    assert 0 <= choice.upper_bound + 1e-9 - oracles.bound_table(snapshot).max() < 0.1


def test_the_default_budget_ends_a_search_of_64_aps():
    env = LAWNSecureEnv(num_aps=64, ap_antennas=1, an_solver="direct")
    env.reset(seed=0)
    choice = oracles.slot_optimum(env)
    assert choice.status == "node_limit"
    assert choice.gap > 0
    fast = oracles.best_bound(env.snapshot, solver="direct").design
    assert fast.min_secrecy_rate <= choice.secrecy_rate
    assert fast.upper_bound <= choice.upper_bound


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"eve_receiver": "zf"},
        {"csi_delay_slots": 2},
        {"an_solver": "isotropic", "switch_cost": 0.5},
        {"an_solver": "direct", "eve_receiver": "zf", "csi_delay_slots": 1},
    ],
)
def test_slot_optimum_is_the_most_that_a_step_can_score(fields):
    env = LAWNSecureEnv(num_aps=4, **fields)
    env.reset(seed=3)
    for _ in range(5):
        choice = oracles.slot_optimum(env)
        vectors = oracles.all_mode_vectors(4)
        rates = [copy.deepcopy(env).step(modes)[4]["secrecy_rate"] for modes in vectors]
        assert choice.secrecy_rate == max(rates) == env.step(choice.modes)[4]["secrecy_rate"]


@pytest.mark.parametrize("function", [oracles.exhaustive, oracles.rate_table, oracles.bound_table])
def test_tables_refuse_large_networks(function):
    with pytest.raises(ValueError, match=r"num_aps must be at most \d+, got 40"):
        function(random_snapshot(0, aps=40))


@pytest.mark.parametrize("name", ["max_nodes", "max_designs"])
@pytest.mark.parametrize("value", [0, 2.5, None, True, 2**70])
def test_bad_budgets_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        oracles.branch_and_bound(random_snapshot(0), **{name: value})
