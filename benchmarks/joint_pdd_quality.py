"""How near the joint PDD comes to branch and bound away from the default scenario.

Each snapshot is the first slot of an evaluation seed, counted from 0. Shares are of the mean rate
of `branch_and_bound`; the joint PDD is scored with its own AN.
"""

import argparse
from collections import Counter

from mode_selectors import print_row
from threadpoolctl import threadpool_limits

import oracles
from lawn_env import LAWNSecureEnv

CHANGES = (
    ("num_aps", 4),
    ("num_aps", 12),
    ("num_uavs", 4),
    ("uav_power_dbm", 10),
    ("an_power_dbm", 18),
    ("an_power_dbm", 38),
    ("link_gain_db", 45),
)
SELECTORS = (oracles.branch_and_bound, oracles.joint_pdd, oracles.heuristic)


def print_change(field: str, value: int, draws: int) -> None:
    env, choices = LAWNSecureEnv(**{field: value}), []
    for seed in range(draws):
        env.reset(seed=seed)
        choices.append([selector(env.snapshot) for selector in SELECTORS])
    best, joint, heuristic = (
        sum(choice.design.min_secrecy_rate for choice in column)
        for column in zip(*choices, strict=True)
    )
    statuses = Counter(choice.status for _, choice, _ in choices).most_common()
    print_row(
        f"`{field}={value}`",
        f"{joint / best:.1%}",
        f"{heuristic / best:.1%}",
        ", ".join(f"{status} ({count})" for status, count in statuses),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20, help="snapshots for each scenario")
    draws = parser.parse_args().draws
    print_row("change", "`joint_pdd`", "`heuristic`", "status of `joint_pdd`")
    print_row(*["---"] * 4)
    with threadpool_limits(1):
        for field, value in CHANGES:
            print_change(field, value, draws)


if __name__ == "__main__":
    main()
