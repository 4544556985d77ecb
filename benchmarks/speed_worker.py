"""Steps environments for speed.py, with whichever lawn-env is first on the path.

It uses only the public interface. Each line of input asks for some steps of an environment, and
each line of output has the wall and processor seconds that they took.
"""

import itertools
import json
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

import lawn_env
import oracles

Timer = Callable[[int], tuple[float, float]]


def make(task: str = "LAWNSecure-v0", num_envs: int = 0, **settings: Any) -> Any:
    env_id = lawn_env.TASKS.get(task, task)
    if settings.get("an_solver") in ("fast", "robust"):
        # Their double-precision kernel is compiled when a problem first needs it. Not on the clock.
        fields = {name: value for name, value in settings.items() if name != "num_threads"}
        loud = gym.make(env_id, **fields, link_gain_db=80)
        loud.reset(seed=0)
        loud.step([m % 2 for m in range(settings.get("num_aps", 8))])
    if not num_envs:
        return gym.make(env_id, **settings)
    # Same-step autoreset, so that every counted step designs AN.
    return gym.make_vec(env_id, num_envs, autoreset_mode="SameStep", **settings)


def timed(work: Callable[..., Any], *arguments: Any) -> NDArray[np.float64]:
    wall, processor = time.perf_counter(), time.process_time()
    work(*arguments)
    return np.array([time.perf_counter() - wall, time.process_time() - processor])


def stepper(env: Any, best_bound: bool = False) -> Timer:
    """A function that takes so many steps, and gives the seconds for each environment's step.

    The modes are random or those of `best-bound`. Choosing them is not on the clock.
    """
    batch = getattr(env, "num_envs", 0)
    env.action_space.seed(0)

    def play(actions: list[Any]) -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not batch and (terminated or truncated):
                env.reset()

    def best_modes() -> Any:
        if batch:
            return np.array([oracles.best_bound_modes(each) for each in env.unwrapped.snapshots])
        return oracles.best_bound_modes(env.unwrapped.snapshot)

    def take(steps: int) -> tuple[float, float]:
        if best_bound:
            seconds = sum(timed(play, [best_modes()]) for _ in range(steps))
        else:
            seconds = timed(play, [env.action_space.sample() for _ in range(steps)])
        return tuple(seconds / (steps * max(batch, 1)))

    env.reset(seed=0)
    take(1)
    return take


def joint_solver(env: Any) -> Timer:
    """As `stepper`, for the joint PDD on the first slots of seeds 0, 1 and so on."""
    seeds = itertools.count()

    def solve_next() -> NDArray[np.float64]:
        env.reset(seed=next(seeds))
        return timed(oracles.joint_pdd, env.unwrapped.snapshot)

    env.reset(seed=0)
    oracles.joint_pdd(env.unwrapped.snapshot, settings=oracles.JointSettings(max_iterations=2))
    return lambda steps: tuple(sum(solve_next() for _ in range(steps)) / steps)


PLAYERS = {
    "random": stepper,
    "best-bound": partial(stepper, best_bound=True),
    "joint": joint_solver,
}


def main() -> None:
    steppers = {}
    for line in sys.stdin:
        asked = json.loads(line)
        if line not in steppers:
            steppers[line] = PLAYERS[asked["player"]](make(**asked["settings"]))
        print(json.dumps(steppers[line](asked["steps"])), flush=True)


if __name__ == "__main__":
    main()
