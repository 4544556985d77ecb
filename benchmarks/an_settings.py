"""The compiled AN solvers away from the default scenario, as the table of docs/an-design.md.

A problem is the first slot of an evaluation seed with uniformly random modes. Gaps are to the
better of the two solvers on that problem, in bit/s/Hz.
"""

import argparse

import numpy as np
from an_solvers import drawn_problems
from mode_selectors import print_row

from lawn_env import Scenario, design_an

SETTINGS = [
    {},
    {"an_power_dbm": 18},
    {"an_power_dbm": 38},
    {"uav_power_dbm": 10},
    {"num_uavs": 1},
    {"num_uavs": 4},
    {"ap_antennas": 2},
    {"eve_antennas": 1},
    {"eve_antennas": 8},
    {"num_aps": 16},
    {"link_gain_db": 45},
    {"uav_power_dbm": 60, "an_power_dbm": 60},
]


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
        "`pdd` at its limit",
    )
    print_row(*["---"] * 6)
    for fields in SETTINGS:
        problems = drawn_problems(Scenario(**fields), seeds)
        designs = [[design_an(*p[:2], solver) for p in problems] for solver in ("pdd", "direct")]
        rates = np.array([[design.min_secrecy_rate for design in row] for row in designs])
        print_row(
            ", ".join(f"`{name}={value}`" for name, value in fields.items()) or "default",
            f"{rates.max(axis=0).mean():.2f}",
            f"{np.mean([design.upper_bound for design in designs[0]]):.2f}",
            *(f"{gaps.mean():.4f}, {gaps.max():.2f}" for gaps in rates.max(axis=0) - rates),
            f"{np.mean([design.status == 'iteration_limit' for design in designs[0]]):.0%}",
        )


if __name__ == "__main__":
    main()
