"""Runs the examples of docs/rl-libraries.md with the real libraries, and checks what they made."""

import re
import runpy
from importlib.metadata import version
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from typer.testing import CliRunner

from lawn_studies.cli import app

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "rl-libraries.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
MARKS = ("sb3_contrib", "NumpyToTorch", "torchrl", "tianshou", "parallel_env")


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))


def run(mark):
    (example,) = (example for example in EXAMPLES if mark in example)
    names = {}
    exec(example, names)
    return names


def test_the_page_has_these_examples_and_versions():
    assert [mark for example in EXAMPLES for mark in MARKS if mark in example] == list(MARKS)
    libraries = "stable-baselines3 sb3-contrib gymnasium torchrl tianshou pettingzoo minari"
    assert re.findall(r"(\d+\.\d+\.\d+) \|", PAGE) == [version(name) for name in libraries.split()]


def test_stable_baselines3_and_sb3_contrib():
    run("sb3_contrib")
    (policies,) = re.findall(r"`lawn compare --policies (dqn\S+)`", PAGE)
    small = ["--episodes", "2", "--set", "episode_slots=3", "--workers", "1"]
    scored = CliRunner().invoke(app, ["compare", "--policies", policies, *small, "--out", "all"])
    assert scored.exit_code == 0, scored.output
    refused = CliRunner().invoke(app, ["compare", "--policies", "sac.zip", *small, "--out", "raw"])
    assert refused.exit_code != 0
    assert "stats.pkl" in refused.output + str(refused.exception)


def test_cleanrls_style():
    names = run("NumpyToTorch")
    assert names["truncated"].all()
    assert names["info"]["episode"]["l"].tolist() == [20] * 4
    torch.testing.assert_close(names["info"]["secrecy_rate"], names["rewards"])


@pytest.mark.parametrize("mode", ["native", "sync"])
def test_numpy_to_torch_takes_other_batches(mode):
    how = {"autoreset_mode": "SameStep"} if mode == "native" else {"vectorization_mode": "sync"}
    envs = gym.make_vec("LAWNSecure-v0", 2, info="arrays", episode_slots=1, **how)
    envs = gym.wrappers.vector.NumpyToTorch(envs)
    envs.reset(seed=0)
    _, rewards, _, _, info = envs.step(torch.ones(2, 8))
    torch.testing.assert_close(info.get("final_info", info)["secrecy_rate"], rewards)


def test_torchrl():
    from torchrl.envs import GymEnv, check_env_specs

    names = run("torchrl")
    after = names["rollout"]["next"]
    torch.testing.assert_close(after["secrecy_rate"].float().ravel(), after["reward"].ravel())
    check_env_specs(names["env"])
    for action in ("binary", "discrete", "multi-discrete"):
        env = GymEnv("LAWNSecure-v0", action=action, episode_slots=3)
        assert len(env.rollout(9)) == 3


def test_tianshou():
    from tianshou.algorithm import DQN
    from tianshou.algorithm.optim import AdamOptimizerFactory
    from tianshou.utils.torch_utils import policy_within_training_step

    names = run("tianshou")
    buffer, policy = names["collector"].buffer, names["policy"]
    batch, _ = buffer.sample(0)
    assert (len(batch), batch.truncated.sum()) == (200, 2)
    np.testing.assert_array_equal(batch.rew, batch.info.secrecy_rate)
    with policy_within_training_step(policy):
        assert DQN(policy=policy, optim=AdamOptimizerFactory()).update(buffer, 64).loss > 0


def test_pettingzoo():
    assert run("parallel_env")["results"].summary.secrecy_rate[0] > 3


def test_minari():
    names = runpy.run_path(str(ROOT / "examples" / "minari_dataset.py"))
    first = names["dataset"][0]
    assert names["recovered"].unwrapped.scenario == names["scenario"]
    np.testing.assert_array_equal(names["replayed"], first.rewards)
    np.testing.assert_array_equal(first.infos["secrecy_rate"][1:], first.rewards)
