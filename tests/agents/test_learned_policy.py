import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
import torch
from safetensors import safe_open
from scipy.special import expit

import agents
import lawn_studies
from agents.architecture import Architecture, ObservationLayout
from agents.networks import build_network, weights_of
from agents.policy import PolicyHeader
from lawn_env import LAWNSecureVectorEnv, Scenario

FORMATS = Path(__file__).parents[1] / "data" / "formats"
QUIET = {"workers": 1, "progress": False}


def observations(count=16, **fields):
    envs = LAWNSecureVectorEnv(count, an_solver="none", **fields)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    return envs.step(envs.action_space.sample())[0]


def random_twins(network="equivariant", depth=2, **fields):
    layout = ObservationLayout.of(Scenario(**fields))
    architecture = Architecture(network=network, width=12, depth=depth, observation=layout)
    torch.manual_seed(0)
    module = build_network(architecture)
    for parameter in module.parameters():
        torch.nn.init.normal_(parameter, std=0.3)
    if hasattr(module, "input_mean"):
        module.standardise_like(torch.from_numpy(observations(**fields)))
    header = PolicyHeader(architecture=architecture, scenario={}, training={})
    return module, agents.LearnedPolicy(header, weights_of(module))


@pytest.mark.parametrize(
    ("network", "depth", "fields"),
    [
        ("equivariant", 1, {"num_aps": 1, "num_uavs": 1}),
        ("equivariant", 3, {"num_aps": 5, "num_uavs": 3}),
        ("pairwise", 1, {"num_aps": 1, "num_uavs": 1}),
        ("pairwise", 2, {"num_aps": 5, "num_uavs": 3}),
        ("equivariant", 2, {"observation": ["motion", "features", "geometry"]}),
        ("mlp", 1, {}),
        ("mlp", 3, {"observation": "csi"}),
        ("mlp", 2, {"observation": "geometry"}),
    ],
)
def test_a_saved_policy_computes_what_torch_does(network, depth, fields, tmp_path):
    module, policy = random_twins(network, depth, **fields)
    policy.save(tmp_path / "policy")
    loaded, batch = (
        agents.load_policy(tmp_path / "policy", Scenario(**fields)),
        observations(**fields),
    )
    expected, untouched = module(torch.from_numpy(batch)).detach().numpy(), batch.copy()
    np.testing.assert_allclose(loaded.logits(batch), expected, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(loaded.logits(batch[3]), expected[3], rtol=1e-4, atol=1e-4)
    np.testing.assert_array_equal(loaded.predict(batch)[0], expected > 0)
    np.testing.assert_array_equal(batch, untouched)


@pytest.mark.parametrize("num_aps", [3, 8, 21])
def test_reordering_any_number_of_aps_reorders_the_outputs(num_aps):
    policy, batch = random_twins()[1], observations(num_aps=num_aps)
    order = np.roll(np.random.default_rng(0).permutation(num_aps), 1)
    shuffled = batch.reshape(len(batch), num_aps, -1)[:, order].reshape(batch.shape)
    logits = policy.logits(batch)
    assert logits.shape == (len(batch), num_aps) and logits.std(axis=1).min() > 0.01
    np.testing.assert_allclose(policy.logits(shuffled), logits[:, order], atol=1e-4)


def test_sampled_modes_follow_the_logits():
    policy, observation = random_twins()[1], observations()[0]
    policy.rng = np.random.default_rng(0)
    modes, state = policy.predict(np.tile(observation, (4000, 1)), deterministic=False)
    assert state is None
    np.testing.assert_allclose(modes.mean(0), expit(policy.logits(observation)), atol=0.03)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: observations(num_uavs=3)[0], "it has 232 numbers"),
        (lambda: observations(observation="geometry", num_aps=6)[0], "rows are not those features"),
        (lambda: observations(num_uavs=3, num_aps=21)[0], "rows are not those features"),
        (lambda: observations()[0] * np.nan, "NaN"),
        (lambda: (observations()[0], {}), r"env\.reset\(\) returns"),
        (lambda: observations().reshape(16, 8, 21), r"\(16, 8, 21\)"),
        (list, r"shape is \(0,\)"),
    ],
)
def test_an_observation_that_does_not_fit_is_explained(make, reason):
    with pytest.raises(ValueError, match=f"{reason}.*21 numbers for each AP.*num_uavs=2"):
        random_twins()[1].predict(make())


@pytest.mark.parametrize(
    ("network", "trained", "other", "reason"),
    [
        ("equivariant", {}, {"num_uavs": 3}, "num_uavs=2, but the scenario has 3"),
        ("equivariant", {}, {"observation": "csi"}, "'features', but the scenario has 'csi'"),
        ("mlp", {}, {"num_aps": 6}, "num_aps=8, but the scenario has 6"),
        ("mlp", {"observation": "csi"}, {"eve_antennas": 2}, "eve_antennas=4, but"),
    ],
)
def test_a_scenario_that_does_not_fit_is_explained(network, trained, other, reason):
    policy = random_twins(network, **trained)[1]
    policy.check_scenario(Scenario(**trained, an_power_dbm=20))
    with pytest.raises(ValueError, match=reason):
        policy.check_scenario(Scenario(**trained, **other))


@pytest.mark.parametrize(("name", "version"), [("pretrained", 1), ("generalist", 2)])
def test_a_policy_is_saved_in_the_oldest_format_that_holds_it(name, version, tmp_path):
    agents.load_policy(name).save(tmp_path / "copy")
    headers = []
    for path in (agents.SHIPPED[name], tmp_path / "copy"):
        with safe_open(path, "numpy") as file:
            headers.append(json.loads(file.metadata()["lawn-env"]))
    assert headers[0] == headers[1] and headers[1]["format_version"] == version


@pytest.mark.parametrize(
    "load",
    [
        lambda: agents.load_policy(FORMATS / "training-1" / "policy.safetensors"),
        lambda: pickle.loads((FORMATS / "policy-0.2.0.pickle").read_bytes()),
    ],
    ids=["file", "pickle"],
)
def test_the_sample_of_format_1_gives_its_recorded_logits(load):
    policy = load()
    recorded = json.loads((FORMATS / "policy-1-logits.json").read_text())
    np.testing.assert_allclose(
        policy.logits(recorded["observation"]), recorded["logits"], atol=1e-4
    )
    assert policy.metadata["scenario"]["num_aps"] == 4
    assert policy.metadata["architecture"]["observation"]["kind"] == "features"


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda head, _: head.update(format_version=4), "format_version 4.*newer lawn-env"),
        (lambda head, _: head.update(format="lawn-env checkpoint"), "not a lawn-env policy"),
        (lambda head, _: head["architecture"].update(depth=10**9), "architecture.depth"),
        (lambda head, _: head["architecture"]["observation"]["columns"].reverse(), "columns"),
        (lambda _, tensors: tensors.pop("last.bias"), "'last.bias' has the shape None"),
        (lambda _, tensors: tensors["last.bias"].fill(np.nan), "not finite"),
        (lambda _, tensors: tensors.update({"last.bias": np.ones(1)}), "not float32"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(damage, reason, tmp_path):
    with safe_open(agents.PRETRAINED_PATH, "numpy") as file:
        header = json.loads(file.metadata()["lawn-env"])
    tensors = {k: v.copy() for k, v in safetensors.numpy.load_file(agents.PRETRAINED_PATH).items()}
    damage(header, tensors)
    safetensors.numpy.save_file(tensors, tmp_path / "bad", {"lawn-env": json.dumps(header)})
    with pytest.raises(ValueError, match=reason):
        agents.load_policy(tmp_path / "bad")


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("empty", b"", "damaged, or is not"),
        ("cut", agents.PRETRAINED_PATH.read_bytes()[:-9], "damaged, or is not"),
        ("model.pt", pickle.dumps({"weights": 1}), "damaged, or is not"),
        ("foreign", safetensors.numpy.save({"x": np.ones(1)}), "did not write"),
        ("model.zip", b"", "load_sb3_model"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused(name, content, reason, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=reason):
        agents.load_policy(tmp_path / name)


def test_without_torch_pretrained_acts_and_training_says_what_to_install():
    code = """
import sys
sys.modules["torch"] = None
import agents, gymnasium
observation, _ = gymnasium.make("lawn_env:LAWNSecure-v0").reset(seed=0)
print(agents.load_policy("pretrained").predict(observation)[0].shape)
try:
    agents.train
except ImportError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    shape, message = done.stdout.splitlines()
    assert shape == "(8,)" and "[agents]" in message


def test_pretrained_is_small_and_near_the_optimum():
    assert agents.PRETRAINED_PATH.stat().st_size < 1e6
    results = lawn_studies.compare(["pretrained"], episodes=100, episode_slots=2, **QUIET)
    assert results.summary.share_of_optimum[0] > 0.985


@pytest.mark.parametrize("num_aps", [6, 12, 16])
def test_pretrained_beats_the_heuristic_with_other_numbers_of_aps(num_aps):
    fields = {"num_aps": num_aps, "episode_slots": 1, "an_solver": "direct"}
    policies = ["heuristic", "pretrained"]
    results = lawn_studies.compare(policies, episodes=60, optimum=False, **QUIET, **fields)
    assert results.summary.secrecy_difference_low[1] > 0
