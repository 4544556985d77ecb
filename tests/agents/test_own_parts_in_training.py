import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
from safetensors import safe_open
from typer.testing import CliRunner

import agents
import lawn_env
import lawn_studies
from agents.training.rewards import with_scaled_reward
from lawn_env import Scenario
from lawn_studies.cli import app

FORMATS = Path(__file__).parents[1] / "data" / "formats"
SMALL = Scenario(num_aps=4, episode_slots=4, an_solver="isotropic")
STEERED = Scenario.resolve("steer", num_aps=4, episode_slots=7, slot_s=10, an_solver="isotropic")
QUICK = {"progress": False, "threads": 1, "evaluations": 1, "validation_slots": 4, "num_envs": 16}


def speeds(view):
    return np.linalg.norm(view.uav_velocities_mps, axis=1)


def parity(view):
    return [view.slot % 2]


def jamming_watts(info):
    return info["an_power_w"].sum()


def first_observations(scenario):
    return lawn_env.make_vector_env(16, scenario).reset(seed=0)[0]


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        (SMALL, {"copies": 4}),
        (SMALL, {"copies": 1}),
        (SMALL, {"network": "local", "learning_rate": 0.1, "steps": 320}),
        (STEERED, {"steps": 448}),
    ],
    ids=["copies", "critic", "local", "steering"],
)
def test_every_learner_maximises_a_reward_of_any_scale(scenario, options):
    # No secrecy is left if every AP jams, and the entropy bonus would drown this reward unscaled.
    own = scenario.replace(reward=lambda info: 1e-6 * jamming_watts(info) - 50)
    result = agents.train(own, **QUICK | {"steps": 1280, "width": 16} | options)
    assert 1e6 * (result.curve[-1].return_per_slot + 50) == pytest.approx(4, abs=0.3)


def test_scaling_undoes_a_rewards_units_and_leaves_a_constant_finite():
    def scaled(reward, rate):
        return with_scaled_reward(SMALL.replace(reward=reward), 0).reward({"secrecy_rate": rate})

    assert scaled(lambda info: 1e6 * info["secrecy_rate"] - 3e7, 2.5) == pytest.approx(2.5)
    assert 0 < scaled(lambda info: 0.1, 2.5) < 10


@pytest.mark.parametrize("observation", [parity, [parity, "features"]], ids=["mlp", "equivariant"])
def test_a_network_learns_from_what_only_a_function_shows(observation):
    scenario = SMALL.replace(
        observation=observation,
        reward=lambda info: jamming_watts(info) * (-1) ** (info["slot"] + 1),
    )
    policy = agents.train(scenario, steps=1280, copies=4, width=16, **QUICK).policy
    envs = lawn_env.make_vector_env(16, scenario)
    even, odd = envs.reset(seed=0)[0], envs.step(np.ones((16, 4)))[0]
    assert policy.predict(even)[0].mean() > 0.9 and policy.predict(odd)[0].mean() < 0.1


@pytest.mark.parametrize(
    ("scenario", "observation", "network"),
    [(SMALL, "motion", "mlp"), (STEERED, ("features", "motion"), "equivariant")],
)
def test_a_saved_policy_brings_its_named_observation(scenario, observation, network, tmp_path):
    taught = {"imitate": "heuristic", "imitation_steps": 16, "steps": 1}
    result = agents.train(scenario, observation=observation, out=tmp_path, **taught, **QUICK)
    loaded = agents.load_policy(result.path)
    assert loaded.scenario_fields == {"observation": observation}
    assert loaded.metadata["architecture"]["network"] == network
    own = scenario.replace(**loaded.scenario_fields)
    seen = first_observations(own)
    np.testing.assert_array_equal(
        agents.load_policy(result.path, own).predict(seen)[0], result.policy.predict(seen)[0]
    )
    scored = {"seed": 1_000_000, "episodes": 1, "workers": 1, "progress": False, "optimum": False}
    study = lawn_studies.compare([result.path], scenario, **scored)
    assert study.summary.return_per_slot[0] == pytest.approx(result.curve[-1].return_per_slot)
    with pytest.raises(ValueError, match=r"trained on observation=.*'motion'.*has 'features'"):
        agents.load_policy(result.path, scenario)
    with pytest.raises(ValueError, match="num_aps=4, but the scenario has 5"):
        agents.load_policy(result.path, own.replace(num_aps=5))


def test_a_file_has_a_functions_size_and_not_its_name(tmp_path):
    own = SMALL.replace(observation=["features", speeds], reward=jamming_watts)
    path = agents.train(own, out=tmp_path, steps=1, **QUICK).path
    assert b"speeds" not in path.read_bytes() and b"jamming" not in path.read_bytes()
    assert agents.load_policy(path).scenario_fields == {}
    for other in ("features", ["features", parity], [speeds, "features"]):
        with pytest.raises(ValueError, match=r"a function of 2 numbers.*give it that function"):
            agents.load_policy(path, SMALL.replace(observation=other))


def test_the_command_takes_functions_and_needs_them_again_to_resume(tmp_path, monkeypatch):
    def lawn(text):
        return CliRunner().invoke(app, ["train", "--out", "run", *text.split()])

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("own_parts.py").write_text("def slot(view): return [view.slot]")
    own = "--set observation=own_parts:slot"
    lawn(f"{own} --steps 1 --num-envs 2 --validation-slots 1 --set num_aps=2")
    assert "pass it in" in lawn("--resume").stderr
    assert "Trained for 32 steps" in lawn(f"{own} --resume --steps 17").stdout


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"reward": jamming_watts, "imitate": "optimal"}, "optimal does not maximise your reward"),
        ({"reward": jamming_watts, "mix": True}, "best-bound does not maximise your reward"),
        ({"observation": speeds, "mix": True}, "observation: the mix"),
        ({"observation": speeds, "network": "local"}, "observation: network='local'"),
        ({"observation": speeds, "network": "equivariant"}, "use the 'mlp' network"),
        ({"observation": ["features", "motion"], "network": "pairwise"}, "use the 'equivariant'"),
    ],
)
def test_what_a_learner_cannot_use_is_refused_by_name(options, reason):
    with pytest.raises(ValueError, match=reason):
        agents.train(SMALL, **options)


def test_the_samples_of_format_3_give_their_recorded_logits_and_resume(tmp_path):
    recorded = json.loads((FORMATS / "policy-3-logits.json").read_text())
    policy = agents.load_policy(FORMATS / "training-3" / "policy.safetensors")
    assert policy.scenario_fields == {"observation": ("features", "motion")}
    found = policy.logits(recorded["observation"])
    np.testing.assert_allclose(found, recorded["logits"], atol=1e-4)
    shutil.copytree(FORMATS / "training-3", tmp_path, dirs_exist_ok=True)
    result = agents.train(out=tmp_path, resume=True, steps=257, progress=False)
    assert [point.steps for point in result.curve] == [0, 256, 320]


@pytest.mark.parametrize("part", [["os:getcwd", 18], ["motion", 17]])
def test_a_file_whose_part_names_code_or_has_another_size_is_refused(part, tmp_path):
    sample = FORMATS / "training-3" / "policy.safetensors"
    with safe_open(sample, "numpy") as file:
        header = json.loads(file.metadata()["lawn-env"])
    header["architecture"]["observation"]["parts"][1] = part
    text = {"lawn-env": json.dumps(header)}
    safetensors.numpy.save_file(safetensors.numpy.load_file(sample), tmp_path / "bad", text)
    with pytest.raises(ValueError, match=r"damaged.*parts"):
        agents.load_policy(tmp_path / "bad")
