"""The compiled blocks against their twins, which run through CVXPY and Clarabel."""

import itertools
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from search_problems import complex_normal, random_snapshot, scaled
from threadpoolctl import threadpool_info, threadpool_limits

from lawn_env import LAWNSecureEnv
from oracles import JointSettings, SlotView, joint_pdd, make_policy
from oracles.convex import conic, hermitian, links
from oracles.joint import blocks
from oracles.joint.compiled import an_solver, mode_solver
from oracles.joint.compiled.an_model import an_model
from oracles.joint.compiled.blocks import CompiledBlocks
from oracles.joint.compiled.lagrangian import WeightedPoint
from oracles.joint.lagrangian import AN_DAMPING, Duals, curvature_shares

pytestmark = pytest.mark.filterwarnings("error")
CLARABEL = JointSettings(subproblem_solver="clarabel")


def first_slot(seed, **settings):
    env = LAWNSecureEnv(**settings)
    env.reset(seed=seed)
    return env.snapshot


class Twins:
    """Both kinds of blocks at one point, which is away from the expansion and meets no equality."""

    def __init__(self, snapshot, power=0.3):
        rng, aps, uavs = np.random.default_rng(0), snapshot.num_aps, snapshot.num_uavs
        everyone = np.ones(aps, bool)
        array, *eves = links.receivers(snapshot, everyone, everyone)
        x, an = rng.uniform(0.3, 0.7, aps), power * links.isotropic(aps, snapshot.ap_antennas)
        duals = Duals(
            -rng.uniform(0.2, 0.7, uavs),
            rng.uniform(0.2, 0.7, uavs),
            (x - 0.5) / 2,
            rng.dirichlet(np.ones(uavs * len(eves))),
        )
        penalties = {"rho": 0.5, "varpi": 1.3 * power, "binary_penalty": 0.1}
        self.slow, self.fast = (
            kind(array, eves) for kind in (blocks.ClarabelBlocks, CompiledBlocks)
        )
        self.reference = self.slow.lagrangian((x, an), duals, **penalties)
        self.objective = self.fast.lagrangian((x, an), duals, **penalties)
        self.start = self.reference.start(x, x + 0.1, an)
        noise = hermitian.outer(complex_normal(rng, 2, uavs, array.signals.shape[1]))
        b, b_bar = self.start.b + 0.01 * noise
        beams = hermitian.outer(complex_normal(rng, aps, snapshot.ap_antennas))
        moved = {"x": x + rng.uniform(-0.02, 0.02, aps), "an": an + 0.01 * power * beams}
        self.point = replace(self.start, b=b, b_bar=b_bar, **moved)

    def weighted(self, point):
        b, b_bar = (self.reference.weights @ (b - self.start.b) for b in (point.b, point.b_bar))
        return WeightedPoint(point.x, point.y, point.an, b, b_bar)


@pytest.fixture
def tight_clarabel(monkeypatch):
    monkeypatch.setattr(blocks, "_OPTIONS", blocks._OPTIONS | conic.tolerances(1e-8))


LINEAR = [(4, 3, 2, 1), (3, 2, 3, 2), (1, 5, 1, 3), (2, 1, 2, 1)]
CANCELLING = [(4, 3, 2, 1, True), (3, 2, 3, 2, True)]


@pytest.fixture(params=LINEAR + CANCELLING, ids=str)
def twins(request, tight_clarabel):
    return Twins(sized_snapshot(*request.param))


def sized_snapshot(antennas, aps, uavs, listeners, cancels=False):
    rng, like = np.random.default_rng(antennas), random_snapshot(0, aps=aps, uavs=uavs)
    return replace(
        like,
        uav_ap=complex_normal(rng, aps, antennas, uavs),
        ap_ap=0.5 * complex_normal(rng, aps, aps, antennas, antennas),
        uav_eve=complex_normal(rng, 3 * listeners, uavs),
        ap_eve=complex_normal(rng, aps, 3 * listeners, antennas),
        eve_groups=listeners,
        eve_cancels=cancels,
    )


def test_the_lagrangian_and_its_duals_are_the_references(twins):
    point, weighted = twins.point, twins.weighted(twins.point)
    for method in ("__call__", "violation", "relaxed_rate"):
        expected = getattr(twins.reference, method)(point)
        assert getattr(twins.objective, method)(weighted) == pytest.approx(expected, abs=1e-10)
    found, expected = twins.objective.updated_duals(weighted), twins.reference.updated_duals(point)
    np.testing.assert_allclose(np.concatenate(found), np.concatenate(expected), atol=1e-10)


def test_block_1_has_the_references_surrogate(twins):
    gradient, hessian = blocks.penalty_in_an(twins.reference, twins.point)
    listeners, slopes = twins.reference.listeners, []
    shares = curvature_shares(twins.reference.duals.rates).reshape(len(listeners), -1)
    for listener, share in zip(listeners, shares, strict=True):
        slope, bend = blocks.eve_expansion(listener, twins.point.an, share)
        slopes, hessian = [*slopes, *slope], hessian + bend
    found = an_model(twins.objective, twins.weighted(twins.point))
    np.testing.assert_allclose(found[0], gradient, atol=1e-10)
    expected = np.tril(hessian + AN_DAMPING * np.eye(len(hessian)))
    np.testing.assert_allclose(np.tril(found[1]), expected, atol=1e-10)
    np.testing.assert_allclose(found[2], slopes, atol=1e-10)


@pytest.mark.parametrize(("block", "tolerance"), [("propose_an", 5e-3), ("propose_modes", 3e-4)])
def test_blocks_1_and_3_propose_what_clarabel_does(twins, block, tolerance):
    expected, _ = getattr(twins.slow, block)(twins.reference, twins.point)
    found, outcome = getattr(twins.fast, block)(twins.objective, twins.weighted(twins.point))
    assert outcome == "solved"
    assert abs(twins.reference(expected) - twins.reference(twins.point)) > 0.01
    for name, value in vars(twins.weighted(expected)).items():
        np.testing.assert_allclose(getattr(found, name), value, atol=tolerance, err_msg=name)
    assert np.linalg.eigvalsh(found.an).min() > -1e-12
    assert hermitian.traces(found.an).max() < 1 + 1e-12


def test_block_2_is_the_references(twins):
    expected = twins.weighted(twins.slow.best_covariances(twins.reference, twins.point))
    found = twins.fast.best_covariances(twins.objective, twins.weighted(twins.point))
    np.testing.assert_allclose(found.b, expected.b, atol=1e-10)


@pytest.mark.parametrize(
    "settings",
    [
        {"link_gain_db": 45},
        {"an_power_dbm": 38},
        {"scenario": "urban"},
        {"link_gain_db": 45, "num_eves": 3, "eve_receiver": "sic", "an_solver": "none"},
    ],
    ids=str,
)
def test_strong_links_follow_the_reference_from_a_cold_start(tight_clarabel, settings):
    snapshot = first_slot(1007, **settings)
    found, expected = (
        joint_pdd(snapshot, settings=replace(each, max_iterations=2)).history
        for each in (JointSettings(), CLARABEL)
    )
    np.testing.assert_allclose(found.objective, expected.objective, atol=0.02)
    np.testing.assert_allclose(found.relaxed_modes, expected.relaxed_modes, atol=0.01)


@pytest.mark.parametrize("loops", [{}, {"max_sweeps": 2, "max_surrogates": 2, "max_iterations": 5}])
def test_a_run_follows_the_reference(tight_clarabel, loops):
    snapshot = first_slot(1_000_002, num_aps=4)
    found, expected = (
        joint_pdd(snapshot, settings=replace(each, **loops)) for each in (JointSettings(), CLARABEL)
    )
    np.testing.assert_array_equal(found.modes, expected.modes)
    # Later, the jammer's x creeps away from 0 in the reference, which never quite reaches a bound.
    for mine, theirs in zip(found.history, expected.history, strict=True):
        np.testing.assert_allclose(mine[:15], theirs[:15], atol=0.01)


def test_clarabel_gives_the_answer_of_release_0_2_0():
    choice = joint_pdd(first_slot(1_000_002, num_aps=4), settings=CLARABEL)
    assert (choice.status, choice.design.iterations, *choice.modes) == ("converged", 25, 0, 1, 1, 1)
    assert choice.history.objective[[1, 5, -1]] == pytest.approx(
        [3.0790638, 3.11432935, 3.10664523], abs=1e-6
    )


def spoil_call(monkeypatch, module, name, numbers, result):
    """The calls with these numbers, from 0, are made but return `result`."""
    original, count = getattr(module, name), itertools.count()

    def spoiled(*arguments, **options):
        true = original(*arguments, **options)
        return result if next(count) in numbers else true

    monkeypatch.setattr(module, name, spoiled)


@pytest.mark.parametrize(
    ("module", "name", "numbers", "result", "status"),
    [
        (an_solver, "_run_round", range(10, 20), False, "inaccurate"),
        (an_solver.lapack, "dpotrf", [10], (None, 1), "failed"),
        (mode_solver, "_descend", [10], 1e-3, "inaccurate"),
        (mode_solver, "_descend", [10], np.nan, "failed"),
    ],
)
def test_one_bad_subproblem_shows_and_the_run_goes_on(
    monkeypatch, module, name, numbers, result, status
):
    snapshot = first_slot(1_000_002, num_aps=4)
    clean = joint_pdd(snapshot)
    spoil_call(monkeypatch, module, name, numbers, result)
    choice = joint_pdd(snapshot)
    assert choice.status == choice.design.status == status
    assert choice.design.min_secrecy_rate == pytest.approx(clean.design.min_secrecy_rate, abs=0.02)


@pytest.mark.parametrize("field", ["uav_power_w", "an_power_w"])
def test_extreme_links_end_with_a_status_and_feasible_an(field):
    snapshot = scaled(first_slot(0, num_aps=3), **{field: 1e9})
    choice = joint_pdd(snapshot)
    assert choice.design.min_secrecy_rate >= choice.history.secrecy_rate[0] - 1e-3


def test_threads_get_the_same_answers():
    snapshots = [first_slot(seed, num_aps=4) for seed in range(4)]
    alone = [joint_pdd(snapshot).history.objective for snapshot in snapshots]
    with ThreadPoolExecutor(2) as pool:
        for choice, expected in zip(pool.map(joint_pdd, snapshots), alone, strict=True):
            np.testing.assert_array_equal(choice.history.objective, expected)


def test_the_threads_of_blas_change_nothing_and_are_left_as_they_were():
    snapshot, answers = first_slot(0, num_aps=4), []
    for threads in (1, 2):
        with threadpool_limits(threads, "blas"):
            before = threadpool_info()
            answers.append(joint_pdd(snapshot).history.objective)
            assert threadpool_info() == before
    np.testing.assert_array_equal(*answers)


def test_it_is_loaded_only_when_used_and_needs_no_cvxpy():
    script = (
        "import sys; sys.modules['cvxpy'] = sys.modules['clarabel'] = None\n"
        "import lawn_env, oracles, oracles.joint\n"
        "assert 'oracles.joint.compiled' not in sys.modules\n"
        "env = lawn_env.LAWNSecureEnv(num_aps=4); env.reset(seed=1_000_002)\n"
        "print(oracles.joint_pdd(env.snapshot).status)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "converged"


def test_a_policy_takes_the_subproblem_solver_and_its_an_follows():
    env = LAWNSecureEnv(num_aps=4)
    env.reset(seed=1_000_002)
    modes = make_policy("joint-pdd", env.scenario).act(
        None, SlotView.from_env(env, np.random.default_rng(0))
    )
    policy = make_policy("joint-pdd-own-an:subproblem_solver=clarabel", env.scenario)
    found = pickle.loads(pickle.dumps(policy)).an_solver(env.snapshot, modes)
    expected = joint_pdd(env.snapshot, settings=CLARABEL).design
    np.testing.assert_array_equal(found.covariances, expected.covariances)
    with pytest.raises(ValueError, match="subproblem_solver must be one of"):
        make_policy("joint-pdd:subproblem_solver=scs", env.scenario)
