"""`pdd` and `direct` against several listeners, and against those who cancel."""

import numpy as np
import pytest
import slow_twins
from slow_twins import draw, draw_three_eves, with_eves

from lawn_env import Snapshot, design_an, secrecy_rates
from lawn_env.an_design.designers import DESIGNERS
from lawn_env.an_design.direct.solver import (
    SHARPNESS,
    _evaluate,
    _gradient,
    _make_problem,
    _soft_loss,
)
from lawn_env.an_design.pdd import solver as pdd
from lawn_env.an_design.pdd.filters import find_shares
from lawn_env.an_design.sides import gather_sides
from lawn_env.compiled.compilation import Given, entry
from lawn_env.compiled.lanes import narrow
from lawn_env.compiled.pipelines import PrivatePartsPipeline
from lawn_env.compiled.threads import Rows
from lawn_env.compiled.views import aligned, take
from lawn_env.frames import Frames
from lawn_env.rates.scorer import Scorer
from lawn_env.snapshot import Channels, Eves, Powers

HALF = np.array([1, 0] * 4, np.int8)
each_solver = pytest.mark.parametrize("solver", ["pdd", "direct"])
each_threat = pytest.mark.parametrize("eves", [Eves(3), Eves(1, True), Eves(3, True)], ids=str)


@pytest.mark.parametrize(
    ("eves", "fields"),
    [
        (Eves(3), {}),
        (Eves(1, True), {}),
        (Eves(3, True), {"num_uavs": 3, "ap_antennas": 5, "eve_antennas": 7}),
        (Eves(6), {"num_aps": 11, "num_uavs": 1}),
    ],
)
def test_the_pdd_takes_the_steps_of_its_slow_twin(monkeypatch, eves, fields):
    monkeypatch.setattr(pdd, "MAX_SWEEPS", 12)
    snapshot = draw_three_eves(0, *eves, **fields)
    modes = np.arange(snapshot.num_aps) % 2
    design, (expected, _) = design_an(snapshot, modes), slow_twins.pdd(snapshot, modes, 12)
    assert (design.status, design.iterations) == ("iteration_limit", 12)
    np.testing.assert_allclose(design.covariances[modes == 0], expected, atol=1e-4)


@entry
def replace_needs_by_shares(scratch, table):
    views = take(scratch, 0.0, (2, *table.shape))
    for s, k in np.ndindex(table.shape):
        views[1, s, k] = table[s, k]
    find_shares(views[0], views[1])
    for s, k in np.ndindex(table.shape):
        table[s, k] = views[0, s, k]


def test_the_t_blocks_multipliers_are_optimal():
    rng = np.random.default_rng(0)
    for _ in range(300):
        shape = rng.integers([2, 1], [18, 7])
        needs = rng.normal(size=shape).round(1) * 10 ** rng.uniform(-3, 1)  # With ties.
        replace_needs_by_shares(aligned((512,)), shares := needs.copy())
        margins = (shares[0] + shares[1:]) / 2 - needs[1:]
        assert shares.min() >= 0 and shares[0].sum() == pytest.approx(1)
        np.testing.assert_allclose(shares[0], shares[1:].sum(0))
        np.testing.assert_allclose(margins[shares[1:] > 0], margins.min(), atol=1e-12)


def _loss_and_gradient(scratch, channels: Given[Channels], eves, powers: Given[Powers], modes, x):
    """Of `direct`, for one group of jammers. The gradient replaces the point x."""
    (jammers, size), antennas = x.shape, channels.uav_ap.shape[2]
    sides = gather_sides(scratch, channels, 0, eves, powers, modes, jammers, antennas)
    pairs = eves.groups * sides.t.shape[1]
    beams = take(scratch, narrow(0j), (1, pairs, antennas))
    problem = _make_problem(scratch, sides, antennas, beams)
    for pair in range(pairs):
        problem.multipliers[pair] = 1 / pairs
    for j, i in np.ndindex(jammers, size):
        problem.points[0, 0, i, j] = x[j, i]
    loss = _soft_loss(problem, _evaluate(scratch, problem, problem.points[0]))
    _gradient(problem, problem.points[0], problem.points[1])
    for j, i in np.ndindex(jammers, size):
        x[j, i] = problem.points[1, 0, i, j]
    return loss


loss_and_gradient = entry(_loss_and_gradient, PrivatePartsPipeline)


@each_threat
def test_directs_gradient_is_the_slope_of_the_twins_loss(eves):
    snapshot, rng = draw_three_eves(1, *eves, an_power_dbm=15), np.random.default_rng(0)
    x, *ways = rng.normal(size=(4, 4, 4 * min(4, 2 * eves.groups) + 1, 2)) @ [1, 1j]
    frames, gradient = Frames.of([snapshot]), x.copy()
    given = frames.channels, eves, frames.powers, HALF
    loss = loss_and_gradient(aligned((10**5,)), *given, gradient)

    def twin(point):
        return slow_twins.belief_loss([snapshot], HALF, point, SHARPNESS, 0)

    assert loss == pytest.approx(twin(x))
    for way in ways:
        slope = (twin(x + 1e-5 * way) - twin(x - 1e-5 * way)) / 2e-5
        assert np.vdot(gradient, way).real == pytest.approx(slope, rel=1e-5)


@each_threat
def test_they_reach_what_a_full_rank_ascent_reaches(eves):
    for seed in range(2):
        snapshot = draw_three_eves(seed, *eves)
        an = slow_twins.robust([snapshot], HALF, np.random.default_rng(0))
        reached = secrecy_rates(snapshot, HALF, an).min()
        for solver in ("pdd", "direct"):
            assert design_an(snapshot, HALF, solver).min_secrecy_rate > reached - 0.02 > 0


@pytest.mark.parametrize("solver", ["pdd", "direct", "fast"])
def test_one_uav_needs_an_of_full_rank_against_eves_apart(solver):
    # Three orthonormal bases. Only V = I / 2 gives each of the six Eves half of the power.
    toward_eves = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]])
    toward_eves = 3 * toward_eves / np.linalg.norm(toward_eves, axis=1, keepdims=True)
    links = [[[9], [0]], [[0], [0]]], np.zeros((2, 2, 2, 2)), np.full((6, 1), 3), [toward_eves] * 2
    design = design_an(Snapshot(*links, 1, 1, 1, 1, eve_groups=6), [1, 0], solver)
    np.testing.assert_allclose(design.covariances[1], np.eye(2) / 2, atol=0.01)
    assert design.min_secrecy_rate == pytest.approx(np.log2(82 / (1 + 9 / 5.5)), abs=0.003)


@each_solver
@each_threat
def test_one_design_is_a_row_of_a_batch(solver, eves):
    snapshots = [draw_three_eves(seed, *eves) for seed in range(6)]
    scorer = Scorer(frames := Frames.of(snapshots))
    scorer.modes[:] = np.random.default_rng(0).integers(0, 2, scorer.modes.shape)
    DESIGNERS[solver].design_and_score(scorer, Rows(range(6), scorer.sizes, 2), frames, frames)
    assert scorer.designs.covariances.any()
    for snapshot, modes, an in zip(
        snapshots, scorer.modes, scorer.designs.covariances, strict=True
    ):
        np.testing.assert_array_equal(design_an(snapshot, modes, solver).covariances, an)


@each_solver
@pytest.mark.parametrize(
    ("sizes", "listeners"),
    [((64, 4, 32, 1), 1), ((40, 4, 2, 16), 16), ((6, 16, 5, 1), 16), ((8, 4, 2, 16), 256)],
    ids=str,
)
def test_the_work_space_holds_many_pairs(monkeypatch, solver, sizes, listeners):
    monkeypatch.setattr("lawn_env.compiled.threads._local.scratch", None, raising=False)
    monkeypatch.setattr(pdd, "MAX_SWEEPS", 1)
    monkeypatch.setattr("lawn_env.an_design.direct.solver.MAX_EVALUATIONS", 1)
    names = "num_aps", "ap_antennas", "num_uavs", "eve_antennas"
    alone = draw(0, an_solver="none", **dict(zip(names, sizes, strict=True)))
    snapshot = with_eves([alone] * min(listeners, 16), listeners)
    assert design_an(snapshot, np.arange(sizes[0]) % 4 == 0, solver).iterations == 1
