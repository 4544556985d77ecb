import numpy as np
import pytest
from search_problems import random_snapshot, reference_cases, scaled

import oracles
from lawn_env import design_an


def test_heuristic_gives_the_reference_modes():
    for snapshot, answers in reference_cases():
        choice = oracles.heuristic(snapshot)
        assert choice.modes.tolist() == answers["heuristic_modes"].tolist()
        best_known = answers["heuristic_best_known"]
        assert choice.design.min_secrecy_rate == pytest.approx(best_known, abs=0.05)


def receivers_by_the_formula(snapshot, count, beta, epsilon):
    power = snapshot.an_power_w
    receivers, unassigned = set(), set(range(snapshot.num_aps))

    def energy(channel):
        return np.linalg.norm(channel) ** 2

    def score(m):
        rg = sum(p * energy(snapshot.uav_ap[m, :, k]) for k, p in enumerate(snapshot.uav_power_w))
        vul = sum(power[j] * energy(snapshot.ap_ap[m, j]) for j in unassigned - {m})
        jg = power[m] * energy(snapshot.ap_eve[m])
        bf = sum(power[m] * energy(snapshot.ap_ap[n, m]) for n in receivers)
        noise = snapshot.ap_antennas * snapshot.ap_noise_w[m]
        return rg / (vul + noise) / (1 + beta * jg / (bf + epsilon))

    for _ in range(count):
        receivers.add(max(unassigned, key=score))
        unassigned -= receivers
    return receivers


@pytest.mark.parametrize(
    ("theta", "count", "beta", "epsilon"),
    [(0.5, 3, 1, 1e-3), (0.75, 5, 0, 1), (0.3, 2, 5, 10), (0, 0, 1, 1), (1, 7, 1, 1)],
)
def test_heuristic_follows_the_formula(theta, count, beta, epsilon):
    for seed in range(25):
        snapshot = random_snapshot(seed, aps=7)
        modes = oracles.heuristic_modes(
            snapshot, receive_fraction=theta, jamming_weight=beta, backfire_floor_w=epsilon
        )
        expected = receivers_by_the_formula(snapshot, count, beta, epsilon)
        assert set(np.flatnonzero(modes)) == expected


def test_receiver_count_survives_rounding():
    modes = oracles.heuristic_modes(random_snapshot(0, aps=100), receive_fraction=0.29)
    assert modes.sum() == 29


def test_heuristic_on_dead_channels_takes_the_first_aps():
    snapshot = scaled(random_snapshot(0, aps=4), uav_ap=0, ap_ap=0, ap_eve=0)
    assert oracles.heuristic_modes(snapshot).tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize("name", ["receive_fraction", "jamming_weight", "backfire_floor_w"])
@pytest.mark.parametrize("value", [-1, np.nan, np.inf])
def test_bad_heuristic_options_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        oracles.heuristic(random_snapshot(0), **{name: value})


def test_all_receive_sends_no_an():
    choice = oracles.all_receive(random_snapshot(0, aps=5))
    assert choice.modes.tolist() == [1] * 5
    assert not choice.design.covariances.any()


def test_fixed_half_is_isotropic_unless_a_solver_is_named():
    snapshot, _ = next(reference_cases())
    plain, optimised = oracles.fixed_half(snapshot), oracles.fixed_half(snapshot, solver="pdd")
    assert plain.modes.tolist() == optimised.modes.tolist() == [1, 0] * 4
    expected = np.tile(np.eye(4) * snapshot.an_power_w[0] / 4, (4, 1, 1))
    np.testing.assert_allclose(plain.design.covariances[1::2], expected)
    assert optimised.design.min_secrecy_rate == design_an(snapshot, [1, 0] * 4).min_secrecy_rate
    assert optimised.design.min_secrecy_rate > plain.design.min_secrecy_rate


def test_random_modes_are_seeded_and_uniform():
    snapshot = random_snapshot(0, aps=2)

    def draws():
        rng = np.random.default_rng(0)
        return [oracles.uniform_random(snapshot, solver="none", rng=rng).modes for _ in range(400)]

    first = draws()
    np.testing.assert_array_equal(first, draws())
    np.testing.assert_allclose(np.unique(first, axis=0, return_counts=True)[1], [100] * 4, atol=30)
