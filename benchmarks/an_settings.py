"""The compiled AN solvers away from the default scenario, as the table of docs/an-design.md.

A problem is the first slot of an evaluation seed with uniformly random modes. Gaps are to the
best of the three solvers on that problem, in bit/s/Hz. Times are CPU microseconds for each problem
when one thread designs them all as one batch, bound included: the best of five turns.
"""

import argparse
import time

import numpy as np
from an_solvers import Problem, drawn_problems
from mode_selectors import print_row

from lawn_env import Scenario, design_an
from lawn_env.an_design.designers import DESIGNERS
from lawn_env.compiled.threads import Rows
from lawn_env.frames import Frames
from lawn_env.rates.scorer import Scorer

SOLVERS = ("pdd", "direct", "fast")
SETTINGS = [
    {},
    {"an_power_dbm": 18},
    {"an_power_dbm": 38},
    {"uav_power_dbm": 10},
    {"uav_power_dbm": 45},
    {"num_uavs": 1},
    {"num_uavs": 4},
    {"ap_antennas": 2},
    {"eve_antennas": 1},
    {"eve_antennas": 8},
    {"num_aps": 16},
    {"link_gain_db": 45},
    {"uav_power_dbm": 60, "an_power_dbm": 60},
]


def batch_microseconds(problems: list[Problem]) -> list[float]:
    """For `direct` and for `fast`."""
    scorer = Scorer(frames := Frames.of([each.snapshot for each in problems]))
    scorer.modes[:] = [each.modes for each in problems]

    def turn(solver: str) -> float:
        started = time.thread_time()
        DESIGNERS[solver].design(scorer, Rows(range(len(problems)), scorer.sizes), frames)
        return 1e6 * (time.thread_time() - started) / len(problems)

    return list(np.min([[turn("direct"), turn("fast")] for _ in range(5)], axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=300, help="problems for each setting")
    seeds = range(parser.parse_args().draws)
    print_row(
        "setting",
        "best rate",
        "bound",
        "`pdd` gap: mean, largest",
        "`direct` gap",
        "`fast` gap",
        "`pdd` at its limit",
        "µs: `direct`, `fast`",
    )
    print_row(*["---"] * 8)
    for fields in SETTINGS:
        scenario = Scenario(**fields)
        problems = drawn_problems(scenario, seeds)
        designs = [[design_an(*p[:2], solver) for p in problems] for solver in SOLVERS]
        rates = np.array([[design.min_secrecy_rate for design in row] for row in designs])
        print_row(
            ", ".join(f"`{name}={value}`" for name, value in fields.items()) or "default",
            f"{rates.max(axis=0).mean():.2f}",
            f"{np.mean([design.upper_bound for design in designs[0]]):.2f}",
            *(f"{gaps.mean():.4f}, {gaps.max():.2f}" for gaps in rates.max(axis=0) - rates),
            f"{np.mean([design.status == 'iteration_limit' for design in designs[0]]):.0%}",
            ", ".join(f"{each:.0f}" for each in batch_microseconds(problems)),
        )


if __name__ == "__main__":
    main()
