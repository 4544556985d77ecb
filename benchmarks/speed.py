"""The tables of docs/performance.md. Run it on an idle machine; it takes about five minutes.

Actions are uniformly random, and times include resets.
"""

import argparse
import importlib.util
import os
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from statistics import mean, median
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np
from an_solvers import drawn_problems, run
from mode_selectors import print_row
from threadpoolctl import threadpool_limits

import lawn_env
from lawn_env.compiled.threads import Rows

ENV_ID, BATCH = "LAWNSecure-v0", 64
TURNS, TURN_S = 10, 0.6
GROWTH = [
    {},
    {"num_aps": 16},
    {"num_aps": 32},
    {"num_aps": 80},
    {"num_uavs": 4},
    {"num_uavs": 20},
    {"num_envs": 640},
    {"episode_slots": 1000},
]


def header(*columns: str) -> None:
    print()
    print_row(*columns)
    print_row(*["---"] * len(columns))


def stepper(env: Any) -> Callable[[int], float]:
    """A function that takes so many steps, and returns the seconds for each environment step."""
    batch = getattr(env, "num_envs", 0)
    env.reset(seed=0)
    env.action_space.seed(0)

    def take(steps: int) -> float:
        actions = [env.action_space.sample() for _ in range(steps)]
        started = time.perf_counter()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not batch and (terminated or truncated):
                env.reset()
        return (time.perf_counter() - started) / (steps * max(batch, 1))

    take(1)
    return take


def timer(env: Any, budget_s: float) -> Callable[[], float]:
    """A function that steps for about that long, and returns the seconds for each step."""
    take = stepper(env)
    steps = max(1, int(budget_s / (take(3) * getattr(env, "num_envs", 1))))
    return partial(take, steps)


def vector(solver: str, **settings: Any) -> Any:
    # Same-step autoreset, so that every counted step designs AN.
    settings = {"num_envs": BATCH, "autoreset_mode": "SameStep", **settings}
    return gym.make_vec(ENV_ID, an_solver=solver, **settings)


def contenders() -> dict[tuple[str, str], Any]:
    """The environments to time, by label and AN solver."""
    envs = {}
    for solver in ("pdd", "direct"):
        envs["single", solver] = gym.make(ENV_ID, an_solver=solver)
        envs["vector, one thread", solver] = vector(solver, num_threads=1)
        envs["vector, two threads", solver] = vector(solver, num_threads=2)
    envs["single", "none"] = gym.make(ENV_ID, an_solver="none")
    envs["`CartPole-v1`", ""] = gym.make("CartPole-v1")
    if importlib.util.find_spec("mobile_env"):
        envs["`mobile-small-central-v0`", ""] = gym.make("mobile_env:mobile-small-central-v0")
    return envs


def print_speeds() -> None:
    problems = drawn_problems(None, range(100))
    rates = {
        solver: np.array([design.min_secrecy_rate for design in run(solver, problems)[0]])
        for solver in ("sca", "pdd", "direct")
    }
    best = np.max(list(rates.values()), axis=0)

    # The rows take turns, so that a shared machine's changing pace touches them all alike.
    timers = {key: timer(env, TURN_S) for key, env in contenders().items()}
    turns: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
    for turn in range(TURNS):
        turns["one solve", "sca"].append(mean(run("sca", problems[turn::TURNS])[1]) / 1e3)
        for key, time_a_turn in timers.items():
            turns[key].append(time_a_turn())
    seconds = {key: mean(times) for key, times in turns.items()}

    header("what", "AN solver", "µs a step", "steps a second", "against SCA", "mean gap")
    for (label, solver), step_s in seconds.items():
        ratio = f"{seconds['one solve', 'sca'] / step_s:,.0f}x" if solver in rates else ""
        gap = f"{(best - rates[solver]).mean():.4f}" if solver in rates else ""
        name = f"`{solver}`" if solver else ""
        print_row(label, name, f"{1e6 * step_s:,.1f}", f"{1 / step_s:,.0f}", ratio, gap)
    print()
    for solver in ("pdd", "direct"):
        gain = seconds["vector, one thread", solver] / seconds["vector, two threads", solver]
        print(f"Two threads against one, {solver}: {gain:.2f}x.")
    toy = turns["`CartPole-v1`", ""]
    print(f"No AN design against CartPole: {seconds['single', 'none'] / mean(toy):.1f}x slower.")
    print(f"CartPole's turns took {1e6 * min(toy):.1f} to {1e6 * max(toy):.1f} µs a step.")


def print_start_up() -> None:
    script = (
        "import time; started = time.perf_counter(); import gymnasium; "
        f"env = gymnasium.make('lawn_env:{ENV_ID}'); env.reset(); env.step([1, 0] * 4); "
        "print(time.perf_counter() - started)"
    )
    with tempfile.TemporaryDirectory() as empty_cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": empty_cache}
        first, *later = (
            float(subprocess.check_output([sys.executable, "-c", script], env=environment))
            for _ in range(6)
        )
    print(f"\nImport to first step: {first:.0f} s with compiling, then {median(later):.2f} s.")


def held_megabytes(steps: int, **settings: Any) -> float:
    tracemalloc.start()
    take = stepper(vector("none", **settings))
    take(steps)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return held / 1e6


def print_growth() -> None:
    header("change", "`pdd`, µs a step", "`direct`", "`none`", "MB held")
    for change in GROWTH:
        timers = (timer(vector(name, **change), TURN_S) for name in ("pdd", "direct", "none"))
        seconds = [mean(time_a_turn() for _ in range(3)) for time_a_turn in timers]
        label = ", ".join(f"`{name}={value}`" for name, value in change.items()) or "none"
        print_row(
            label, *(f"{1e6 * s:,.0f}" for s in seconds), f"{held_megabytes(2, **change):.1f}"
        )
    early, late = (held_megabytes(steps) for steps in (200, 2000))
    print(f"\nMB held after 200 steps: {early:.2f}; after 2,000: {late:.2f}.")


def print_stages() -> None:
    stages = {
        "design_rows": "AN design",
        "bound_rows": "bound",
        "score_rows": "rates",
        "draw_rows": "channels",
        "observe_rows": "observation",
    }
    spent: Counter[str] = Counter()
    untimed_run, steps = Rows.run, 300

    def timed_run(rows: Rows, kernel: Any, *args: Any) -> None:
        started = time.perf_counter()
        untimed_run(rows, kernel, *args)
        spent[kernel.__name__] += (time.perf_counter() - started) / (steps * BATCH)

    header("µs a step, one thread", *stages.values(), "flights, resets and Python")
    for solver in ("pdd", "direct"):
        take = stepper(vector(solver, num_threads=1))
        spent.clear()
        with mock.patch.object(Rows, "run", timed_run):
            whole = take(steps)
        parts = [*(spent[name] for name in stages), whole - sum(spent.values())]
        print_row(f"`{solver}`", *(f"{1e6 * part:.1f}" for part in parts))


def main() -> None:
    tables = {
        "speeds": print_speeds,
        "start-up": print_start_up,
        "growth": print_growth,
        "stages": print_stages,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables, help="print one table")
    only = parser.parse_args().only
    print(f"lawn-env {lawn_env.__version__}, {platform.machine()}, {os.cpu_count()} cores")
    with threadpool_limits(1):
        for name in [only] if only else tables:
            tables[name]()


if __name__ == "__main__":
    main()
