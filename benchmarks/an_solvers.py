"""Quality and time of every AN solver, as one Markdown table.

A problem is the first slot of an evaluation seed with uniformly random modes. Gaps are to the best
rate that any solver reached on that problem. Everything runs on one core, and each time is that of
one `design_an` call, scoring included and compilation left out.
"""

import argparse
import time
from collections import Counter
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mode_selectors import print_row
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from lawn_env import ANDesign, Channels, LAWNSecureEnv, Scenario, Snapshot, design_an
from lawn_env.an_design import Solver
from oracles.convex.printed_pdd import solve_printed_pdd

SOLVERS: dict[str, Solver] = {
    **{f"`{name}`": name for name in ("pdd", "direct", "fast", "robust", "sca", "pdd-printed")},
    "`pdd-printed`, from beams": partial(solve_printed_pdd, start="beams"),
    **{f"`{name}`": name for name in ("isotropic", "none")},
}
REFERENCE_CASES = Path(__file__).parents[1] / "tests" / "data" / "an_cases.npz"
COLUMNS = (
    "solver",
    "mean rate",
    "share of best",
    "mean gap",
    "largest gap",
    "mean gap to bound",
    "mean iterations",
    "median ms",
    "mean ms",
    "status",
)


class Problem(NamedTuple):
    snapshot: Snapshot
    modes: NDArray[np.int8]
    best_known: float = 0.0


def drawn_problems(scenario: Scenario | Path | None, seeds: range) -> list[Problem]:
    env, problems = LAWNSecureEnv(scenario), []
    for seed in seeds:
        env.reset(seed=seed)
        # A stream of its own, so that the modes do not follow the positions.
        rng = np.random.default_rng([seed, 1])
        problems.append(Problem(env.snapshot, rng.integers(0, 2, env.snapshot.num_aps, np.int8)))
    return problems


def stored_problems(path: Path) -> list[Problem]:
    """The cases of a file whose arrays are named GROUP/FIELD."""
    problems = []
    with np.load(path) as file:
        for group in sorted({name.split("/")[0] for name in file}):
            powers = [file[f"{group}/{name}_w"] for name in ("uav_power", "an_power", "noise")]
            columns = [
                file[f"{group}/{name}"] for name in (*Channels._fields, "modes", "best_known")
            ]
            for *channels, modes, best_known in zip(*columns, strict=True):
                problems.append(
                    Problem(Snapshot(*channels, *powers, powers[-1]), modes, best_known)
                )
    return problems


def run(solver: Solver, problems: list[Problem]) -> tuple[list[ANDesign], list[float]]:
    """Each problem's design, and its time in milliseconds."""
    designs, milliseconds, compiled = [], [], set()
    for snapshot, modes, _ in problems:
        size = snapshot.uav_ap.shape, snapshot.eve_antennas, int(modes.sum())
        # A design that takes no iteration compiles nothing.
        if size not in compiled and design_an(snapshot, modes, solver).iterations:
            compiled.add(size)
        started = time.perf_counter()
        designs.append(design_an(snapshot, modes, solver))
        milliseconds.append(1e3 * (time.perf_counter() - started))
    return designs, milliseconds


def print_table(problems: list[Problem]) -> None:
    with threadpool_limits(1):
        runs = {label: run(solver, problems) for label, solver in SOLVERS.items()}
    rates = np.array([[each.min_secrecy_rate for each in designs] for designs, _ in runs.values()])
    best = np.maximum(rates.max(axis=0), [problem.best_known for problem in problems])
    print(f"{len(problems)} problems; rates and gaps in bit/s/Hz\n")
    print_row(*COLUMNS)
    print_row(*["---"] * len(COLUMNS))
    for (label, (designs, milliseconds)), reached in zip(runs.items(), rates, strict=True):
        statuses = Counter(design.status for design in designs).most_common()
        print_row(
            label,
            f"{reached.mean():.3f}",
            f"{reached.sum() / best.sum():.2%}" if best.any() else "-",
            f"{(best - reached).mean():.4f}",
            f"{(best - reached).max():.3f}",
            f"{np.mean([design.upper_bound for design in designs] - reached):.3f}",
            f"{np.mean([design.iterations for design in designs]):.0f}",
            f"{np.median(milliseconds):,.2f}",
            f"{np.mean(milliseconds):,.2f}",
            ", ".join(f"{status} ({count})" for status, count in statuses),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100, help="how many problems")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--scenario", type=Path, help="a TOML file, in place of the default")
    parser.add_argument(
        "--reference",
        type=Path,
        nargs="?",
        const=REFERENCE_CASES,
        help="use stored cases, whose best known rates count toward the best, instead of draws",
    )
    arguments = parser.parse_args()
    if arguments.draws < 1 or arguments.seed < 0:
        parser.error("--draws must be at least 1, and --seed at least 0")
    if arguments.reference:
        print_table(stored_problems(arguments.reference))
    else:
        seeds = range(arguments.seed, arguments.seed + arguments.draws)
        print_table(drawn_problems(arguments.scenario, seeds))


if __name__ == "__main__":
    main()
