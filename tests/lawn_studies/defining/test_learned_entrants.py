import shutil

import gymnasium as gym
import pandas as pd
import pytest

import agents
from lawn_studies import StudyError, compare, load

SMALL = {"episodes": 2, "episode_slots": 3, "workers": 1, "progress": False, "optimum": False}

pytestmark = pytest.mark.usefixtures("no_plots")


def rewards_by_hand(model):
    env = gym.make("LAWNSecure-v0", episode_slots=3)
    for seed in range(2):
        observation, _ = env.reset(seed=seed)
        for _ in range(3):
            observation, reward, *_ = env.step(model.predict(observation, deterministic=True)[0])
            yield reward


def test_the_pretrained_policy_plays_alike_by_name_by_file_and_as_an_object(folder):
    shutil.copy(agents.PRETRAINED_PATH, folder / "lr=0.1,seed=2.safetensors")
    model = agents.load_policy("pretrained")
    slots = compare(["pretrained", "lr=0.1,seed=2.safetensors", model], **SMALL).slots
    assert list(slots.reward) == 3 * list(rewards_by_hand(model))


def test_a_policy_that_cannot_read_the_observation_is_refused():
    with pytest.raises(StudyError, match=r"policy 'pretrained.*trained on.*csi"):
        compare(["pretrained:observation=csi"], **SMALL)


def test_a_typed_zip_is_announced_and_its_contents_are_a_setting(lawn):
    ppo = pytest.importorskip("stable_baselines3").PPO
    command = [
        "compare",
        "--policies=model.zip",
        "--episodes=2",
        "--set=episode_slots=3",
        "--out=out",
    ]
    model = ppo("MlpPolicy", gym.make("LAWNSecure-v0"), seed=0, device="cpu")
    model.save("model.zip")
    assert "unpickling model.zip" in lawn(*command).stderr
    assert list(pd.read_csv("out/slots.csv").reward) == pytest.approx(list(rewards_by_hand(model)))

    ppo("MlpPolicy", gym.make("LAWNSecure-v0"), seed=1, device="cpu").save("model.zip")
    assert "the contents of model.zip changed" in lawn(*command).stderr


def test_statistics_that_are_named_with_a_zip_are_applied_as_its_object_applies_them():
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    env = VecNormalize(DummyVecEnv([lambda: gym.make("LAWNSecure-v0")]))
    env.obs_rms.mean += 3
    model = sb3.PPO("MlpPolicy", env, seed=0, device="cpu")
    model.save("model.zip")
    env.save("stats.pkl")
    slots = compare(["model.zip:normalization=stats.pkl", model], **SMALL).slots
    assert list(slots.modes[:6]) == list(slots.modes[6:])
    raw = list(rewards_by_hand(model))
    assert list(slots.reward[:6]) != pytest.approx(raw)


def test_a_saved_policy_brings_its_observation():
    results = compare(["pretrained", "heuristic"], observation="csi", **SMALL)
    assert list(results.slots.reward[:6]) == list(rewards_by_hand(agents.load_policy("pretrained")))
    assert list(results.summary.own_fields) == ["observation=features", ""]


@pytest.mark.filterwarnings("ignore:.*without its masks")
def test_what_a_model_says_of_itself_is_kept_in_the_notes():
    ppo = pytest.importorskip("sb3_contrib").MaskablePPO
    ppo("MlpPolicy", gym.make("LAWNSecure-v0"), seed=1, device="cpu").save("model.zip")
    compare(["model.zip"], out="out", **SMALL)
    masks, overlap = (note for note in load("out").notes if note.startswith("model.zip"))
    assert "masks" in masks and "trained on 1 of the scored episodes" in overlap
    assert "trained on" not in " ".join(compare(["model.zip"], seed=2, **SMALL).notes)
