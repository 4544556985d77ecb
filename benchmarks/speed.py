"""The tables of docs/performance.md. Run it on an idle machine.

It takes about three minutes once the kernels of both commits are compiled. Actions are uniformly
random, and times include resets.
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
from statistics import mean, median
from typing import Any, NamedTuple
from unittest import mock
from zipfile import ZipFile

from mode_selectors import print_row
from speed_worker import make, stepper
from threadpoolctl import threadpool_limits

import lawn_env
from lawn_env.compiled import cache
from lawn_env.compiled.threads import Rows
from lawn_env.world import World

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "58fe234"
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
}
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

    def request(self) -> dict[str, Any]:
        if not self.solver:
            return {"settings": {"task": self.task}, "steps": 100}
        batch = {"num_envs": BATCH, "num_threads": self.threads} if self.threads else {}
        settings = {"task": self.task, "an_solver": self.solver, **batch}
        return {
            "settings": settings,
            "steps": STEPS[self.solver][not self.threads],
            "twice": self.twice,
        }

    def __str__(self) -> str:
        if not self.solver:
            return f"`{self.task.rpartition(':')[2]}`"
        where = f"{BATCH} on {self.threads} thread{'s' * (self.threads > 1)}"
        where += ", in two processes at once" * self.twice
        task = f" in `{self.task}`" if self.task in lawn_env.TASKS else ""
        return f"{'old ' * self.old}`{self.solver}`{task}, {where if self.threads else 'single'}"


def pairs() -> list[tuple[Case, Case]]:
    """Each case, and what it is measured against."""
    same = [Case("none", 2), Case("none")]
    same += [Case(solver, threads) for solver in ("direct", "pdd") for threads in (2, 0)]
    listed = [
        (Case("fast", 2), Case("direct", 2, old=True)),
        *((case, case._replace(old=True)) for case in same),
        *((Case(solver, 2), Case(solver, 1)) for solver in ("fast", "direct", "pdd", "none")),
        *((Case(solver, 1, twice=True), Case(solver, 1)) for solver in ("fast", "pdd", "none")),
        (Case("none", 2, "urban"), Case("none", 2)),
        (Case("robust", task="stale"), Case("direct", old=True)),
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
        for _ in range(rounds):
            for case in cases:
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
    header("import to first step, s", "with compiling", "its processor time", "later")
    for label, tree in (("now", ROOT), ("old", other)):
        with tempfile.TemporaryDirectory() as empty:
            settings = environment(tree, empty)
            first, *later = (
                list(map(float, subprocess.check_output(command, env=settings, cwd=empty).split()))
                for _ in range(4)
            )
        print_row(label, *(f"{s:.1f}" for s in (*first, median(wall for wall, _ in later))))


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
        "start": "resets",
    }
    spent: Counter[str] = Counter()
    untimed_run, untimed_start, steps = Rows.run, World.start, 100

    def timed_run(rows: Rows, kernel: Any, *args: Any) -> None:
        started = time.process_time()
        untimed_run(rows, kernel, *args)
        name = "design" if ".an_design." in kernel.__module__ else kernel.__name__
        spent[name] += time.process_time() - started

    def timed_start(*args: Any) -> None:
        started = time.process_time()
        with mock.patch.object(Rows, "run", untimed_run):
            untimed_start(*args)
        spent["start"] += time.process_time() - started

    header("processor µs a step, one thread", *stages.values(), "the rest")
    for solver in ("direct", "fast", "none"):
        take = stepper(make(num_envs=BATCH, an_solver=solver, num_threads=1))
        spent.clear()
        with (
            mock.patch.object(Rows, "run", timed_run),
            mock.patch.object(World, "start", timed_start),
        ):
            whole = take(steps)[1]
        parts = [spent[name] / (steps * BATCH) for name in stages]
        print_row(f"`{solver}`", *(f"{1e6 * part:.1f}" for part in (*parts, whole - sum(parts))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    tables = "speeds", "stages", "growth", "start-up"
    parser.add_argument("--only", choices=tables, help="print one table")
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
            "speeds": lambda: print_speeds(other, arguments.turns),
            "stages": print_stages,
            "growth": print_growth,
            "start-up": lambda: print_start_up(other),
        }
        for name in [arguments.only] if arguments.only else tables:
            printers[name]()


if __name__ == "__main__":
    main()
