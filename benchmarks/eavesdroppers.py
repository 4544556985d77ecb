"""The AN solvers against stronger eavesdroppers: their quality, and the time of an iteration.

The Eves stand 600 m east, north and west of the centre. Each slot is solved twice, with the modes
of `best_bound_modes` and with uniformly random ones. Gaps are to the best known rate: the highest
that any listed solver reaches, or the tests' slow twin, which is a full-rank ascent in NumPy and
SciPy from several random starts.
"""

import argparse
import hashlib
import json
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from an_solvers import Problem
from mode_selectors import print_row
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from lawn_env import LAWNSecureEnv, Snapshot, design_an, secrecy_rates
from lawn_env.an_design.designers import DESIGNERS
from lawn_env.compiled.threads import Rows
from lawn_env.frames import Frames
from lawn_env.rates.scorer import Scorer
from lawn_env.snapshot import Eves
from oracles import belief_modes, best_bound_modes
from oracles.choice import Modes

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import slow_twins

# How many Eves there are, and how they listen.
THREATS = {
    "the paper's Eve": (1, Eves()),
    "she cancels": (1, Eves(cancels=True)),
    "three, apart": (3, Eves(groups=3)),
    "three, colluding": (3, Eves()),
    "three, colluding and cancelling": (3, Eves(cancels=True)),
}
EVES_APART = 1, 2, 3, 4, 8, 16
HIDDEN = {"eve_knowledge": "region", "belief_samples": 8, "an_solver": "robust"}
STARTS = 5


def problems_of(count: int, eves: Eves, seeds: range) -> list[Problem]:
    """Past the third, the Eves are copies. That serves to time an iteration."""
    problems = []
    for seed in seeds:
        three = slow_twins.listeners(slow_twins.draw_three_eves(seed, groups=3))
        snapshot = slow_twins.with_eves([three[eve % 3] for eve in range(count)], *eves)
        random_modes = np.random.default_rng([seed, 1]).integers(0, 2, snapshot.num_aps, np.int8)
        problems += [Problem(snapshot, random_modes), Problem(snapshot, best_bound_modes(snapshot))]
    return problems


def ascent_rate(belief: Sequence[Snapshot], modes: Modes, known: dict[str, float]) -> float:
    """The slow twin's best over its starts. `known` keeps it, under a digest of the problem."""
    if modes.all() or not modes.any():
        return 0.0
    links = [link for sample in belief for link in sample.normalised]
    numbers = *links, modes, np.array([*belief[0].eves, STARTS])
    key = hashlib.sha256(b"".join(each.tobytes() for each in numbers)).hexdigest()
    if key not in known:
        rng = np.random.default_rng(0)
        found = (slow_twins.robust(belief, modes, rng) for _ in range(STARTS))
        rates = [[secrecy_rates(each, modes, an).min() for each in belief] for an in found]
        known[key] = np.mean(rates, axis=1).max()
    return known[key]


def quality(rates: ArrayLike, best: NDArray[np.float64]) -> list[str]:
    gaps = best - rates
    return [f"{np.mean(rates):.3f}", f"{gaps.mean():.4f}", f"{gaps.max():.3f}"]


def batch_effort(solver: str, problems: list[Problem]) -> tuple[float, float]:
    """The CPU time in microseconds, and the iterations, for each problem of one batch."""
    scorer = Scorer(frames := Frames.of([each.snapshot for each in problems]))
    scorer.modes[:], seconds = [each.modes for each in problems], []
    for _ in range(4):  # The first may compile.
        started = time.thread_time()
        DESIGNERS[solver].design(scorer, Rows(range(len(problems)), scorer.sizes), frames)
        seconds.append(time.thread_time() - started)
    return 1e6 * min(seconds) / len(problems), scorer.designs.iterations.mean()


def print_quality(solvers: list[str], seeds: range, known: dict[str, float]) -> None:
    print_row("threat", "solver", "mean rate", "mean gap", "largest gap", "iterations", "µs")
    print_row(*["---"] * 7)
    for threat, listening in THREATS.items():
        problems = problems_of(*listening, seeds)
        rates = {
            "slow twin": [ascent_rate([each.snapshot], each.modes, known) for each in problems]
        }
        for solver in solvers:
            rates[solver] = [design_an(*p[:2], solver).min_secrecy_rate for p in problems]
        best = np.max(list(rates.values()), axis=0)
        for solver in solvers:
            time_us, steps = batch_effort(solver, problems)
            effort = f"{steps:.0f}", f"{time_us:.0f}"
            print_row(threat, f"`{solver}`", *quality(rates[solver], best), *effort)


def print_beliefs(solver: str, seeds: range, known: dict[str, float]) -> None:
    """Only the Eves' region is known. The modes are those of `belief_modes`."""
    print_row(f"threat, for `{solver}` on a belief", "mean rate", "mean gap", "largest gap")
    print_row(*["---"] * 4)
    for threat, (count, eves) in THREATS.items():
        env, rates = LAWNSecureEnv(num_eves=count, **HIDDEN), []
        for seed in seeds:
            env.reset(seed=seed)
            belief = [slow_twins.with_eves([sample], *eves) for sample in env.belief]
            modes = belief_modes(belief)
            ours = design_an(belief, modes, solver).min_secrecy_rate
            rates.append([ours, ascent_rate(belief, modes, known)])
        print_row(threat, *quality([ours for ours, _ in rates], np.max(rates, axis=1)))


def print_growth(solvers: list[str], seeds: range) -> None:
    """The same random modes for every number of Eves, so that only the Eves differ."""
    print_row("µs for an iteration, with Eves apart", *map(str, EVES_APART))
    print_row(*["---"] * (1 + len(EVES_APART)))
    batches = [problems_of(count, Eves(count), seeds)[::2] for count in EVES_APART]
    for solver in solvers:
        turns = [[batch_effort(solver, problems) for problems in batches] for _ in range(3)]
        efforts = np.min(turns, axis=0)
        print_row(f"`{solver}`", *(f"{time_us / steps:.1f}" for time_us, steps in efforts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    able = [name for name, each in DESIGNERS.items() if each.faces_any_eves and each.is_vetted]
    parser.add_argument("--solvers", nargs="+", choices=able, default=able)
    parser.add_argument("--draws", type=int, default=30, help="slots for each threat")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--cache", type=Path, help="a JSON file that keeps the slow twin's rates")
    arguments = parser.parse_args()
    if arguments.draws < 1 or arguments.seed < 0:
        parser.error("--draws must be at least 1, and --seed at least 0")
    solvers, cache = arguments.solvers, arguments.cache
    seeds = range(arguments.seed, arguments.seed + arguments.draws)
    known = json.loads(cache.read_text()) if cache and cache.exists() else {}
    try:
        with threadpool_limits(1):
            print_quality(solvers, seeds, known)
            for solver in (name for name in solvers if DESIGNERS[name].takes_beliefs):
                print()
                print_beliefs(solver, seeds[::3], known)
            print()
            print_growth(solvers, range(seeds.start, seeds.start + 4 * len(seeds)))
    finally:
        if cache:
            cache.write_text(json.dumps(known))


if __name__ == "__main__":
    main()
