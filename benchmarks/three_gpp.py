"""The 3GPP channels beside "mmwave": the cost of a step and of a belief, and what modes are worth.

Times are processor times on one thread, each the least of several runs taken in turn.
"""

import time
from collections.abc import Callable

import gymnasium as gym
import numpy as np
from scipy import stats

import lawn_env
import oracles

CHANNELS = ("mmwave", "3gpp-umi", "3gpp-uma", "3gpp-rma")
BATCH, SLOTS, RUNS = 64, 100, 9
URBAN_SEEDS, URBAN_SLOTS = range(1000, 1200), 5


def episode(channel: str, way: str) -> Callable[[], float]:
    """A function that plays an episode with no AN, and returns the microseconds of one slot."""
    fields = {"channel": channel, "an_solver": "none", "episode_slots": SLOTS}
    count = BATCH if way == "vector" else 1
    if way == "vector":
        env = gym.make_vec("LAWNSecure-v0", count, num_threads=1, **fields).unwrapped
    else:
        env = lawn_env.LAWNSecureEnv(**fields, csi_delay_slots=3 * (way == "belief"))
    modes = np.ones(env.action_space.shape, np.int8)

    def play() -> float:
        env.reset(seed=0)
        start = time.thread_time()
        for _ in range(SLOTS):
            env.step(modes)
            if way == "belief":
                len(env.belief)
        return 1e6 * (time.thread_time() - start) / SLOTS / count

    return play


def urban_rates() -> np.ndarray:
    """Each episode's mean rate under `best-bound` and under `all-receive`."""
    env, rates = lawn_env.LAWNSecureEnv("urban"), []
    for seed in URBAN_SEEDS:
        env.reset(seed=seed)
        for _ in range(URBAN_SLOTS):
            plain = lawn_env.design_an(env.snapshot, np.ones(8)).min_secrecy_rate
            rates.append((env.step(oracles.best_bound_modes(env.snapshot))[1], plain))
    return np.reshape(rates, (-1, URBAN_SLOTS, 2)).mean(axis=1)


def main() -> None:
    for way in ("single", "vector", "belief"):
        plays = [episode(channel, way) for channel in CHANNELS]
        base, *others = np.min([[play() for play in plays] for _ in range(RUNS)], axis=0)
        ratios = (f"{name} {us / base:.2f}" for name, us in zip(CHANNELS[1:], others, strict=True))
        print(f"{way}: mmwave {base:.1f} us a slot; times that: {', '.join(ratios)}", flush=True)
    best, plain = urban_rates().T
    print(
        f"urban: best-bound {best.mean():.2f}, all-receive {plain.mean():.2f}, "
        f"gain {(best - plain).mean():.2f} ± {1.96 * stats.sem(best - plain):.2f} bit/s/Hz"
    )


if __name__ == "__main__":
    main()
