from dataclasses import replace

import numpy as np
import pytest
from search_problems import complex_normal, random_snapshot, reference_cases, scaled

import oracles
from lawn_env import design_an, link_rates, secrecy_rates, secrecy_upper_bound
from oracles.search.bound_kernels import UNDECIDED
from oracles.search.bounds import Bounds
from oracles.search.relaxation import relaxed_bound, relaxed_margins

RECEIVERS = ["mmse", "zf"]


def test_mode_vectors_count_in_binary():
    assert oracles.all_mode_vectors(2).tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]


@pytest.mark.parametrize("seed", range(12))
def test_table_equals_the_bound_of_lawn_env(seed):
    snapshot = random_snapshot(seed)
    vectors = oracles.all_mode_vectors(snapshot.num_aps)
    expected = [secrecy_upper_bound(snapshot, modes) for modes in vectors]
    np.testing.assert_allclose(oracles.bound_table(snapshot), expected, atol=1e-10)


def test_highest_bound_equals_the_reference():
    for snapshot, answers in reference_cases():
        assert oracles.best_bound(snapshot).upper_bound == pytest.approx(answers["upper_bound"])


@pytest.mark.parametrize("kind", ["full rank", "more UAVs than antennas", "same place", "deaf"])
def test_zf_bound_takes_eves_rate_from_the_scorer(kind):
    snapshot = random_snapshot(3, aps=4, uavs=3, eve_antennas=2 if "more" in kind else 4)
    if kind == "same place":
        snapshot = replace(snapshot, uav_eve=snapshot.uav_eve[:, [0, 0, 1]])
    if kind == "deaf":
        snapshot = scaled(snapshot, uav_eve=0)
    antennas = snapshot.ap_antennas
    larger_budget = scaled(snapshot, an_power_w=antennas)  # makes V = P I feasible
    expected = []
    for modes in oracles.all_mode_vectors(4):
        an = ((1 - modes) * snapshot.an_power_w)[:, None, None] * np.eye(antennas)
        legitimate = link_rates(snapshot, modes, 0 * an).legitimate
        expected.append(max(0, min(legitimate - link_rates(larger_budget, modes, an, "zf").eve)))
    assert max(expected) > 0
    table = oracles.bound_table(snapshot, eve_receiver="zf")
    np.testing.assert_allclose(table, expected, atol=1e-9)


def random_beams(snapshot, modes, rng):
    beams = complex_normal(rng, snapshot.num_aps, snapshot.ap_antennas, 1)
    beams /= np.linalg.norm(beams, axis=1, keepdims=True)
    return ((1 - modes) * snapshot.an_power_w)[:, None, None] * beams * beams.conj().swapaxes(1, 2)


@pytest.mark.parametrize("eve_receiver", RECEIVERS)
@pytest.mark.parametrize("seed", range(12))
def test_no_an_beats_the_bound(seed, eve_receiver):
    snapshot, rng = random_snapshot(seed), np.random.default_rng(seed)
    table = oracles.bound_table(snapshot, eve_receiver=eve_receiver)
    for modes, bound in zip(oracles.all_mode_vectors(snapshot.num_aps), table, strict=True):
        designs = [design_an(snapshot, modes, s).covariances for s in ("pdd", "direct", "none")]
        for an in (*designs, random_beams(snapshot, modes, rng)):
            assert secrecy_rates(snapshot, modes, an, eve_receiver).min() <= bound + 1e-9


def test_a_zf_eve_lets_the_rate_pass_the_mmse_bound():
    snapshot, answers = next(reference_cases())
    choice = oracles.branch_and_bound(snapshot, eve_receiver="zf")
    assert answers["upper_bound"] < choice.secrecy_rate <= choice.upper_bound


@pytest.mark.parametrize("eve_receiver", RECEIVERS)
def test_a_partial_vector_bounds_all_its_completions(eve_receiver):
    rng, vectors = np.random.default_rng(0), oracles.all_mode_vectors(6)
    for seed in range(10):
        bounds = Bounds(random_snapshot(seed, aps=6), eve_receiver, vectors[seed], 0.1)
        promises = bounds.promises(vectors)
        for partial in rng.integers(3, size=(20, 6), dtype=np.int8):
            completions = ((vectors == partial) | (partial == UNDECIDED)).all(axis=1)
            assert bounds.promises(partial[None])[0] >= promises[completions].max() - 1e-12


@pytest.mark.parametrize("length", [1, 7, 256])
def test_shortlist_is_the_top_of_the_table(length):
    snapshot, _ = next(reference_cases())
    bounds, table = Bounds(snapshot), np.sort(oracles.bound_table(snapshot))[::-1]
    found = bounds.shortlist(floor=2.0, length=length, max_nodes=510)
    assert found.complete
    np.testing.assert_allclose(found.promises, table[table > 2.0][:length])
    np.testing.assert_allclose(bounds.promises(found.mode_vectors), found.promises)


@pytest.mark.parametrize("switch_cost", [0.0, 0.3])
@pytest.mark.parametrize("eve_receiver", RECEIVERS)
def test_best_bound_maximises_the_table(eve_receiver, switch_cost):
    vectors = oracles.all_mode_vectors(7)
    for seed in range(20):
        snapshot, previous = random_snapshot(seed, aps=7), vectors[5 * seed]
        table = oracles.bound_table(snapshot, eve_receiver=eve_receiver)
        table -= switch_cost * (vectors != previous).sum(axis=1)
        modes = oracles.best_bound_modes(
            snapshot, eve_receiver=eve_receiver, previous_modes=previous, switch_cost=switch_cost
        )
        assert table[(vectors == modes).all(axis=1)][0] == pytest.approx(table.max())


def test_local_search_ends_where_no_flip_or_swap_gains():
    snapshot = random_snapshot(1, aps=24, uavs=2)
    choice = oracles.best_bound(snapshot, solver="none")
    assert choice.upper_bound is None
    modes, flips = choice.modes, np.eye(24, dtype=np.int8)
    swaps = [a ^ b for a in flips[modes == 1] for b in flips[modes == 0]]
    best_neighbour = max(secrecy_upper_bound(snapshot, modes ^ move) for move in [*flips, *swaps])
    assert 0 < best_neighbour <= secrecy_upper_bound(snapshot, modes) + 1e-9


@pytest.mark.parametrize("aps", [5, 30])
def test_all_receive_when_no_bound_is_positive(aps):
    assert oracles.best_bound_modes(scaled(random_snapshot(0, aps=aps), uav_ap=1e-6)).all()


@pytest.mark.parametrize("eve_receiver", RECEIVERS)
def test_relaxed_gradient_equals_finite_differences(eve_receiver):
    model = Bounds(random_snapshot(2, aps=5, uavs=3), eve_receiver).model
    point = np.random.default_rng(0).uniform(0.2, 0.8, 5)
    differences = [
        (relaxed_margins(model, point + step)[0] - relaxed_margins(model, point - step)[0]) / 2e-6
        for step in 1e-6 * np.eye(5)
    ]
    np.testing.assert_allclose(relaxed_margins(model, point)[1].T, differences, atol=1e-6)


@pytest.mark.parametrize("eve_receiver", RECEIVERS)
def test_relaxed_bound_lies_just_above_the_table(eve_receiver):
    excess = []
    for seed in range(12):
        snapshot = random_snapshot(seed, aps=12)
        highest = oracles.bound_table(snapshot, eve_receiver=eve_receiver).max()
        excess.append(relaxed_bound(Bounds(snapshot, eve_receiver).model) - highest)
    assert min(excess) >= -1e-9
    assert np.mean(excess) < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eve_receiver": "mrc"}, "eve_receiver"),
        ({"switch_cost": -1}, "switch_cost"),
        ({"switch_cost": np.nan}, "switch_cost"),
        ({"previous_modes": [1, 0]}, "shape"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        oracles.best_bound_modes(random_snapshot(0, aps=3), **options)
