"""Steps environments for speed.py, with whichever lawn-env is first on the path.

It uses only what every commit has. Each line of input asks for some steps of an environment, and
each line of output has the wall and processor seconds that they took.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym

import lawn_env


def make(task: str = "LAWNSecure-v0", num_envs: int = 0, **settings: Any) -> Any:
    env_id = getattr(lawn_env, "TASKS", {}).get(task, task)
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


def stepper(env: Any) -> Callable[[int], tuple[float, float]]:
    """A function that takes so many steps, and gives the seconds for each environment's step."""
    batch = getattr(env, "num_envs", 0)
    env.action_space.seed(0)

    def take(steps: int) -> tuple[float, float]:
        actions = [env.action_space.sample() for _ in range(steps)]
        wall, processor = time.perf_counter(), time.process_time()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not batch and (terminated or truncated):
                env.reset()
        count = steps * max(batch, 1)
        return (time.perf_counter() - wall) / count, (time.process_time() - processor) / count

    env.reset(seed=0)
    take(1)
    return take


def main() -> None:
    steppers = {}
    for line in sys.stdin:
        if line not in steppers:
            steppers[line] = stepper(make(**json.loads(line)["settings"]))
        print(json.dumps(steppers[line](json.loads(line)["steps"])), flush=True)


if __name__ == "__main__":
    main()
