"""Algorithm 1: its blocks against independent forms, its quality, and its statuses."""

import pickle
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from convex_faults import GIVE_UP, STOP_EARLY, PanicException, spoil_solves
from search_problems import complex_normal, random_snapshot, reference_cases, scaled

import oracles
from lawn_env import LAWNSecureEnv, design_an, secrecy_rates
from oracles import JointSettings, joint_pdd
from oracles.convex import hermitian, links
from oracles.joint import blocks
from oracles.joint.lagrangian import (
    MODE_WEIGHT,
    RATE_WEIGHT,
    Duals,
    Lagrangian,
    jamming_indicator,
)

pytestmark = pytest.mark.filterwarnings("error")
CASES = list(reference_cases())
CLARABEL = JointSettings(subproblem_solver="clarabel")


@pytest.fixture(scope="module")
def choices():
    return [joint_pdd(snapshot) for snapshot, _ in CASES]


@pytest.fixture(scope="module")
def small():
    """Four APs, where the best modes have a jammer."""
    env = LAWNSecureEnv(num_aps=4)
    env.reset(seed=1_000_002)
    return env.snapshot


@pytest.fixture(scope="module")
def reference(small):
    return joint_pdd(small, settings=CLARABEL)


@pytest.fixture(params=[(2, False), (3, False), (3, True)], ids=str)
def state(request):
    """An objective with arbitrary duals, and a point that meets none of its equalities."""
    rng, (seed, cancels) = np.random.default_rng(0), request.param
    snapshot = replace(random_snapshot(seed, aps=3, uavs=2), eve_cancels=cancels)
    size, everyone = snapshot.ap_antennas, np.ones(3, bool)
    x, an = rng.uniform(0.3, 0.7, 3), 0.3 * links.isotropic(3, size)
    duals = Duals(np.array([-0.2, -0.7]), np.array([0.3, 0.6]), x - 0.5, np.array([0.4, 0.6]))
    aps, eve = links.receivers(snapshot, everyone, everyone)
    objective = Lagrangian(aps, [eve], (x, an), duals, rho=0.5, varpi=0.4, binary_penalty=0.1)
    point = objective.start(x, x + 0.1, an)
    b, b_bar = point.b + 0.02 * hermitian.outer(complex_normal(rng, 2, 2, 3 * size))
    return objective, replace(point, b=b, b_bar=b_bar)


def matrix_penalty(objective, k, residual, dual):
    """<Z, R> + |W^1/2 R W^1/2|^2 / (2 rho) for one UAV, written out for CVXPY."""
    root, q = np.linalg.cholesky(objective.weights[k]), objective.filters[k]
    squares = cp.sum_squares(root.conj().T @ residual @ root)
    return dual[k] * cp.real(q.conj() @ residual @ q) + squares / (2 * objective.rho)


def c6_penalty(objective, point):
    residuals = point.b - objective.covariances(point.x, point.an)
    terms = enumerate(residuals)
    return sum(matrix_penalty(objective, *term, objective.duals.covariance).value for term in terms)


def derivatives(function, step=2e-4):
    """The first two at 0, by central differences."""
    behind, here, ahead = map(function, (-step, 0.0, step))
    return (ahead - behind) / (2 * step), (ahead - 2 * here + behind) / step**2


def test_block_1_has_the_derivatives_of_the_penalty_and_of_eves_rate(state):
    objective, point = state
    direction = 0.1 * np.random.default_rng(1).normal(size=point.an.size)
    change, shares = hermitian.from_coordinates(direction, objective.antennas), np.array([0.3, 0.7])

    def moved(step):
        return replace(point, an=point.an + step * change)

    gradient, hessian = blocks.penalty_in_an(objective, point)
    expected = derivatives(lambda step: c6_penalty(objective, moved(step)), step=0.1)
    assert (gradient @ direction, direction @ hessian @ direction) == pytest.approx(expected, 1e-4)
    slopes, hessian = blocks.eve_expansion(objective.listeners[0], point.an, shares)
    expected = derivatives(lambda step: shares @ objective.eve_rates(moved(step))[0])
    found = -shares @ slopes @ direction, direction @ hessian @ direction
    assert found == pytest.approx(expected, 1e-3)


def test_block_2_equals_the_convex_problem(state):
    objective, point = state
    exact, duals = objective.covariances(point.x, point.an), objective.duals
    for k, closed_form in enumerate(blocks.best_covariances(objective, point).b):
        b = cp.Variable(closed_form.shape, hermitian=True)
        cost = matrix_penalty(objective, k, b - exact[k], duals.covariance)
        cost += matrix_penalty(objective, k, b - point.b_bar[k], duals.copy)
        cp.Problem(cp.Minimize(1e4 * cost)).solve(cp.CLARABEL)
        np.testing.assert_allclose(closed_form, b.value, atol=1e-3)


def test_block_3_majorises_the_penalty_to_second_order(state):
    objective, point = state
    gradient, hessian = blocks.penalty_in_modes(objective, point)
    for direction in np.random.default_rng(1).normal(size=(5, 3)):
        slope, bend = derivatives(
            lambda step, d=direction: c6_penalty(objective, replace(point, x=point.x + step * d))
        )
        assert gradient @ direction == pytest.approx(slope, abs=1e-4)
        assert direction @ hessian @ direction >= bend - 1e-4


def test_block_3_equals_the_convex_problem_with_b_bar_as_a_matrix(state):
    objective, point = state
    duals, rho = objective.duals, objective.rho
    x, tau, r = cp.Variable(3), cp.Variable(2), cp.Variable()
    gradient, hessian = blocks.penalty_in_modes(objective, point)
    cost = gradient @ x + cp.quad_form(x - point.x, hessian) / 2
    cost += duals.modes @ x + MODE_WEIGHT * cp.sum_squares(x - point.y) / (2 * rho)
    cost += objective.binary_penalty * (1 - 2 * point.x) @ x
    shortfall = r - tau + objective.eve_rates(point)[0] + rho * duals.rates / RATE_WEIGHT
    cost += RATE_WEIGHT * cp.sum_squares(cp.pos(shortfall)) / (2 * rho)
    constraints, b_bars = [x >= 0, x <= 1], [cp.Variable(b.shape, hermitian=True) for b in point.b]
    for k, b_bar in enumerate(b_bars):
        cost += matrix_penalty(objective, k, point.b[k] - b_bar, duals.copy)
        q = objective.filters[k] * np.sqrt(objective.gains[k])
        signal = (q.conj() * objective.aps.signals[k]).real.reshape(3, -1).sum(axis=1) @ x
        constraints.append(tau[k] <= cp.log(1 + 2 * signal - cp.real(q.conj() @ b_bar @ q)))
    cp.Problem(cp.Minimize(cost - r), constraints).solve(cp.CLARABEL)
    proposal, outcome = blocks.propose_modes(objective, point)
    assert outcome == "solved"
    np.testing.assert_allclose(proposal.x, x.value, atol=2e-3)
    limits = [constraint.args[1].value for constraint in constraints[2:]]
    np.testing.assert_allclose(objective.ap_rates(proposal), limits, atol=2e-3)
    np.testing.assert_allclose(proposal.b_bar, [b_bar.value for b_bar in b_bars], atol=0.02)


def test_every_block_raises_the_same_objective_and_keeps_c1(state):
    objective, point = state
    for propose in (
        lambda start: blocks.propose_an(objective, start)[0],
        lambda start: blocks.best_covariances(objective, start),
        lambda start: blocks.propose_modes(objective, start)[0],
    ):
        before, point = point, point.toward(propose(point), 0.25)
        assert objective(point) > objective(before)
        indicator = jamming_indicator(hermitian.traces(point.an), objective.varpi)
        assert (indicator + point.y <= 1 + 1e-4).all()


def test_it_reaches_97_percent_of_the_best_known_with_its_own_an(choices):
    reached = sum(choice.design.min_secrecy_rate for choice in choices)
    assert reached >= 0.97 * sum(case["best_known"] for _, case in CASES)


def test_it_returns_binary_modes_and_the_scorers_rates(choices):
    for (snapshot, case), choice in zip(CASES, choices, strict=True):
        assert (choice.status, choice.designs) == ("converged", 0)
        assert choice.modes.dtype == np.int8
        rates = secrecy_rates(snapshot, choice.modes, choice.design.covariances)
        assert choice.design.min_secrecy_rate == pytest.approx(rates.min())
        assert rates.min() <= case["upper_bound"] + 1e-6


def test_the_history_runs_from_the_neutral_start_to_a_binary_point(choices):
    for choice in choices:
        history = choice.history
        assert {len(column) for column in history} == {choice.design.iterations + 1}
        assert (history.relaxed_modes[0] == 0.5).all()
        assert np.abs(history.relaxed_modes[-1] - 0.5).min() > 0.48
        assert history.violation[-1] < 0.01 < history.violation[1]
        assert (np.diff(history.rho[1:]) < 0).all()
        assert history.secrecy_rate.max() == pytest.approx(choice.design.min_secrecy_rate)
        assert history.objective[-1] == pytest.approx(history.secrecy_rate[-1], abs=0.05)
    assert len({tuple(choice.modes) for choice in choices}) > len(choices) / 2


def test_it_leaves_a_bad_warm_start(small):
    start = oracles.all_receive(small)
    choice = joint_pdd(small, warm_start=start)
    assert (choice.history.relaxed_modes[0] > 0.5).all()
    assert not choice.modes.all()
    assert choice.design.min_secrecy_rate > start.design.min_secrecy_rate + 0.05


def test_it_never_ends_below_a_warm_start(small):
    best = oracles.branch_and_bound(small)
    choice = joint_pdd(small, warm_start=best, settings=JointSettings(max_iterations=1))
    assert choice.design.min_secrecy_rate >= best.design.min_secrecy_rate - 1e-9


def test_longer_inner_loops_converge_to_a_like_rate(small):
    thorough = joint_pdd(small, settings=JointSettings(max_sweeps=3, max_surrogates=2))
    assert thorough.status == "converged"
    quick_rate = joint_pdd(small).design.min_secrecy_rate
    assert thorough.design.min_secrecy_rate == pytest.approx(quick_rate, rel=0.05)


def test_a_named_solver_redesigns_the_an(small):
    choice = joint_pdd(small, solver="isotropic")
    expected = design_an(small, choice.modes, "isotropic")
    np.testing.assert_array_equal(choice.design.covariances, expected.covariances)
    assert choice.designs == 1


@pytest.mark.parametrize("settings", [JointSettings(), CLARABEL])
def test_it_compiles_once_repeats_itself_and_pickles(small, monkeypatch, settings):
    first = joint_pdd(small, settings=settings)
    monkeypatch.setattr(cp.Problem, "_construct_chain", lambda *_, **__: pytest.fail("compiled"))
    joint_pdd(scaled(small, an_power_w=5), settings=replace(settings, max_iterations=2))
    again = pickle.loads(pickle.dumps(joint_pdd(small, settings=settings)))
    np.testing.assert_array_equal(again.history.objective, first.history.objective)


def test_the_iteration_limit_is_reported(small):
    choice = joint_pdd(small, settings=JointSettings(max_iterations=3))
    assert (choice.status, choice.design.iterations) == ("iteration_limit", 3)


@pytest.mark.parametrize(
    ("fault", "status"),
    [(GIVE_UP, "failed"), (PanicException(), "failed"), (STOP_EARLY, "inaccurate")],
)
def test_one_bad_subproblem_shows_and_the_run_goes_on(small, monkeypatch, fault, status):
    clean = joint_pdd(small)
    spoil_solves(monkeypatch, fault, [30])
    choice = joint_pdd(small, settings=CLARABEL)
    assert choice.status == choice.design.status == status
    assert choice.design.min_secrecy_rate == pytest.approx(clean.design.min_secrecy_rate, abs=0.02)


@pytest.mark.parametrize("fault", [PanicException(), np.linalg.LinAlgError()])
@pytest.mark.parametrize("good_iterations", [0, 18])
def test_lasting_failure_ends_the_run_with_its_best(
    small, reference, monkeypatch, fault, good_iterations
):
    best_so_far = reference.history.secrecy_rate[: good_iterations + 1].max()
    spoil_solves(monkeypatch, fault, range(2 * good_iterations, 1000))
    choice = joint_pdd(small, settings=CLARABEL)
    assert choice.status == "failed"
    assert choice.design.iterations <= good_iterations + 2
    assert choice.design.min_secrecy_rate == pytest.approx(best_so_far)


@pytest.mark.parametrize("field", ["an_power_w", "uav_power_w", "uav_eve", "ap_eve"])
def test_when_an_is_useless_it_matches_all_receive(small, field):
    snapshot = scaled(small, **{field: 0})
    choice, expected = joint_pdd(snapshot), oracles.all_receive(snapshot)
    assert choice.status == "converged"
    assert choice.design.min_secrecy_rate == pytest.approx(expected.design.min_secrecy_rate)


@pytest.mark.parametrize("start", [[1, 0], [1, 0, 2, 1], [1, 0, np.nan, 1], "heuristic"])
def test_a_bad_warm_start_is_named(small, start):
    with pytest.raises(ValueError, match="warm_start"):
        joint_pdd(small, warm_start=start)


@pytest.mark.parametrize(
    "bad",
    [
        {"rho": 0},
        {"rho_shrink": 1.0},
        {"max_sweeps": 1.5},
        {"last_varpi": float("nan")},
        {"subproblem_solver": "scs"},
    ],
)
def test_a_bad_setting_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        JointSettings(**bad)
