"""How near the joint PDD comes to branch and bound, and what its compiled solvers change.

Each snapshot is the first slot of an evaluation seed, counted from 0. Shares are of the mean rate
of `branch_and_bound`; the joint PDD is scored with its own AN. The two subproblem solvers take
turns, and their times are processor times. Against the threats, branch and bound designs its AN
with "fast". It takes about ten minutes.
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

from mode_selectors import print_row
from threadpoolctl import threadpool_limits

import oracles
from lawn_env import LAWNSecureEnv, Snapshot

CHANGES = (
    {},
    {"scenario": "urban"},
    {"num_aps": 4},
    {"num_aps": 12},
    {"num_uavs": 4},
    {"uav_power_dbm": 10},
    {"an_power_dbm": 18},
    {"an_power_dbm": 38},
    {"link_gain_db": 45},
)
THREATS = (
    {},
    {"eve_receiver": "sic"},
    {"num_eves": 3},
    {"num_eves": 3, "eves_collude": True},
    {"num_eves": 3, "eves_collude": True, "eve_receiver": "sic"},
    {"num_eves": 16},
    {"scenario": "colluders"},
)
# Each table of shares: its rows, and the AN solver of the other two selectors.
SHARES = {"shares": (CHANGES, "pdd"), "threats": (THREATS, "fast")}
# Each size, and how many of the draws it is timed on.
SIZES = (({}, 1.0), ({"num_aps": 16}, 0.3), ({"num_aps": 32, "num_uavs": 4}, 0.1))
SOLVERS = "compiled", "clarabel"


def snapshots(change: dict[str, Any], draws: int) -> Iterator[Snapshot]:
    env = LAWNSecureEnv(an_solver="none", **change)
    for seed in range(draws):
        env.reset(seed=seed)
        yield env.snapshot


def joint(snapshot: Snapshot, solver: str, **settings: int) -> oracles.JointChoice:
    chosen = oracles.JointSettings(subproblem_solver=solver, **settings)
    return oracles.joint_pdd(snapshot, settings=chosen)


def label(change: dict[str, Any]) -> str:
    return ", ".join(f"`{name}={value}`" for name, value in change.items()) or "none"


def print_shares(change: dict[str, Any], draws: int, an_solver: str) -> None:
    choices = [
        [
            oracles.branch_and_bound(s, solver=an_solver),
            *(joint(s, each) for each in SOLVERS),
            oracles.heuristic(s, solver=an_solver),
        ]
        for s in snapshots(change, draws)
    ]
    best, *others = (
        sum(choice.design.min_secrecy_rate for choice in column)
        for column in zip(*choices, strict=True)
    )
    statuses = Counter(row[1].status for row in choices).most_common()
    print_row(
        label(change),
        *(f"{rate / best:.2%}" for rate in others),
        ", ".join(f"{status} ({count})" for status, count in statuses),
    )


def print_times(change: dict[str, Any], draws: int) -> None:
    seconds = dict.fromkeys(SOLVERS, 0.0)
    for snapshot in snapshots(change, draws):
        for solver in SOLVERS:
            if not seconds[solver]:
                joint(snapshot, solver, max_iterations=1)  # Compiling is not on the clock.
            started = time.process_time()
            joint(snapshot, solver)
            seconds[solver] += time.process_time() - started
    ratio = seconds["clarabel"] / seconds["compiled"]
    times = (f"{1e3 * each / draws:,.0f}" for each in seconds.values())
    print_row(label(change), draws, *times, f"{ratio:.1f}")


def header(*columns: str) -> None:
    print()
    print_row(*columns)
    print_row(*["---"] * len(columns))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20, help="snapshots for each scenario")
    parser.add_argument("--only", choices=(*SHARES, "times"), help="print one of the tables")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        for table, (changes, an_solver) in SHARES.items():
            if arguments.only not in (None, table):
                continue
            header("change", "`joint_pdd`", "with Clarabel", "`heuristic`", "status of `joint_pdd`")
            for change in changes:
                print_shares(change, arguments.draws, an_solver)
        if arguments.only in (None, "times"):
            header("change", "draws", "ms, compiled", "ms, with Clarabel", "times as fast")
            for change, share in SIZES:
                print_times(change, max(1, round(share * arguments.draws)))


if __name__ == "__main__":
    main()
