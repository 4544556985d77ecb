"""Runs the examples of docs/rl-libraries.md with the real libraries, and checks what they made."""

import re
import runpy
import shlex
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from typer.testing import CliRunner

import agents
import lawn_env
import lawn_studies
import oracles
from lawn_studies.cli import app

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "rl-libraries.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
MARKS = (
    "sb3_contrib",
    "NumpyToTorch",
    "torchrl",
    "tianshou",
    "rllib",
    "skrl",
    "LocalPolicy",
    "supersuit",
)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")


def run(mark):
    (example,) = (example for example in EXAMPLES if mark in example)
    names = {}
    exec(example, names)
    return names


def test_the_page_has_these_examples_and_versions():
    assert [mark for example in EXAMPLES for mark in MARKS if mark in example] == list(MARKS)
    libraries = "stable-baselines3 sb3-contrib gymnasium torchrl tianshou pettingzoo"
    libraries += " supersuit ray skrl rl_zoo3 minari"
    assert re.findall(r"(\d+\.\d+\.\d+) \|", PAGE) == [version(name) for name in libraries.split()]


def test_stable_baselines3_and_sb3_contrib():
    model = run("sb3_contrib")["model"]
    assert [episode["l"] for episode in model.ep_info_buffer] == [20] * 4
    assert min(model.env.get_attr("np_random_seed")) == 2**31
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
    assert run("LocalPolicy")["results"].summary.secrecy_rate[0] > 3


def scored(policy, **fields):
    quiet = {"workers": 1, "optimum": False, "progress": False}
    study = lawn_studies.compare([policy], episodes=1, episode_slots=5, **quiet, **fields)
    return study.summary.secrecy_rate[0]


def documented_call(environment):
    return re.search(rf"\| {environment}.* \| `(.*)` \|", PAGE)[1]


@pytest.mark.parametrize("kind", ["sync", "async", "native", "dummy", "subproc", "ours"])
def test_a_curriculum_is_played(kind):
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import SubprocVecEnv, VecMonitor

    name, new = "lawn_env:LAWNSecure-v0", lawn_env.Scenario(an_power_dbm=10, an_solver="isotropic")
    envs = {
        "sync": lambda: gym.make_vec(name, 2, vectorization_mode="sync"),
        "async": lambda: gym.make_vec(name, 2, "async", {"context": "spawn"}),
        "native": lambda: gym.make_vec(name, 2),
        "dummy": lambda: make_vec_env(name, 2),
        "subproc": lambda: make_vec_env(name, 2, vec_env_cls=SubprocVecEnv),
        "ours": lambda: VecMonitor(agents.LAWNVecEnv(2)),
    }[kind]()
    is_gymnasiums = isinstance(envs, gym.vector.VectorEnv)
    eval(documented_call("any of Gymnasium" if is_gymnasiums else "any of SB3"), locals())
    envs.reset()
    info = envs.step(np.tile([0, 1, 1, 1, 1, 1, 1, 1], (2, 1)))[-1]
    envs.close()
    sent_w = info["an_power_w"] if is_gymnasiums else [each["an_power_w"] for each in info]
    assert np.reshape(sent_w, (2, -1)).sum(1) == pytest.approx([0.01, 0.01])


def test_rllib(monkeypatch):
    import ray
    from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner

    monkeypatch.setattr(ray, "init", lambda *_, **__: pytest.fail("Ray must not be started"))
    config = run("rllib")["config"].env_runners(num_env_runners=0)
    runner = SingleAgentEnvRunner(config=config)
    (episode,) = runner.sample(num_timesteps=5)
    assert min(runner.env.unwrapped.np_random_seed) >= 2**31
    rates = [info["secrecy_rate"] for info in episode.get_infos()[1:]]
    assert len(rates) == 5 and list(episode.get_rewards()) == pytest.approx(rates)


def test_skrl():
    names = run("skrl")
    assert min(names["envs"]._unwrapped.np_random_seed) == 2**31
    assert names["rewards"].ravel().tolist() == pytest.approx(names["info"]["secrecy_rate"])


def test_rl_zoo():
    Path("lawn.yml").write_text(re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1])
    command = shlex.split(re.search(r"^python (-m rl_zoo3.*)", PAGE, re.MULTILINE)[1])
    subprocess.run([sys.executable, *command], check=True)
    model = agents.load_sb3_model("logs/ppo/LAWNSecure-v0_1/LAWNSecure-v0.zip")
    model.check_scenario("paper")
    assert model.predict(gym.make("LAWNSecure-v0").reset(seed=0)[0])[0].shape == (8,)


def test_torchrl_takes_one_agent_for_each_ap():
    from torchrl.envs import PettingZooWrapper

    env = PettingZooWrapper(lawn_env.parallel_env(info="arrays"), categorical_actions=True)
    assert len(env.rollout(3)) == 3


def test_supersuits_copies_fly_apart_even_after_a_reset(monkeypatch):
    used = lawn_env.parallel_env(episode_slots=3)
    used.reset(seed=0)
    monkeypatch.setattr(lawn_env, "parallel_env", lambda: used)
    seen = run("supersuit")["envs"].reset()
    assert len(np.unique(seen[:, :2].reshape(4, -1), axis=0)) == 4


@pytest.mark.parametrize(
    ("wrapper", "observed", "refusal"),
    [
        (None, "local", None),
        (None, "features", None),
        ("agent_indicator_v0", "local", "behind a wrapper"),
        ("frame_stack_v1", "local", "4 stacked frames"),
        ("frame_stack_v1", "features", "4 stacked frames"),
    ],
)
def test_supersuits_models_are_scored_or_refused_for_their_wrapper(wrapper, observed, refusal):
    import supersuit
    from stable_baselines3 import PPO

    env = lawn_env.parallel_env(agent_observation=observed)
    envs = supersuit.pettingzoo_env_to_vec_env_v1(
        getattr(supersuit, wrapper)(env) if wrapper else env
    )
    envs = supersuit.concat_vec_envs_v1(envs, 1, base_class="stable_baselines3")
    torch.manual_seed(0)
    model = PPO("MlpPolicy", envs, n_steps=8).learn(64)
    model.save("ap.zip")
    if refusal:
        with pytest.raises(ValueError, match=refusal):
            scored("ap.zip")
    else:
        assert scored("ap.zip") == scored(oracles.LocalPolicy(model, observed)) > 0


def test_minari():
    names = runpy.run_path(str(ROOT / "examples" / "minari_dataset.py"))
    first = names["dataset"][0]
    assert names["recovered"].unwrapped.scenario == names["scenario"]
    np.testing.assert_array_equal(names["replayed"], first.rewards)
    np.testing.assert_array_equal(first.infos["secrecy_rate"][1:], first.rewards)
