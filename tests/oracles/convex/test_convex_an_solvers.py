"""The SCA solver, Algorithm 2 as printed, and the algebra under them."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from convex_faults import GIVE_UP, STOP_EARLY, PanicException, spoil_solves
from scipy.optimize import minimize_scalar
from search_problems import complex_normal, random_snapshot, reference_cases, scaled

import oracles
from lawn_env import LAWNSecureEnv, Snapshot, design_an, link_rates
from oracles.convex import hermitian, links, printed_pdd
from oracles.convex.printed_pdd import solve_printed_pdd
from oracles.convex.sca import solve_sca

pytestmark = pytest.mark.filterwarnings("error")
CASES = [(snapshot, case["heuristic_modes"], case) for snapshot, case in reference_cases()]
SNAPSHOT, MODES, _ = CASES[0]


def rate(solver, snapshot=SNAPSHOT, modes=MODES):
    return design_an(snapshot, modes, solver).min_secrecy_rate


def scalar_snapshot(leak):
    """One antenna everywhere and one UAV; AP 1 jams, and reaches AP 0 with amplitude `leak`."""
    ap_ap = np.array([[0, leak], [leak, 0]]).reshape(2, 2, 1, 1)
    return Snapshot([[[6.0]], [[0.0]]], ap_ap, [[3.0]], [[[0.0]], [[4.0]]], 1, 1, 1, 1)


def test_coordinates_keep_inner_products_and_congruences():
    rng = np.random.default_rng(0)
    coordinates, factor = rng.normal(size=(2, 9)), complex_normal(rng, 5, 3)
    first, second = hermitian.from_coordinates(coordinates, 3)
    np.testing.assert_allclose(first, first.conj().T)
    assert np.trace(first @ second) == pytest.approx(coordinates[0] @ coordinates[1])
    mapped = hermitian.from_coordinates(hermitian.congruence_matrix(factor) @ coordinates[0], 5)
    np.testing.assert_allclose(mapped[0], factor @ first @ factor.conj().T, atol=1e-12)


@pytest.mark.parametrize("size", [0.05, 0.5, 5.0])
def test_proposition_2_equals_the_convex_problem(size):
    matrix = size * complex_normal(np.random.default_rng(1), 4, 4)
    nearest = cp.Variable((4, 4), hermitian=True)
    feasible = [nearest >> 0, cp.real(cp.trace(nearest)) <= 1]
    cp.Problem(cp.Minimize(cp.sum_squares(nearest - matrix)), feasible).solve(cp.CLARABEL)
    np.testing.assert_allclose(hermitian.project_on_budget(matrix), nearest.value, atol=2e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_solvers_model_gives_the_scorers_rates(seed):
    snapshot, modes = random_snapshot(seed, aps=4), np.array([1, 0, 1, 0], np.int8)
    size = snapshot.ap_antennas
    an = hermitian.project_on_budget(complex_normal(np.random.default_rng(seed), 2, size, size))
    modelled = [side.filters(an)[1] for side in links.receivers(snapshot, modes == 1, modes == 0)]
    scored = link_rates(snapshot, modes, links.in_watts(snapshot, modes, an))
    np.testing.assert_allclose(np.log2(modelled), scored, atol=1e-9)


@pytest.mark.parametrize(("solver", "tolerance"), [("sca", 1e-3), ("pdd-printed", 0.02)])
@pytest.mark.parametrize("leak", [0.3, 1.0])
def test_the_best_power_of_a_scalar_jammer_is_found(solver, tolerance, leak):
    power = np.linspace(0, 1, 10_001)
    rates = np.log2((1 + 36 / (1 + leak**2 * power)) / (1 + 9 / (1 + 16 * power)))
    found = rate(solver, scalar_snapshot(leak), [1, 0])
    assert rates.max() - tolerance <= found <= rates.max() + 1e-6


@pytest.mark.parametrize(("snapshot", "modes", "case"), CASES)
def test_sca_reaches_the_reference_rates(snapshot, modes, case):
    assert rate("sca", snapshot, modes) >= case["heuristic_best_known"] - 0.005


@pytest.mark.parametrize("seed", range(8))
def test_the_solvers_agree_on_small_cases(seed):
    snapshot, modes = random_snapshot(seed, aps=4), [1, 0, 1, 0]
    checked = design_an(snapshot, modes, "sca")
    assert checked.min_secrecy_rate <= checked.upper_bound + 1e-9
    for solver in ("pdd", "direct"):
        assert rate(solver, snapshot, modes) == pytest.approx(checked.min_secrecy_rate, abs=0.02)


def test_the_printed_pdd_lies_between_its_start_and_the_repaired_pdd():
    start, printed, repaired = (
        sum(rate(solver, snapshot, modes) for snapshot, modes, _ in CASES[:3])
        for solver in ("isotropic", "pdd-printed", "pdd")
    )
    assert start + 0.5 < printed < repaired


def test_sca_compiles_once_per_size(monkeypatch):
    solve_sca(SNAPSHOT, MODES)
    monkeypatch.setattr(cp.Problem, "_construct_chain", lambda *_, **__: pytest.fail("compiled"))
    snapshot, modes, _ = CASES[1]
    assert solve_sca(snapshot, modes).iterations > 1


def test_sca_depends_on_neither_earlier_calls_nor_other_threads():
    problems = [(snapshot, modes) for snapshot, modes, _ in CASES[:3]]
    alone = [solve_sca(*problem).covariances for problem in problems]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda problem: solve_sca(*problem).covariances, problems))
    np.testing.assert_array_equal(alone, together)


def test_sca_says_why_it_stopped():
    assert solve_sca(SNAPSHOT, MODES).status == "converged"
    assert solve_sca(SNAPSHOT, MODES, max_iterations=2)[1:] == ("iteration_limit", 2)
    assert solve_sca(scalar_snapshot(leak=0.0), [1, 0]).status == "optimal"


@pytest.mark.parametrize(
    ("fault", "status"),
    [(GIVE_UP, "failed"), (PanicException(), "failed"), (STOP_EARLY, "inaccurate")],
)
def test_sca_keeps_its_best_point_when_clarabel_does_not_solve(monkeypatch, fault, status):
    after_two_steps = rate(partial(solve_sca, max_iterations=2))
    spoil_solves(monkeypatch, fault, range(2, 1000))
    design = design_an(SNAPSHOT, MODES, "sca")
    assert design.status == status
    assert design.min_secrecy_rate >= after_two_steps > rate("isotropic")


def test_an_interrupt_is_not_taken_for_a_failure(monkeypatch):
    spoil_solves(monkeypatch, KeyboardInterrupt(), [0])
    with pytest.raises(KeyboardInterrupt):
        solve_sca(SNAPSHOT, MODES)


def test_the_printed_pdd_does_better_from_the_start_of_the_repaired_pdd():
    isotropic, beams = (
        sum(rate(partial(solve_printed_pdd, start=start), *case[:2]) for case in CASES[:2])
        for start in ("isotropic", "beams")
    )
    assert beams > isotropic
    with pytest.raises(ValueError, match="start must be"):
        solve_printed_pdd(SNAPSHOT, MODES, start="zero")


def test_the_printed_pdd_never_ends_below_no_an():
    snapshot = scalar_snapshot(leak=30.0)
    brief = partial(solve_printed_pdd, max_dual_updates=1, max_sweeps=1)
    assert rate(brief, snapshot, [1, 0]) == rate("none", snapshot, [1, 0]) > 0


def test_the_printed_pdd_says_why_it_stopped():
    assert solve_printed_pdd(scalar_snapshot(leak=0.3), [1, 0], rho=0.1).status == "converged"
    assert solve_printed_pdd(SNAPSHOT, MODES, max_dual_updates=2)[1:] == ("iteration_limit", 20)
    overflowed = design_an(SNAPSHOT, MODES, partial(solve_printed_pdd, rho=1e308))
    assert overflowed.status == "failed"
    assert overflowed.min_secrecy_rate == pytest.approx(max(rate("isotropic"), rate("none")))


def test_the_q_block_equals_the_convex_problem():
    rng = np.random.default_rng(2)
    covariance, target = complex_normal(rng, 2, 3, 3)
    signal, q = complex_normal(rng, 3), cp.Variable((3, 3), complex=True)
    cost = cp.square(cp.abs(signal.conj() @ q @ signal - 2.5))
    cp.Problem(cp.Minimize(cost + cp.sum_squares(q @ covariance - target))).solve(cp.CLARABEL)
    closed_form = printed_pdd.best_inverse(covariance, signal, target, 2.5)
    np.testing.assert_allclose(closed_form, q.value, atol=1e-3)


def test_the_v_block_equals_the_convex_problem():
    modes = np.array([1, 0, 0])
    aps, eve = links.receivers(random_snapshot(2, aps=3, uavs=2), modes == 1, modes == 0)
    state = printed_pdd._Iterate(aps, eve, rho=2.0)
    state.sweep()
    state.update_duals()
    state.update_q()
    v, rho = cp.Variable(state.v[0].shape, complex=True), state.rho
    without = np.array([np.zeros(v.shape), state.v[1]])
    cost = cp.sum_squares(v - state.v_tilde[0] + rho * state.z4[0])
    for k, rest in enumerate(aps.identity + aps.interference(without)):
        covariance = rest + aps.leaks[0] @ v @ aps.leaks[0].conj().T
        cost += cp.sum_squares(state.q[k] @ covariance - aps.identity + rho * state.z3[k])
        jamming = cp.trace(state.upsilon[k, 0] @ v) + np.trace(state.upsilon[k, 1] @ state.v[1])
        residual = state.c[k] + jamming - 1 / (2 ** state.chi[k] - 1) + rho * state.z2[k]
        cost += cp.square(cp.abs(residual))
    cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    state.update_v(0)
    np.testing.assert_allclose(state.v[0], v.value, atol=1e-3)


@pytest.mark.parametrize("alpha", [[5.0, 5.5, 40.0], [-2.0, 3.0, 0.0], [7.0]])
@pytest.mark.parametrize("rho", [0.1, 10.0])
def test_the_rate_block_equals_the_convex_problem(alpha, rho):
    alpha, centre = np.array(alpha), np.linspace(0.5, 1.0, len(alpha))
    gains, u = cp.Variable(len(alpha)), cp.Variable(len(alpha))
    penalty = (cp.sum_squares(gains - alpha) + cp.sum_squares(u - centre)) / (2 * rho)
    cp.Problem(cp.Maximize(cp.min(cp.log(gains) / np.log(2) - u) - penalty)).solve(cp.CLARABEL)
    closed_form = printed_pdd.best_rates(alpha, centre, rho)
    np.testing.assert_allclose(closed_form, [gains.value, u.value], atol=2e-3)


@pytest.mark.parametrize(("beta", "centre"), [(0.3, 1.0), (20.0, -1.0), (-1.0, 3.0)])
def test_newton_finds_the_minimum_in_chi(beta, centre):
    search = minimize_scalar(
        lambda chi: (1 / (2**chi - 1) - beta) ** 2 + (chi - centre) ** 2, bounds=(1e-3, 20)
    )
    assert printed_pdd.best_eve_rate(beta, centre, chi=2.0) == pytest.approx(search.x, abs=1e-4)


@pytest.mark.parametrize("solver", ["sca", "pdd-printed"])
class TestEdges:
    @pytest.mark.parametrize("mode", [0, 1])
    def test_equal_modes_need_no_an(self, solver, mode):
        design = design_an(SNAPSHOT, np.full(8, mode), solver)
        assert design.status == "optimal"
        assert not design.covariances.any()

    @pytest.mark.parametrize("field", ["an_power_w", "uav_power_w", "uav_eve", "ap_eve"])
    def test_a_dead_link_is_no_failure(self, solver, field):
        snapshot = scaled(scalar_snapshot(leak=0.3), **{field: 0})
        design = design_an(snapshot, [1, 0], solver)
        assert design.status != "failed"
        assert design.min_secrecy_rate >= rate("isotropic", snapshot, [1, 0]) - 1e-9

    def test_the_environment_takes_it_by_name(self, solver):
        env = LAWNSecureEnv(num_aps=4, an_solver=solver)
        env.reset(seed=1)
        expected = rate(solver, env.snapshot, [1, 0, 1, 1])
        assert env.step([1, 0, 1, 1])[1] == pytest.approx(expected)
        assert expected > 0


@pytest.mark.parametrize(
    "run",
    [
        partial(solve_sca, modes=[1, 0]),
        partial(solve_printed_pdd, modes=[1, 0]),
        oracles.joint_pdd,
    ],
)
def test_a_snapshot_past_the_limits_is_refused(run):
    with pytest.raises(ValueError, match="num_uavs of at most 16, got 17"):
        run(random_snapshot(0, aps=2, uavs=17))


@pytest.mark.parametrize("name", ["sca", "pdd-printed"])
@pytest.mark.parametrize(
    ("eves", "reason"),
    [
        ({"eve_groups": 2}, "cannot face Eves who decode apart"),
        ({"eve_cancels": True}, "cannot face an Eve who cancels"),
        ({}, "needs eve_antennas of at most 16, got 18"),
    ],
)
def test_the_slow_references_refuse_other_eves_by_name(name, eves, reason):
    snapshot = replace(random_snapshot(0, aps=2, eve_antennas=18), **eves)
    with pytest.raises(ValueError, match=f"{name} {reason}"):
        {"sca": solve_sca, "pdd-printed": solve_printed_pdd}[name](snapshot, [1, 0])


def test_bad_options_are_named():
    with pytest.raises(ValueError, match="tolerance"):
        solve_sca(SNAPSHOT, MODES, tolerance=float("nan"))
    with pytest.raises(ValueError, match="rho"):
        solve_printed_pdd(SNAPSHOT, MODES, rho=0)
