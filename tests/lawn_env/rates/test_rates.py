import dataclasses
import pickle

import numpy as np
import pytest
import slow_twins
from slow_twins import draw, random_an

from lawn_env import Snapshot, combiners, link_rates, secrecy_rates, secrecy_upper_bound

NETWORKS = [
    {},
    {"num_uavs": 1, "eve_antennas": 1},
    {"num_aps": 3, "ap_antennas": 1, "num_uavs": 5, "uav_power_dbm": [10, 20, 30, 35, 40]},
    {
        "num_aps": 3,
        "an_power_dbm": [10, 30, 45],
        "ap_noise_dbm": [-60, -57, -50],
        "eve_noise_dbm": -65,
    },
    {"num_aps": 19, "ap_antennas": 3, "eve_antennas": 8, "link_gain_db": 45},
]
HALF = np.array([1, 0] * 4)


def random_cases(fields):
    for seed in range(6):
        rng, snapshot = np.random.default_rng(seed), draw(seed, an_solver="none", **fields)
        modes = rng.integers(0, 2, snapshot.num_aps)
        yield snapshot, modes, random_an(snapshot, modes, rng)


@pytest.mark.parametrize("receiver", ["mmse", "zf"])
@pytest.mark.parametrize("fields", NETWORKS)
def test_rates_equal_the_papers_sinr_expressions(fields, receiver):
    for case in random_cases(fields):
        legitimate, eve = slow_twins.paper_rates(*case, receiver)
        np.testing.assert_allclose(
            link_rates(*case, receiver), [legitimate, eve], atol=1e-9, rtol=0
        )
        expected = np.maximum(legitimate - eve, 0)
        np.testing.assert_allclose(secrecy_rates(*case, receiver), expected, atol=1e-9, rtol=0)


@pytest.mark.parametrize("fields", NETWORKS)
def test_combiners_are_those_of_proposition_1(fields):
    for case in random_cases(fields):
        terms, stacked = slow_twins.cpu_terms(*case), np.vstack(combiners(*case))
        for k in range(case[0].num_uavs):
            np.testing.assert_allclose(
                stacked[:, k], slow_twins.best_combiner(k, *terms), rtol=1e-7
            )


@pytest.mark.parametrize("fields", NETWORKS)
def test_the_bound_is_its_formula_and_is_never_beaten(fields):
    for snapshot, modes, an in random_cases(fields):
        full = (snapshot.an_power_w * (1 - modes))[:, None, None] * np.eye(snapshot.ap_antennas)
        quiet = slow_twins.paper_rates(snapshot, modes, 0 * an)[0]
        formula = max(0, (quiet - slow_twins.paper_rates(snapshot, modes, full)[1]).min())
        bound = secrecy_upper_bound(snapshot, modes)
        assert bound == pytest.approx(formula, abs=1e-9)
        assert secrecy_rates(snapshot, modes, an).min() <= bound + 1e-9


def test_a_scalar_link_has_the_textbook_rate():
    snapshot = Snapshot(
        [[[2.0]], [[0]]], np.ones((2, 2, 1, 1)), [[1.0]], [[[0]], [[3.0]]], 5, 2, 1, 4
    )
    legitimate, eve = link_rates(snapshot, [1, 0], [[[0]], [[2.0]]])
    assert legitimate[0] == pytest.approx(np.log2(1 + 5 * 4 / (1 + 2)))
    assert eve[0] == pytest.approx(np.log2(1 + 5 / (4 + 2 * 9)))


@pytest.mark.parametrize(
    ("ap", "matrix", "complaint"),
    [
        (0, np.eye(4) / 8, r"covariances\[0\] must be zero"),
        (1, np.eye(4), r"covariances\[1\] exceeds an_power_w"),
        (3, np.diag([0.5, -0.1, 0, 0]), r"covariances\[3\] is not positive"),
        (3, np.eye(4, k=1) / 8, r"covariances\[3\] is not Hermitian"),
        (3, np.full((4, 4), np.nan), "covariances holds a NaN"),
    ],
)
def test_infeasible_an_is_not_scored(ap, matrix, complaint):
    an = np.zeros((8, 4, 4))
    an[ap] = matrix
    with pytest.raises(ValueError, match=complaint):
        secrecy_rates(draw(0), HALF, an)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("uav_ap", np.zeros((8, 4))),
        ("ap_ap", np.zeros((8, 8, 4, 3))),
        ("uav_eve", np.full((4, 2), np.inf)),
        ("uav_eve", np.full((4, 2), 1e9)),
        ("ap_eve", "text"),
        ("uav_power_w", [1, 2, 3]),
        ("an_power_w", -1),
        ("an_power_w", 1j),
        ("ap_noise_w", 0),
        ("eve_noise_w", np.nan),
    ],
)
def test_a_bad_snapshot_names_the_field(field, value):
    with pytest.raises(ValueError, match=field):
        dataclasses.replace(draw(0), **{field: value})


def test_a_snapshot_is_read_only_even_after_pickling():
    snapshot = draw(0)
    restored = pickle.loads(pickle.dumps(snapshot))
    assert secrecy_upper_bound(restored, HALF) == secrecy_upper_bound(snapshot, HALF)
    with pytest.raises(ValueError, match="read-only"):
        restored.uav_ap[0] = 0
