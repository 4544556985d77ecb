import dataclasses
import itertools
from pathlib import Path

import numpy as np
import pytest
import slow_twins
from slow_twins import draw

from lawn_env import ANSolution, Channels, LAWNSecureEnv, Snapshot, design_an, secrecy_rates
from lawn_env.an_design.direct import solver as direct
from lawn_env.an_design.pdd import solver as pdd

HALF = np.array([1, 0] * 4)
each_solver = pytest.mark.parametrize("solver", ["pdd", "direct", "fast"])


def reference_cases(group):
    with np.load(Path(__file__).parents[2] / "data" / "an_cases.npz") as file:
        powers = [file[f"{group}/{name}_w"] for name in ("uav_power", "an_power", "noise", "noise")]
        names = (*Channels._fields, "modes", "isotropic_rates", "upper_bound", "best_known")
        for case in zip(*(file[f"{group}/{name}"] for name in names), strict=True):
            yield Snapshot(*case[:4], *powers), *case[4:]


@each_solver
@pytest.mark.parametrize(
    "group", ["default", "an18", "an38", "uav10", "k1", "k4", "na2", "ne1", "ne8", "m16"]
)
def test_reference_cases(group, solver):
    gaps = []
    for snapshot, modes, isotropic_rates, upper_bound, best_known in reference_cases(group):
        isotropic = design_an(snapshot, modes, "isotropic")
        np.testing.assert_allclose(isotropic.secrecy_rates, isotropic_rates, atol=1e-7, rtol=0)
        assert isotropic.upper_bound == pytest.approx(upper_bound, abs=1e-7)
        gaps.append(best_known - design_an(snapshot, modes, solver).min_secrecy_rate)
    assert np.mean(gaps) <= (0.005 if group == "default" else 0.025)
    assert max(gaps) <= 0.15


@pytest.mark.parametrize(
    ("fields", "seed", "guard_fires"),
    [
        ({}, 0, False),
        ({"num_uavs": 5, "ap_antennas": 3}, 1, False),
        ({"num_aps": 20, "num_uavs": 1}, 2, False),
        ({"link_gain_db": 55}, 1, True),
    ],
)
def test_the_pdd_takes_the_steps_of_its_slow_twin(monkeypatch, fields, seed, guard_fires):
    monkeypatch.setattr(pdd, "MAX_SWEEPS", 12)
    snapshot = draw(seed, **fields)
    modes = np.arange(snapshot.num_aps) % 2
    design = design_an(snapshot, modes)
    expected, restarts = slow_twins.pdd(snapshot, modes, 12)
    assert (design.status, design.iterations) == ("iteration_limit", 12)
    assert (restarts > 0) == guard_fires
    np.testing.assert_allclose(design.covariances[modes == 0], expected, atol=1e-4)


def test_the_two_solvers_agree_on_average():
    rng, gaps = np.random.default_rng(0), []
    for seed in range(100):
        snapshot, modes = draw(seed), rng.integers(0, 2, 8)
        rates = [design_an(snapshot, modes, name).min_secrecy_rate for name in ("direct", "pdd")]
        gaps.append(abs(rates[0] - rates[1]))
    assert np.mean(gaps) < 0.005
    assert max(gaps) < 0.15


@each_solver
def test_no_nearby_feasible_an_is_much_better(solver):
    rng = np.random.default_rng(0)
    for seed in range(5):
        snapshot = draw(seed)
        design = design_an(snapshot, HALF, solver)
        for share in np.geomspace(1e-3, 0.3, 30):
            other = (1 - share) * design.covariances + share * slow_twins.random_an(
                snapshot, HALF, rng
            )
            assert secrecy_rates(snapshot, HALF, other).min() < design.min_secrecy_rate + 0.002


@each_solver
def test_a_harmless_jammer_beams_at_a_one_antenna_eve(solver):
    snapshot = draw(0, eve_antennas=1, num_uavs=1)
    snapshot = dataclasses.replace(snapshot, ap_ap=0 * snapshot.ap_ap)
    modes = np.arange(8) != 4
    beam = snapshot.ap_eve[4, 0].conj() / np.linalg.norm(snapshot.ap_eve[4])
    design = design_an(snapshot, modes, solver)
    assert design.status == "optimal"
    np.testing.assert_allclose(design.covariances[4], np.outer(beam, beam.conj()), atol=0.02)


def assert_sound(snapshot, modes, solver):
    design = design_an(snapshot, modes, solver)
    assert secrecy_rates(snapshot, modes, design.covariances).min() == design.min_secrecy_rate
    assert np.all(np.einsum("maa->m", design.covariances).real <= snapshot.an_power_w * (1 + 1e-12))
    quiet = design_an(snapshot, modes, "none").min_secrecy_rate
    assert quiet <= design.min_secrecy_rate <= design.upper_bound + 1e-7
    gap = design.upper_bound - design.min_secrecy_rate
    margin = 1e-4 if solver == "fast" else 0  # It leaves room for its own rounding.
    assert gap <= 0.002 if design.status == "optimal" else gap > 0.002 - margin


@each_solver
@pytest.mark.parametrize(
    "positions_m",
    [
        [[0, 0, 0], [200, 100, 30]],
        [[900, 300, 0], [200, 100, 30]],
        [[200, 100, 30]] * 2,
        [[300, 0, 0]] * 2,
    ],
)
def test_awkward_places_and_powers(solver, positions_m):
    for uav_dbm, an_dbm in itertools.product([-20, 30, 60], repeat=2):
        env = LAWNSecureEnv(uav_power_dbm=uav_dbm, an_power_dbm=an_dbm)
        env.reset(seed=1, options={"uav_positions_m": positions_m})
        for modes in (HALF, np.eye(8)[1], np.zeros(8), np.ones(8)):
            assert_sound(env.snapshot, modes, solver)


@each_solver
@pytest.mark.parametrize(
    "field", ["uav_ap", "ap_ap", "uav_eve", "ap_eve", "an_power_w", "uav_power_w"]
)
def test_zero_channels_and_powers(solver, field):
    snapshot = draw(0)
    assert_sound(
        dataclasses.replace(snapshot, **{field: 0 * getattr(snapshot, field)}), HALF, solver
    )


@each_solver
def test_random_sizes(solver):
    rng = np.random.default_rng(0)
    for seed in range(25):
        names = ("num_aps", "ap_antennas", "num_uavs", "eve_antennas")
        snapshot = draw(seed, **dict(zip(names, rng.integers(1, [22, 7, 8, 10]), strict=True)))
        assert_sound(snapshot, rng.integers(0, 2, snapshot.num_aps), solver)


@each_solver
def test_a_design_does_not_depend_on_earlier_ones(solver):
    first = design_an(draw(0), HALF, solver)
    design_an(draw(1, num_aps=12), np.arange(12) < 2, solver)
    np.testing.assert_array_equal(design_an(draw(0), HALF, solver).covariances, first.covariances)


def test_each_status(monkeypatch):
    snapshot = draw(0)
    assert design_an(snapshot, np.ones(8)).status == "optimal"
    assert design_an(snapshot, HALF).status == "converged"
    assert design_an(snapshot, HALF, "isotropic").status == "fixed"
    assert design_an(snapshot, HALF, lambda s, m: np.zeros((8, 4, 4))).status == "external"
    monkeypatch.setattr(direct, "MAX_EVALUATIONS", 3)
    assert design_an(snapshot, HALF, "direct").status == "iteration_limit"
    assert design_an(snapshot, HALF, "fast").status == "iteration_limit"


def test_a_users_solver_is_checked_and_scored_by_us():
    snapshot = draw(0)
    isotropic = design_an(snapshot, HALF, "isotropic")
    design = design_an(snapshot, HALF, lambda s, m: ANSolution(isotropic.covariances, "mine", 7))
    assert (design.min_secrecy_rate, design.status) == (isotropic.min_secrecy_rate, "mine")
    with pytest.raises(ValueError, match="exceeds an_power_w"):
        design_an(snapshot, HALF, lambda s, m: 2 * isotropic.covariances)
    with pytest.raises(ValueError, match="solver must be one of"):
        design_an(snapshot, HALF, "pd")
