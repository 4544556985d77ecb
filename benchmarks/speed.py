"""The tables of docs/performance.md. Run it on an idle machine.

Actions are uniformly random unless a row says otherwise, and times include resets.
"""

import argparse
import importlib.util
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple
from unittest import mock
from zipfile import ZipFile

import numpy as np
from mode_selectors import print_row
from speed_worker import make, stepper
from threadpoolctl import threadpool_limits

import lawn_env
from lawn_env.compiled import cache
from lawn_env.compiled.threads import Rows

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "d2c5daa"
BATCH = 256
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
# Steps in a turn, of a batch and of one environment. Ten turns together are whole episodes, so
# that resets get their share, except where they are under a hundredth of the time.
STEPS = {
    "none": (50, 1000),
    "fast": (30, 400),
    "direct": (10, 700),
    "pdd": (2, 200),
    "robust": (1, 200),
    "sca": (1, 1),
    "": (1, 100),  # A task's own solver.
}
TASKS = "switching", "urban", "stale", "hidden-eve", "large", "steer"
# By APs and UAVs: the snapshots of a turn, the turns from one to the next, and the target.
JOINT = {(8, 2): (2, 1, 20), (16, 2): (1, 1, 14), (32, 4): (1, 4, 9)}
GROWTH = [
    {},
    {"num_aps": 16},
    {"num_aps": 32},
    {"num_uavs": 4},
    {"num_uavs": 20},
    {"num_envs": 640},
]


class Case(NamedTuple):
    """What to time. With no `threads` it is a single environment, else a batch."""

    solver: str
    threads: int = 0
    task: str = "LAWNSecure-v0"
    old: bool = False  # Whether it runs in the other commit.
    twice: bool = False  # Whether two processes run it at once: the most that two cores can give.
    player: str = "random"  # One of the worker's `PLAYERS`.
    size: tuple[int, int] | None = None  # APs and UAVs, for the joint PDD.

    def request(self) -> dict[str, Any]:
        settings: dict[str, Any] = {"task": self.task}
        steps = STEPS[self.solver][not self.threads]
        if self.solver:
            settings["an_solver"] = self.solver
        if self.threads:
            settings |= {"num_envs": BATCH, "num_threads": self.threads}
        if self.size:
            settings["num_aps"], settings["num_uavs"] = self.size
            steps = JOINT[self.size][0]
        return {"settings": settings, "steps": steps, "player": self.player, "twice": self.twice}

    def __str__(self) -> str:
        if self.size:
            return "`joint_pdd`, {} APs and {} UAVs".format(*self.size)
        if not self.solver:
            return f"`{self.task.rpartition(':')[2]}`, single"
        where = f"{BATCH} on {self.threads} thread{'s' * (self.threads > 1)}"
        where += ", in two processes at once" * self.twice
        task = f" in `{self.task}`" if self.task in lawn_env.TASKS else ""
        modes = " with the modes of `best-bound`" * (self.player == "best-bound")
        return f"`{self.solver}`{task}{modes}, {where if self.threads else 'single'}"


def targets() -> dict[Case, float]:
    """The cases that run in both commits, and how many times as fast each should be now."""
    players, ways = ("random", "best-bound"), (0, 1, 2)
    return {
        **{Case("pdd", threads, player=player): 2.5 for player in players for threads in ways},
        **{Case("none", player="joint", size=size): ratio for size, (*_, ratio) in JOINT.items()},
        **{Case(solver, threads): 1 for solver in ("direct", "fast", "none") for threads in ways},
        **{Case("robust", threads, "stale"): 1 for threads in (0, 2)},
        **{Case("", task=task): 1 for task in TASKS},
        **{Case("none", threads, task): 1 for task in TASKS for threads in (0, 2)},
    }


def pairs() -> list[tuple[Case, Case]]:
    """Cases of this commit, and what each is measured against."""
    listed = [
        *((Case(solver, 2), Case(solver, 1)) for solver in ("fast", "direct", "pdd", "none")),
        *((Case(solver, 1, twice=True), Case(solver, 1)) for solver in ("fast", "pdd", "none")),
        (Case("none", 2, "urban"), Case("none", 2)),
        (Case("fast", 2), Case("direct", 2)),
        (Case("fast"), Case("direct")),
        (Case("pdd"), Case("sca")),
        (Case("none"), Case("", task="CartPole-v1")),
    ]
    if importlib.util.find_spec("mobile_env"):
        listed.append((Case("pdd"), Case("", task="mobile_env:mobile-small-central-v0")))
    return listed


def header(*columns: str) -> None:
    print()
    print_row(*columns)
    print_row(*["---"] * len(columns))


@contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder) / "commit.zip"
        command = ["git", "-C", str(ROOT), "archive", "-o", str(archive), "--", commit]
        if subprocess.run(command, check=False).returncode:
            sys.exit(f"--against: git cannot export {commit!r}")
        with ZipFile(archive) as files:
            files.extractall(folder)
        yield Path(folder)


def environment(tree: Path, kernels: str | Path) -> dict[str, str]:
    """For a process that imports lawn-env from `tree`, and leaves the cores to our own threads."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    return {**os.environ, **threads, "PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(kernels)}


def time_in_turns(cases: list[Case], other: Path, rounds: int) -> dict[Case, tuple[float, float]]:
    """Mean wall and processor seconds a step. Turns let a machine's drift touch all alike."""
    command = [sys.executable, str(Path(__file__).with_name("speed_worker.py"))]
    kernels = (cache.folder() or other / "lawn-env").parent
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    turns = defaultdict(list)
    with ExitStack() as stack:
        workers: list[Any] = [
            stack.enter_context(subprocess.Popen(command, env=environment(tree, kernels), **pipes))
            for tree in (ROOT, other, ROOT)
        ]
        for turn in range(rounds):
            for case in cases:
                if case.size and turn % JOINT[case.size][1]:
                    continue
                asked = workers[::2] if case.twice else [workers[case.old]]
                for worker in asked:
                    print(json.dumps(case.request()), file=worker.stdin, flush=True)
                if not all(answers := [worker.stdout.readline() for worker in asked]):
                    sys.exit(f"{case} could not be run")
                wall, processor = map(mean, zip(*map(json.loads, answers), strict=True))
                turns[case].append((wall / len(asked), processor))
    return {
        case: (mean(wall for wall, _ in times), mean(processor for _, processor in times))
        for case, times in turns.items()
    }


def print_gains(other: Path, rounds: int, word: str) -> None:
    wanted = {case: ratio for case, ratio in targets().items() if word in str(case)}
    cases = [case._replace(old=old) for case in wanted for old in (False, True)]
    seconds = time_in_turns(cases, other, rounds)
    header("what", "µs now", "µs then", "times as fast", "by processor time", "target")
    for case, target in wanted.items():
        now, then = seconds[case], seconds[case._replace(old=True)]
        ratios = (f"{old / new:.2f}" for new, old in zip(now, then, strict=True))
        print_row(case, f"{1e6 * now[0]:,.1f}", f"{1e6 * then[0]:,.1f}", *ratios, target)


def print_speeds(other: Path, rounds: int) -> None:
    listed = pairs()
    cases = list(dict.fromkeys(case for pair in listed for case in pair))
    seconds = time_in_turns(cases, other, rounds)
    header("what", "µs a step", "against", "its µs", "times as fast", "by processor time")
    for case, baseline in listed:
        (wall, processor), (its_wall, its_processor) = seconds[case], seconds[baseline]
        ratios = f"{its_wall / wall:.2f}", f"{its_processor / processor:.2f}"
        print_row(case, f"{1e6 * wall:,.1f}", baseline, f"{1e6 * its_wall:,.1f}", *ratios)


def print_start_up(other: Path) -> None:
    script = (
        "import time; started = time.perf_counter(); import gymnasium; "
        "env = gymnasium.make('lawn_env:LAWNSecure-v0'); env.reset(); env.step([1, 0] * 4); "
        "print(time.perf_counter() - started, time.process_time())"
    )
    command = [sys.executable, "-c", script]
    seconds = defaultdict(list)
    for tree in (ROOT, other, other, ROOT):
        with tempfile.TemporaryDirectory() as empty:
            for start in ("with compiling", "later", "later", "later"):
                printed = subprocess.check_output(command, env=environment(tree, empty), cwd=empty)
                seconds[start, tree].append(list(map(float, printed.split())))
    header("import to first step", "s now", "s then", "times as fast", "by processor time")
    for start in ("with compiling", "later"):
        now, then = (np.mean(seconds[start, tree], axis=0) for tree in (ROOT, other))
        print_row(start, f"{now[0]:.1f}", f"{then[0]:.1f}", *(f"{r:.2f}" for r in then / now))


def held_megabytes(steps: int, **settings: Any) -> float:
    tracemalloc.start()
    take = stepper(make(**{"num_envs": 64, "an_solver": "none", **settings}))
    take(steps)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return held / 1e6


def print_growth() -> None:
    solvers = "pdd", "direct", "fast", "none"
    header("change", *(f"`{solver}`" for solver in solvers), "MB held")
    for change in GROWTH:
        settings: dict[str, Any] = {"num_envs": 64, **change}
        seconds = []
        for solver in solvers:
            take = stepper(make(an_solver=solver, **settings))
            seconds.append(take(max(1, int(0.5 / (take(1)[0] * settings["num_envs"]))))[0])
        label = ", ".join(f"`{name}={value}`" for name, value in change.items()) or "none"
        print_row(
            label, *(f"{1e6 * s:,.0f}" for s in seconds), f"{held_megabytes(2, **change):.1f}"
        )
    early, late = (held_megabytes(steps) for steps in (100, 1000))
    print(f"\nMB held after 100 steps: {early:.2f}; after 1,000: {late:.2f}.")


def print_stages() -> None:
    stages = {
        "design": "AN design",
        "score_rows": "bound and rates",
        "draw_rows": "channels",
        "observe_rows": "observation",
    }
    spent: Counter[str] = Counter()
    untimed_run, steps = Rows.run, 50

    def timed_run(rows: Rows, kernel: Any, *args: Any) -> None:
        started = time.process_time()
        untimed_run(rows, kernel, *args)
        name = "design" if ".an_design." in kernel.__module__ else kernel.__name__
        spent[name] += time.process_time() - started

    header("processor µs a step, one thread", *stages.values(), "the rest")
    for solver in ("pdd", "direct", "fast", "none"):
        take = stepper(make(num_envs=BATCH, an_solver=solver, num_threads=1))
        spent.clear()
        with mock.patch.object(Rows, "run", timed_run):
            whole = take(steps)[1]
        parts = [spent[name] / (steps * BATCH) for name in stages]
        print_row(f"`{solver}`", *(f"{1e6 * part:.1f}" for part in (*parts, whole - sum(parts))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    tables = "gains", "start-up", "speeds", "stages", "growth"
    parser.add_argument("--only", nargs="+", choices=tables, help="print these tables")
    parser.add_argument("--rows", default="", metavar="TEXT", help="only the gains that name this")
    parser.add_argument(
        "--against", default=RELEASE, metavar="COMMIT", help="the old one; the release by default"
    )
    parser.add_argument(
        "--turns", type=int, choices=range(10, 101, 10), default=10, help="more give less noise"
    )
    parser.add_argument("--avx2", action="store_true", help="hold numba to AVX2, in both commits")
    arguments = parser.parse_args()
    if arguments.avx2 and not AVX2.items() <= os.environ.items():  # numba has read them by now.
        sys.exit(subprocess.call([sys.executable, *sys.argv], env={**os.environ, **AVX2}))
    machine = f"{platform.machine()}{' held to AVX2' * arguments.avx2}, {os.cpu_count()} cores"
    print(f"lawn-env {lawn_env.__version__}, {machine}; old is {arguments.against}")
    with threadpool_limits(1), checked_out(arguments.against) as other:
        printers = {
            "gains": lambda: print_gains(other, arguments.turns, arguments.rows),
            "speeds": lambda: print_speeds(other, arguments.turns),
            "stages": print_stages,
            "growth": print_growth,
            "start-up": lambda: print_start_up(other),
        }
        for name in arguments.only or tables:
            printers[name]()


if __name__ == "__main__":
    main()
