from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from slow_twins import with_eves

from lawn_env import LAWNSecureEnv, design_an
from lawn_env.an_design.designers import DESIGNERS
from lawn_env.an_design.fast import solver as fast
from lawn_env.compiled.threads import Rows
from lawn_env.frames import Frames
from lawn_env.rates.scorer import Scorer

ODD_SIZES = {"num_aps": 7, "ap_antennas": 2, "num_uavs": 3, "eve_antennas": 5}


def problems(count, **fields):
    env, snapshots = LAWNSecureEnv(**fields), []
    for seed in range(count):
        env.reset(seed=seed)
        snapshots.append(env.snapshot)
    scorer = Scorer(frames := Frames.of(snapshots))
    scorer.frames = frames
    scorer.modes[:] = np.random.default_rng(0).integers(0, 2, scorer.modes.shape)
    return scorer, snapshots


def design(scorer, rows, threads=1, solver="fast"):
    DESIGNERS[solver].design(scorer, Rows(rows, scorer.sizes, threads), scorer.frames)


def taken_bits(scorer):
    bits = [array.tobytes() for array in scorer.designs]
    for array in scorer.designs:
        array.fill(7)
    return bits


def rates(scorer, solver):
    rows = np.arange(len(scorer.modes))
    design(scorer, rows, solver=solver)
    scorer.score(Rows(rows, scorer.sizes), scorer.frames, vet=True)
    return np.maximum(scorer.scores.legitimate - scorer.scores.eve, 0).min(axis=1)


@pytest.mark.parametrize("fields", [{}, ODD_SIZES], ids=str)
def test_an_answer_depends_on_neither_the_batch_nor_the_threads(fields):
    scorer, _ = problems(120, **fields)
    for (
        link
    ) in scorer.frames.channels:  # Some rows need double precision, and some have no secrecy.
        link[::5] *= 100
    scorer.frames.channels.uav_ap[3::20] = 0
    rows = np.random.default_rng(1).permutation(120)
    for row in rows:
        design(scorer, [row])
    assert (scorer.designs.iterations > 80).any()  # So some had further starts.
    alone = taken_bits(scorer)
    for threads in (1, 2, 5):
        design(scorer, rows, threads)
        assert taken_bits(scorer) == alone
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda part: design(scorer, part), np.split(rows, [3, 20, 53])))
    assert taken_bits(scorer) == alone


def test_an_answer_does_not_depend_on_the_processors_registers(monkeypatch):
    scorer, _ = problems(60)
    env = LAWNSecureEnv(eve_knowledge="region", belief_samples=7)
    env.reset(seed=0)
    answers = []
    for wide in (False, True):
        monkeypatch.setattr(fast, "has_wide_registers", lambda wide=wide: wide)
        design(scorer, range(60))
        robust = design_an(env.belief, [1, 0] * 4, "robust").covariances
        answers.append([*taken_bits(scorer), robust.tobytes()])
    assert answers[0] == answers[1]


def test_an_extreme_problem_does_not_spoil_the_next_in_its_lane():
    scorer, _ = problems(80)
    sound = np.arange(40, 80)
    design(scorer, sound)
    expected = scorer.designs.covariances[sound]
    scorer.frames.channels.ap_ap[:20] *= 1e8
    scorer.frames.channels.ap_eve[20:40] *= 1e8
    design(scorer, range(80))
    np.testing.assert_array_equal(scorer.designs.covariances[sound], expected)


def test_one_design_is_a_row_of_a_batch():
    scorer, snapshots = problems(20)
    in_batch = rates(scorer, "fast")
    for snapshot, modes, rate in zip(snapshots, scorer.modes, in_batch, strict=True):
        assert design_an(snapshot, modes, "fast").min_secrecy_rate == rate


@pytest.mark.parametrize(
    "fields",
    [{}, {"ap_antennas": 2}, {"link_gain_db": 45}, {"uav_power_dbm": 60, "an_power_dbm": 60}],
    ids=str,
)
def test_it_is_as_good_as_direct(fields):
    scorer, _ = problems(100, **fields)
    assert np.maximum(rates(scorer, "direct") - rates(scorer, "fast"), 0).mean() < 0.001


def test_double_precision_is_used_only_where_needed(monkeypatch):
    used, kernel = [], fast.design_queue
    monkeypatch.setattr(fast, "design_queue", lambda *args: (used.append(args[2]), kernel(*args)))
    rates(problems(50)[0], "fast")
    assert {type(example[0]) for example in used} == {np.float32}
    loud, _ = problems(16, uav_power_dbm=80, an_power_dbm=80)
    in_double = rates(loud, "fast")
    monkeypatch.setattr(fast, "TIERS", [fast.TIERS[1]._replace(loudest=fast.TIERS[2].loudest)])
    assert (in_double - rates(loud, "fast")).mean() > 0.01


@pytest.mark.parametrize(
    "sizes", [(2, 64, 1, 1), (2, 1, 1, 64), (3, 1, 128, 2), (90, 1, 1, 1), (3, 12, 12, 12)], ids=str
)
@pytest.mark.parametrize("eves", [1, 4])
def test_the_work_space_holds_lopsided_networks(monkeypatch, sizes, eves):
    monkeypatch.setattr("lawn_env.compiled.threads._local.scratch", None, raising=False)
    monkeypatch.setattr(fast.direct, "MAX_EVALUATIONS", 2)
    names = "num_aps", "ap_antennas", "num_uavs", "eve_antennas"
    _, snapshots = problems(2, an_solver="none", **dict(zip(names, sizes, strict=True)))
    frames = Frames.of(
        [with_eves([each] * eves, 1 if eves == 1 else eves * sizes[3]) for each in snapshots]
    )
    scorer = Scorer(frames)
    scorer.modes[:] = np.arange(sizes[0]) == 0, np.arange(sizes[0]) > 0
    rows = np.arange(2)
    fast.design_rows(scorer, Rows(rows, sizes), frames.channels, rows, 1, np.full(2, 99.0))
    assert scorer.designs.iterations.all()
