"""The tables of docs/performance.md. Run it on an idle machine; it takes about four minutes.

Actions are uniformly random, and times include resets. Each figure is the median of three runs.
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
from collections import Counter
from collections.abc import Callable
from statistics import median
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np
from an_solvers import drawn_problems, run
from mode_selectors import print_row
from threadpoolctl import threadpool_limits

import lawn_env
from lawn_env.threads import Rows

ENV_ID, BATCH = "LAWNSecure-v0", 64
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


def step_seconds(env: Any, budget_s: float = 1.0) -> float:
    take = stepper(env)
    steps = max(1, int(budget_s / (take(3) * getattr(env, "num_envs", 1))))
    return median(take(steps) for _ in range(3))


def vector(solver: str, **settings: Any) -> Any:
    # Same-step autoreset, so that every counted step designs AN.
    settings = {"num_envs": BATCH, "autoreset_mode": "SameStep", **settings}
    return gym.make_vec(ENV_ID, an_solver=solver, **settings)


def print_speeds() -> None:
    problems = drawn_problems(None, range(100))
    runs = {solver: run(solver, problems) for solver in ("sca", "pdd", "direct")}
    rates = {name: np.array([d.min_secrecy_rate for d in runs[name][0]]) for name in runs}
    best, sca_s = np.max(list(rates.values()), axis=0), np.mean(runs["sca"][1]) / 1e3

    def row(label: str, seconds: float, solver: str | None = None) -> float:
        gap = f"{(best - rates[solver]).mean():.4f}" if solver else ""
        ratio = f"{sca_s / seconds:,.0f}x" if solver else ""
        print_row(label, f"{1e6 * seconds:,.1f}", f"{1 / seconds:,.0f}", ratio, gap)
        return seconds

    header("what", "µs a step", "steps a second", "against SCA", "mean gap, bit/s/Hz")
    row("one SCA solve", sca_s, "sca")
    gains = {}
    for solver in ("pdd", "direct"):
        row(f"single, `{solver}`", step_seconds(gym.make(ENV_ID, an_solver=solver), 2), solver)
        one, two = (step_seconds(vector(solver, num_threads=count), 2) for count in (1, 2))
        row(f"vector of {BATCH}, `{solver}`, one thread", one, solver)
        gains[solver] = one / row(f"vector of {BATCH}, `{solver}`, two threads", two, solver)
    bare = row("single, no AN design", step_seconds(gym.make(ENV_ID, an_solver="none")))
    toy = row("`CartPole-v1`", step_seconds(gym.make("CartPole-v1")))
    if importlib.util.find_spec("mobile_env"):
        row(
            "`mobile-small-central-v0`",
            step_seconds(gym.make("mobile_env:mobile-small-central-v0")),
        )
    print(f"\nTwo threads against one: {gains['pdd']:.2f}x (pdd), {gains['direct']:.2f}x (direct).")
    print(f"No AN design against CartPole: {bare / toy:.1f}x slower.")


def print_start_up() -> None:
    script = (
        f"import gymnasium as g; e = g.make('lawn_env:{ENV_ID}'); e.reset(); e.step([1, 0] * 4)"
    )
    seconds = []
    with tempfile.TemporaryDirectory() as empty_cache:
        for _ in range(4):
            started = time.perf_counter()
            environment = {**os.environ, "NUMBA_CACHE_DIR": empty_cache}
            subprocess.run([sys.executable, "-c", script], env=environment, check=True)
            seconds.append(time.perf_counter() - started)
    print(
        f"\nA new process to its first step: {seconds[0]:.0f} s, then {median(seconds[1:]):.2f} s."
    )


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
        seconds = [step_seconds(vector(name, **change), 0.5) for name in ("pdd", "direct", "none")]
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
