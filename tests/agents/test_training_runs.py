import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from typer.testing import CliRunner

import agents
import lawn_env
import lawn_studies
from agents.networks import build_network
from agents.tensor_files import read_tensors
from agents.training import trainer
from agents.training.curve import curve_figure
from agents.training.learners.imitation import Imitation
from agents.training.learners.optimiser import orthogonalised
from agents.training.learners.paired import PairedPPO
from agents.training.learners.reinforcement import Reinforcement
from agents.training.record import Record
from agents.training.settings import Settings
from lawn_env import TASKS, Hover, LAWNSecureVectorEnv, Scenario
from lawn_env.files.safe_writes import sole_writer
from lawn_studies.cli import app

SAMPLE = Path(__file__).parents[1] / "data" / "formats" / "training-1"
QUIET = {"workers": 1, "progress": False, "optimum": False}
TINY = {"num_aps": 4, "episode_slots": 5, "num_envs": 4, "width": 8, "validation_slots": 10}


def train(**options):
    return agents.train(**{"progress": False, "threads": 1, "evaluations": 1, **options})


def record_in(folder):
    return read_tensors(folder / "checkpoint.safetensors", Record)[0]


def same_tensors(one, other):
    return one.keys() == other.keys() and all(np.array_equal(one[k], other[k]) for k in one)


@pytest.mark.parametrize(
    "options",
    [
        {"steps": 8000, "num_envs": 64},
        {"steps": 8000, "num_envs": 64, "copies": 1},
        {"steps": 10_000, "num_envs": 32, "algorithm": "a2c", "network": "mlp"},
        {"steps": 0, "num_envs": 16, "imitate": "best-bound", "imitation_steps": 1600},
        {"steps": 0, "num_envs": 16, "imitate": "belief", "imitation_steps": 1600},
        {"steps": 500, "num_envs": 16, "imitate": "heuristic", "imitation_steps": 1200},
    ],
    ids=str,
)
def test_training_improves_on_random_modes(options):
    policy = train(validation_slots=10, **options).policy
    policies = ["random", "all-receive", policy]
    results = lawn_studies.compare(policies, episodes=40, episode_slots=3, **QUIET)
    # All-receive is no learning at all, and beats random modes too.
    _, constant, learned = results.summary.itertuples()
    assert learned.secrecy_difference_low > 0
    assert learned.secrecy_rate > constant.secrecy_rate + 0.2


def test_a_student_of_switch_aware_learns_to_stay_put():
    options = {"imitate": "switch-aware", "imitation_steps": 1200, "steps": 0, "depth": 1}
    fields = {"switch_cost": 5.0, "num_aps": 4}
    policy = train(num_envs=8, validation_slots=10, **options, **fields).policy
    envs = LAWNSecureVectorEnv(50, **fields)
    envs.reset(seed=0)
    modes = np.random.default_rng(0).integers(2, size=(50, 4))
    assert (policy.predict(envs.step(modes)[0])[0] == modes).mean() > 0.95


def test_under_a_switching_cost_each_copy_is_credited_with_its_later_leads(monkeypatch):
    scenario = Scenario(num_aps=4, switch_cost=0.2, an_solver="isotropic")
    settings = Settings.resolve(scenario, {"num_envs": 4, "copies": 2, "discount": 0.5})
    learner = PairedPPO(build_network(settings.architecture(scenario)), scenario, settings, 7, 1)
    rollout = []
    monkeypatch.setattr(learner, "_improve_modes", lambda _, *given, **__: rollout.extend(given))
    slots = learner.update(0.0) // 4
    seen, _, modes, advantages = (part.reshape(slots, 4, -1) for part in rollout)

    envs = LAWNSecureVectorEnv(4, scenario)
    observations, leads = envs.reset(seed=[7, 7, 8, 8])[0], []
    for slot in range(slots):
        np.testing.assert_array_equal(seen[slot], observations)
        observations, rewards, *_ = envs.step(modes[slot])
        leads.append(rewards - rewards[[1, 0, 3, 2]])
    expected = [0.5 ** np.arange(slots - slot) @ leads[slot:] for slot in range(slots)]
    assert advantages[..., 0] == pytest.approx(np.array(expected), abs=1e-5)


def test_the_curve_holds_what_compare_measures_on_the_validation_seeds(tmp_path):
    fields = {"num_aps": 4, "episode_slots": 5, "switch_cost": 0.2, "csi_delay_slots": 1}
    options = {"steps": 64, "num_envs": 2, "validation_slots": 15, "evaluations": 2}
    result = train(out=tmp_path, **options, **fields)
    names = ["switch-aware", "optimal", "heuristic"]
    scored = {"seed": 1_000_000, "episodes": 3, "an_solver": "fast"}
    summary = lawn_studies.compare([result.path, *names], **scored, **QUIET, **fields).summary
    table = pd.read_csv(tmp_path / "learning_curve.csv")
    assert table.steps.tolist() == [point.steps for point in result.curve] == [0, 32, 64]
    written = table[["return_per_slot", *names]].iloc[-1].tolist()
    np.testing.assert_allclose(written, summary.return_per_slot, rtol=1e-9)
    lines = curve_figure(record_in(tmp_path)).axes[0].lines
    assert {line.get_label(): line.get_ydata()[-1] for line in lines} == {
        "PPO": result.curve[-1].return_per_slot,
        **result.references,
    }
    assert (tmp_path / "learning_curve.png").read_bytes().startswith(b"\x89PNG")
    assert result.policy.metadata["scenario"] == Scenario(**fields).to_dict()


@pytest.mark.parametrize("copies", [1, 2])
def test_a_seed_fixes_the_run_whatever_the_threads(copies):
    batch = LAWNSecureVectorEnv(4, num_aps=4).reset(seed=0)[0]
    options = {"steps": 96, "imitate": "heuristic", "imitation_steps": 8, "copies": copies, **TINY}
    first, again, other = (
        train(seed=seed, threads=threads, **options).policy.logits(batch)
        for seed, threads in ((1, 1), (1, 2), (2, 1))
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_trainings_in_two_threads_end_where_one_alone_does():
    batch = LAWNSecureVectorEnv(4, num_aps=4).reset(seed=0)[0]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda _: train(steps=128, **TINY), range(2)))
    alone = train(steps=128, **TINY).policy.logits(batch)
    assert all(np.array_equal(result.policy.logits(batch), alone) for result in together)


@pytest.mark.parametrize("copies", [1, 2])
def test_training_plays_no_seed_that_is_scored_or_validated(copies, monkeypatch):
    seeds, reset = [], LAWNSecureVectorEnv.reset

    def spy(self, *, seed=None, options=None):
        if self.num_envs == TINY["num_envs"]:
            seeds.extend(np.atleast_1d(seed).tolist())
        return reset(self, seed=seed, options=options)

    monkeypatch.setattr(LAWNSecureVectorEnv, "reset", spy)
    train(steps=32, imitate="heuristic", imitation_steps=4, copies=copies, **TINY)
    assert len(seeds) > 1 and min(seeds) >= 2**32


@pytest.mark.parametrize(
    ("kind", "number", "options", "saved_steps", "all_steps"),
    [
        (Reinforcement, signal.SIGINT, {"steps": 128}, 64, 128),
        (PairedPPO, signal.SIGINT, {"steps": 128, "copies": 2}, 64, 128),
        (
            Imitation,
            signal.SIGTERM,
            {"steps": 32, "imitate": "optimal", "imitation_steps": 16},
            8,
            48,
        ),
    ],
)
def test_an_interrupted_run_goes_on_from_its_last_update(
    kind, number, options, saved_steps, all_steps, tmp_path, monkeypatch
):
    update, before, after, progresses = kind.update, [], [], []

    def spy(self, progress):
        before.append(self.state(stopping=True))
        progresses.append(progress)
        if len(before) == 2:
            os.kill(os.getpid(), number)
        steps = update(self, progress)
        after.append(self.state(stopping=True))
        return steps

    monkeypatch.setattr(kind, "update", spy)
    handler = signal.getsignal(number)
    with pytest.raises(KeyboardInterrupt):
        train(out=tmp_path, **options, **TINY)
    assert signal.getsignal(number) is handler
    stopped = agents.load_policy(tmp_path / "policy.safetensors")
    assert stopped.metadata["training"]["steps_done"] == saved_steps

    result = agents.train(out=tmp_path, resume=True, progress=False)
    assert any("momentum" in name for name in after[1])
    assert same_tensors(before[2], after[1]) and not same_tensors(after[2], after[1])
    assert progresses == [0, 0.25, 0.5, 0.75]
    assert (result.curve[1].steps, result.curve[-1].steps) == (saved_steps, all_steps)


def test_a_crash_keeps_the_last_checkpoint(tmp_path, monkeypatch):
    update = Reinforcement.update
    monkeypatch.setattr(trainer, "_SAVE_EVERY_S", 0.0)
    monkeypatch.setattr(Reinforcement, "update", lambda s, p: update(s, p) if p < 0.5 else 1 / 0)
    with pytest.raises(ZeroDivisionError):
        train(out=tmp_path, steps=128, **TINY)
    assert record_in(tmp_path).curve[-1].steps == 64


def test_the_sample_checkpoint_of_format_1_resumes(tmp_path):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    earlier = pd.read_csv(SAMPLE / "learning_curve.csv")
    result = agents.train(out=tmp_path, resume=True, steps=2080, progress=False)
    table = pd.read_csv(tmp_path / "learning_curve.csv")
    pd.testing.assert_frame_equal(table[: len(earlier)], earlier)
    assert result.curve[-1].steps > earlier.steps.max() and set(table.format_version) == {1}
    settings = result.policy.metadata["training"]
    assert (settings["training_solver"], settings["copies"]) == ("direct", 1)


def test_a_run_is_neither_replaced_nor_changed_unasked(tmp_path):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    for options, reason in [
        ({}, "--resume.*--overwrite"),
        ({"resume": True, "seed": 9}, "seed was 0, and is now 9"),
        ({"resume": True, "switch_cost": 1}, "switch_cost was 0.0, and is now 1.0"),
        ({"resume": True, "scenario": Scenario()}, "num_aps was 4"),
        ({"overwrite": True, "steps": -1}, "steps"),
    ]:
        with pytest.raises(ValueError, match=reason):
            train(out=tmp_path, **options)
    with sole_writer(tmp_path), pytest.raises(ValueError, match="another run"):
        train(out=tmp_path, resume=True)
    assert all((tmp_path / f.name).read_bytes() == f.read_bytes() for f in SAMPLE.iterdir())
    assert train(out=tmp_path, overwrite=True, steps=1, **TINY).curve[-1].steps == 32


def test_a_scenario_with_a_python_object_is_passed_again_to_resume(tmp_path):
    options = {**TINY, "out": tmp_path, "mobility": Hover()}
    train(steps=32, **options)
    with pytest.raises(ValueError, match="pass it in: mobility"):
        train(out=tmp_path, resume=True)
    assert train(resume=True, steps=64, **options).curve[-1].steps == 64


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"algorithm": "dqn"}, "algorithm: .*'ppo', 'a2c'"),
        ({"network": "cnn"}, "network: "),
        ({"step": 5}, "did you mean steps"),
        ({"steps": 0}, "nothing would be learned"),
        ({"discount": 1}, "discount: "),
        ({"learning_rate": float("nan")}, "learning_rate: "),
        ({"width": 10**6}, "width: "),
        ({"threads": 0}, "threads"),
        ({"imitation_steps": 5}, "imitate names an oracle"),
        ({"imitate": "heurstic"}, "did you mean 'heuristic'"),
        ({"imitate": "clairvoyant-slot"}, "causal"),
        ({"training_solver": "quick"}, "training_solver: "),
        ({"copies": 3}, "multiple of copies"),
        ({"copies": 2, "algorithm": "a2c"}, "copies: .*ppo"),
        ({"mix": True, "network": "mlp"}, "mix: .*pairwise"),
        ({"held_out": 0.5}, "held_out: needs a data set"),
        ({"scenario": "steer", "algorithm": "a2c"}, "a2c.*steered"),
        ({"scenario": "steer", "mix": True}, "mix.*steered"),
        ({"scenario": "steer", "copies": 1}, "copies: must be even"),
        ({"network": "equivariant", "observation": "csi"}, "needs observation='features'"),
        ({"observation": "csi", "num_aps": 100}, "weights"),
        ({"num_envs": 60_000, "width": 1024}, "num_envs"),
        ({"preset": "urbane"}, "preset: must be one of paper, "),
        ({"preset": "local", "imitate": "heuristic"}, "imitate: must be None"),
        ({"preset": "local", "copies": 1}, "copies: must be at least 2"),
        ({"preset": "local", "observation": "csi"}, "observation: .*local"),
        ({"preset": "local", "scenario": "steer"}, "modes alone"),
        ({"algorithm": "reinforce"}, "network: must be 'local'"),
        ({"resume": True}, "no checkpoint"),
    ],
    ids=str,
)
def test_bad_settings_are_refused_before_a_folder_is_made(options, reason, tmp_path):
    with pytest.raises(ValueError, match=reason):
        train(out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_later_slots_count_only_if_actions_reach_them():
    discounts = [
        Settings.resolve(Scenario(**fields), {}).discount
        for fields in ({}, {"csi_delay_slots": 2}, {"switch_cost": 0.2})
    ]
    assert discounts[:2] == [0, 0] and discounts[2] > 0


@pytest.mark.parametrize("task", TASKS)
def test_every_task_trains_and_resumes_with_its_own_solver_or_fast(task, tmp_path):
    small = {"episode_slots": 4, "num_envs": 2, "width": 8, "validation_slots": 4}
    first = train(scenario=task, out=tmp_path, steps=1, **small)
    settings, scenario = first.policy.metadata["training"], Scenario.resolve(task)
    solver = settings["training_solver"] or scenario.an_solver
    assert solver == ("robust" if task in ("stale", "hidden-eve") else "fast")
    assert (settings["discount"] > 0) == (task in ("switching", "steer"))
    assert len(train(out=tmp_path, resume=True, steps=17).curve) == 3


def test_copies_of_an_episode_stay_alike_past_its_end():
    scenario = Scenario(num_aps=4, episode_slots=3)
    settings = Settings.resolve(scenario, {"num_envs": 4, "copies": 2})
    learner = PairedPPO(build_network(settings.architecture(scenario)), scenario, settings, 7, 1)
    learner.update(0.0)
    first, copy, other, _ = (snapshot.uav_ap for snapshot in learner._envs.snapshots)
    assert np.array_equal(first, copy) and not np.array_equal(first, other)


def test_the_traces_that_validate_are_never_trained_on(tmp_path, monkeypatch):
    (tmp_path / "traces").mkdir()
    for seed in range(5):
        trace = lawn_env.record_trace(Scenario(num_aps=4, episode_slots=3), seed=seed)
        trace.save(tmp_path / "traces" / f"{seed}.npz")
    played, reset = {}, LAWNSecureVectorEnv.reset

    def spy(self, *, seed=None, options=None):
        names = {Path(trace.source).stem for trace in self.scenario.traces}
        played.setdefault(min(np.atleast_1d(seed)) >= 2**32, set()).update(names)
        return reset(self, seed=seed, options=options)

    monkeypatch.setattr(LAWNSecureVectorEnv, "reset", spy)
    steps = {"imitate": "heuristic", "imitation_steps": 4, "steps": 1, "out": tmp_path / "run"}
    train(channel_trace=tmp_path / "traces", held_out=2, num_envs=4, validation_slots=6, **steps)
    train(out=tmp_path / "run", resume=True, steps=33)
    assert played == {True: {"0", "1", "2"}, False: {"3", "4"}}


@pytest.mark.parametrize("shape", [(6, 20), (20, 6)])
def test_orthogonalising_keeps_the_singular_vectors(shape):
    matrix = torch.tensor(np.random.default_rng(0).normal(size=shape)) * 1e-3
    left, _, right = torch.linalg.svd(matrix, full_matrices=False)
    core = (left.T @ orthogonalised(matrix) @ right.T).numpy()
    np.testing.assert_allclose(core, np.diag(core.diagonal()), atol=1e-9)
    np.testing.assert_allclose(core.diagonal(), 1, atol=0.35)


def test_the_command_trains_resumes_and_reports_faults(tmp_path):
    def lawn(text):
        return CliRunner().invoke(app, ["train", "--out", str(tmp_path / "[red]"), *text.split()])

    sizes = "--num-envs 4 --validation-slots 10 --evaluations 1 --set num_aps=12"
    first = lawn(f"--steps 32 --set observation=geometry {sizes}")
    assert first.exit_code == 0 and "[red]/policy.safetensors" in first.stdout
    assert "ppo 32 of 32 steps" in first.stderr and "best-bound" in first.stderr
    assert "Trained for 64 steps" in lawn("--resume --steps 64").stdout
    refused = lawn("--resume --switch-cost 0.2")
    assert refused.exit_code == 1 and "switch_cost was 0.0" in refused.stderr
