import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import agents
import lawn_studies
from agents.local_policy import SharedWeights
from agents.local_training import train_shared_weights
from agents.tensor_files import write_tensors
from lawn_env import LAWNSecureVectorEnv, Scenario
from lawn_env.faces.local_view import local_observations

SAMPLE = Path(__file__).parents[1] / "data" / "formats" / "local-policy-v1.safetensors"


def mean_rate(choose, scenario):
    envs = LAWNSecureVectorEnv(200, scenario, num_threads=1)
    envs.reset(seed=0)
    ones = np.ones(scenario.num_aps)
    seen = np.array([local_observations(snapshot, ones) for snapshot in envs.observed_snapshots])
    return envs.step(choose(seen))[1].mean()


def all_receive(seen):
    return np.ones(seen.shape[:2])


@pytest.mark.parametrize("policy", [SharedWeights, lambda: SharedWeights(SAMPLE)])
def test_the_shipped_weights_and_the_first_format_gain_on_no_jamming(policy):
    scenario = Scenario(an_solver="direct")
    assert mean_rate(policy().modes, scenario) > mean_rate(all_receive, scenario) + 0.3


def test_training_repeats_and_learns_that_jamming_without_noise_is_a_waste(tmp_path):
    scenario = Scenario(num_aps=3, num_uavs=1, an_solver="none")
    for name in "ab":
        train_shared_weights(tmp_path / name, scenario, steps=2560)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert SharedWeights(tmp_path / "a").logits(np.zeros(6)) > 2  # It starts near 1.5.


def test_the_local_preset_resumes_and_a_study_scores_its_file_as_its_curve_does(tmp_path):
    fields = {"num_aps": 3, "episode_slots": 5, "an_solver": "direct"}
    small = {"num_envs": 8, "validation_slots": 10, "evaluations": 1, "progress": False}
    agents.train(preset="local", out=tmp_path, steps=16, **small, **fields)
    result = agents.train(out=tmp_path, resume=True, steps=32, progress=False)
    assert [point.steps for point in result.curve] == [0, 16, 32]
    quiet = {"workers": 1, "progress": False, "optimum": False}
    study = lawn_studies.compare([result.path], seed=1_000_000, episodes=2, **quiet, **fields)
    assert study.summary.return_per_slot[0] == pytest.approx(result.curve[-1].return_per_slot)


def test_other_files_are_refused(tmp_path):
    with pytest.raises(ValueError, match="not a lawn-env-local-policy file"):
        SharedWeights(agents.PRETRAINED_PATH)
    write_tensors(tmp_path / "w", SharedWeights().header, {"0.weight": np.ones(3, np.float32)})
    with pytest.raises(ValueError, match="damaged"):
        SharedWeights(tmp_path / "w")


def test_it_runs_without_torch():
    code = (
        "import sys; sys.modules['torch'] = None; from agents.local_policy import SharedWeights; "
        "print(SharedWeights().modes([[3, 3, -1, -1, -1, 0, 1], [-1, -1, 2, -1, -0.5, 0, 1]]))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[1 0]"
