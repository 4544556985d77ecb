import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import agents
import lawn_env
from lawn_env import Scenario
from lawn_studies import StudyError, bench, load, with_fields
from lawn_studies.cli import app
from lawn_studies.reporting.tables import Table, as_markdown
from lawn_studies.suite import definition
from lawn_studies.suite.definition import SUITE

FORMATS = Path(__file__).parents[2] / "data" / "formats"
SAMPLE = FORMATS / "bench-2"
QUIET = {"episodes": 2, "workers": 1, "progress": False}


@pytest.fixture
def short(monkeypatch, no_plots):
    """Tasks of a few slots, and a large one that is less so."""

    def scenario_of(task):
        sizes = {"num_aps": 9, "num_uavs": 2, "an_solver": "pdd"} if task == "large" else {}
        return Scenario.resolve(task, episode_slots=SUITE[task].slots_left_out + 2, **sizes)

    monkeypatch.setattr(definition, "scenario_of", scenario_of)


def test_the_suite_has_every_task_on_held_out_seeds_of_its_own():
    assert SUITE.keys() == lawn_env.TASKS.keys() - {"colluders"}  # Version 1 is fixed.
    seeds = [s for r in SUITE.values() for s in range(r.first_seed, r.first_seed + r.episodes)]
    assert len(set(seeds)) == len(seeds) and min(seeds) >= 900_000 and max(seeds) < 1_000_000
    for task, rules in SUITE.items():
        assert rules.slots_left_out == definition.scenario_of(task).csi_delay_slots


def test_the_manual_has_the_suite_and_every_column():
    page = (Path(__file__).parents[3] / "docs" / "benchmark.md").read_text(encoding="utf-8")
    for task, rules in SUITE.items():
        assert (
            f"| `{task}` | {rules.first_seed:,} | {rules.episodes} | `{rules.reference}` |" in page
        )
    assert all(f"`{column}`" in page for column in pd.read_csv(SAMPLE / "scores.csv"))


def test_the_tasks_are_listed_with_their_questions():
    lines = CliRunner().invoke(app, ["tasks"]).stdout.splitlines()
    assert [line.split()[:2] for line in lines] == list(map(list, lawn_env.TASKS.items()))
    assert all(line.endswith("?") for line in lines)


def test_scores_equal_a_replay_by_hand_and_the_ends_are_0_and_1(short):
    def mean_return(modes):
        env, rewards = lawn_env.make_env("switching"), []
        for seed in (910_000, 910_001):
            env.reset(seed=seed)
            rewards += [env.step(modes)[1] for _ in range(2)]
        return np.mean(rewards)

    policies = ["all-receive", "switch-aware", "fixed:modes=11111110", "fixed-half"]
    results = bench(policies, tasks="switching", **QUIET)
    scores, zero = results.summary, mean_return([1] * 8)
    unit = scores.return_per_slot[1] - zero
    fixed = (mean_return([1] * 7 + [0]) - zero) / unit
    assert list(scores.score[:3]) == pytest.approx([0, 1, fixed])
    assert scores.ceiling[0] >= 1 and list(scores.own_an) == [False] * 3 + [True]
    assert not scores.official.any() and "Not the suite's scores" in str(results)
    assert "fixed-half is scored with its own AN" in str(results)


def test_only_a_policy_that_played_all_seven_tasks_gets_their_mean(short):
    def eight(observation):
        return [1] * 8

    results = bench(["heuristic", eight], **QUIET)
    scores = results.summary.set_index(["policy", "task"])
    assert list(scores.loc["heuristic"].index) == [*SUITE, "iqm"]
    assert list(scores.loc["eight"].index) == [task for task in SUITE if task != "large"]
    assert any(
        note.startswith("Skipped large for eight") and "(9,)" in note for note in results.notes
    )
    assert list(scores.loc["heuristic"].ceiling.isna()) == [
        t in ("large", "iqm") for t in [*SUITE, "iqm"]
    ]
    stale = results.slots.query("task == 'stale' and policy == 'suite: zero' and slot >= 3")
    assert scores.zero_return["heuristic", "stale"] == pytest.approx(stale.reward.mean())


def test_training_seeds_are_one_entry_and_a_folder_grows(short, lawn, folder, played):
    model = agents.load_policy("pretrained")
    for seed in (0, 1):
        model.save(f"paper-{seed}.safetensors")
    words = ["bench", "--tasks=paper,switching", "--episodes=2", "--out=out"]
    gathered = ["--policy", "{task}-*.safetensors"]
    assert "has one policy twice" in lawn(*words, *gathered).stderr
    (folder / "paper-1.safetensors").unlink()
    first = lawn(*words, *gathered, "--policy=random", "--label=Mine", "--label=Mine")
    assert "Skipped switching for Mine: no file matches switching-*" in first.stdout
    played.clear()
    labels = ["--label=Mine", "--label=Mine", "--label=H"]
    assert lawn(*words, *gathered, "--policy=random,heuristic", *labels).exit_code == 0
    assert played.count(("H", 900_000)) == 1 and all(s >= 910_000 for n, s in played if n != "H")
    scores = pd.read_csv("out/scores.csv")
    assert scores[["task", "policy", "runs"]].to_numpy().tolist() == [
        ["paper", "Mine", 2],
        ["paper", "H", 1],
        ["switching", "H", 1],
    ]
    assert list(scores.columns) == list(pd.read_csv(SAMPLE / "scores.csv").columns)
    for name in ("scores.md", "tables.tex", "report.html"):
        assert f"{scores.score[1]:.2f}" in (folder / "out" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("sample", ["bench-1", "bench-2"])
def test_the_samples_open(sample):
    shutil.copytree(FORMATS / sample, "out")
    saved = pd.read_csv("out/scores.csv")
    pd.testing.assert_frame_equal(load("out").summary[saved.columns], saved, check_dtype=False)


@pytest.mark.parametrize(
    ("policies", "arguments", "message"),
    [
        ("random", {"tasks": "paper,urbn"}, "'urbn' is unknown; choose from paper"),
        ("planner", {"tasks": "paper"}, "planner fits none of the tasks.*steered"),
        ({"suite: zero": "random"}, {"tasks": "paper"}, "is taken"),
        ("random", {"tasks": "paper", "out": "."}, r"scores\.csv would be replaced"),
    ],
)
def test_mistakes_are_refused(short, folder, policies, arguments, message):
    (folder / "scores.csv").write_text("mine")
    with pytest.raises(StudyError, match=message):
        bench(policies, **QUIET, **arguments)


def test_names_stay_text_in_markdown():
    text = as_markdown([Table("t", ["a\nb"], [["<b>|[x](y)*"]])])
    assert text.splitlines()[2:] == ["| a b |", "| --- |", r"| \<b\>\|\[x\](y)\* |"]


@pytest.mark.parametrize("is_first_run", [True, False])
def test_a_bench_that_was_stopped_is_reported_as_unfinished(short, monkeypatch, is_first_run):
    def stop(*arguments):
        raise KeyboardInterrupt

    if not is_first_run:
        shutil.copytree(SAMPLE, "out")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("lawn_studies.running.parts.save_part", stop)
        bench("heuristic", "out", tasks="paper", overwrite=True, **QUIET)
    assert "unfinished run of lawn bench" in CliRunner().invoke(app, ["report", "out"]).stderr


def test_the_suite_repeats_each_warning_about_an_entry_once(short):
    def fails(observation, view):
        return [1] * (8 if view.slot == 0 else 7)

    notes = bench({"A": "heuristic", "A: a slot": fails}, tasks="paper,switching", **QUIET).notes
    (warning,) = [note for note in notes if "no valid modes" in note]
    assert warning.startswith("In paper, switching, A: a slot: a slot")


def test_an_entry_may_have_its_own_observation_but_no_other_knowledge(short):
    def reads_places(observation):
        assert (
            len(observation) == lawn_env.make_env(observation="motion").observation_space.shape[0]
        )
        return [1] * 8

    entries = {
        "A": with_fields(reads_places, observation=["motion"]),
        "B": "belief:csi_delay_slots=0",
    }
    results = bench(entries, tasks="paper,stale", **QUIET)
    scores, notes = results.summary, " ".join(results.notes)
    assert list(scores.policy + " " + scores.task) == ["A paper", "B paper", "A stale"]
    assert not scores.failed_solves.any() and "In paper, stale, A has its own observation" in notes
    assert "Skipped stale for B: the task fixes what is known, with csi_delay_slots=3" in notes
    with pytest.raises(StudyError, match="the task fixes what is known, with eve_knowledge"):
        bench("belief:eve_knowledge=channels", tasks="hidden-eve", **QUIET)
