"""A folder goes on with the subproblem solver that its joint PDD was begun with."""

import shutil
from pathlib import Path

import pytest

import oracles
from lawn_env import LAWNSecureEnv
from lawn_studies import compare
from lawn_studies.defining.entrants import Entrant
from lawn_studies.suite.folder import keeping_clarabel

# Written by 0.2.0, with one episode.
SAMPLE = Path(__file__).parents[2] / "data" / "formats" / "study-2-joint"
POLICIES = ["joint-pdd-own-an", "joint-pdd"]
HOW = {"episode_slots": 2, "num_aps": 4, "optimum": False, "workers": 1, "progress": False}


def own_rate(results, seed):
    slots = results.slots.query(f"policy == 'joint-pdd-own-an' and seed == {seed}")
    return slots.secrecy_rate.iloc[0]


def expected_rate(seed, solver):
    env = LAWNSecureEnv(num_aps=4, episode_slots=2)
    env.reset(seed=seed)
    settings = oracles.JointSettings(subproblem_solver=solver)
    rate = oracles.joint_pdd(env.snapshot, settings=settings).design.min_secrecy_rate
    return pytest.approx(rate, abs=1e-12)


def test_a_folder_of_0_2_0_stays_with_clarabel_until_it_is_overwritten(tmp_path):
    out = shutil.copytree(SAMPLE, tmp_path / "out")
    for _ in range(2):  # The second time, study.json has been written by this release.
        results = compare(POLICIES, episodes=2, out=out, **HOW)
        assert own_rate(results, 1) == expected_rate(1, "clarabel")
        assert any("Clarabel" in note for note in results.notes)
    results = compare(POLICIES, episodes=2, out=out, overwrite=True, **HOW)
    assert own_rate(results, 1) == expected_rate(1, "compiled")
    assert own_rate(results, 1) != expected_rate(1, "clarabel")


def test_the_other_tasks_of_such_a_bench_folder_get_clarabel_too(tmp_path):
    runs = {"joint": "joint-pdd", "other": "heuristic"}
    assert keeping_clarabel(tmp_path, "urban", runs) == runs
    shutil.copytree(SAMPLE, tmp_path / "paper")
    assert keeping_clarabel(tmp_path, "paper", runs) == runs  # Its own study sees to it.
    changed = keeping_clarabel(tmp_path, "urban", runs)
    texts = [Entrant.of(label, spec).text for label, spec in changed.items()]
    assert texts == ["joint-pdd:subproblem_solver=clarabel", "heuristic"]
