"""Problems and episode loops shared by the tests of the mode selectors."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import oracles
from lawn_env import LAWNSecureEnv, Snapshot

LINKS = ("uav_ap", "ap_ap", "uav_eve", "ap_eve")


def reference_cases():
    """Snapshots of the default scenario, each with answers from a separate implementation."""
    with np.load(Path(__file__).parent / "data" / "mode_cases.npz") as file:
        data = dict(file)
    powers = data["uav_power_w"], data["an_power_w"], data["noise_w"], data["noise_w"]
    for case in range(len(data["best_known"])):
        answers = {name: values[case] for name, values in data.items() if values.ndim}
        yield Snapshot(*(answers[link] for link in LINKS), *powers), answers


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_snapshot(seed, aps=None, uavs=None, eve_antennas=None):
    """Rayleigh links of uneven strength, with a power and a noise level for each node."""
    rng = np.random.default_rng(seed)
    antennas = rng.integers(1, 5)
    aps = aps or rng.integers(1, 7)
    uavs = uavs or rng.integers(1, 4)
    eve_antennas = eve_antennas or rng.integers(1, 5)
    return Snapshot(
        complex_normal(rng, aps, antennas, uavs) * 10 ** rng.uniform(-0.5, 0.7, (aps, 1, uavs)),
        complex_normal(rng, aps, aps, antennas, antennas) * 10 ** rng.uniform(-1.5, 0),
        complex_normal(rng, eve_antennas, uavs),
        complex_normal(rng, aps, eve_antennas, antennas) * 10 ** rng.uniform(-1, 0.5, (aps, 1, 1)),
        uav_power_w=rng.uniform(0.2, 3, uavs),
        an_power_w=rng.uniform(0.2, 3, aps),
        ap_noise_w=rng.uniform(0.5, 2, aps),
        eve_noise_w=rng.uniform(0.5, 2),
    )


def scaled(snapshot, **factors):
    """A copy of `snapshot` with the named arrays multiplied."""
    changed = {name: getattr(snapshot, name) * factor for name, factor in factors.items()}
    return replace(snapshot, **changed)


def play(name, scenario, seed):
    """One episode of a named policy: its rewards, and the info of each step."""
    policy = oracles.make_policy(name, scenario)
    env = LAWNSecureEnv(scenario.replace(an_solver=policy.an_solver or scenario.an_solver))
    observation, _ = env.reset(seed=seed)
    policy.reset(env)
    rng, rewards, infos = np.random.default_rng(seed), [], []
    for _ in range(scenario.episode_slots):
        modes = policy.act(observation, oracles.SlotView.from_env(env, rng))
        observation, reward, _, _, info = env.step(modes)
        rewards.append(reward)
        infos.append(info)
    return np.array(rewards), infos
