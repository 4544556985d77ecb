"""Quality and time of the mode selectors, as the table of docs/oracles.md.

Each snapshot is the first slot of an evaluation seed, counted from 0. Everything runs on one core.
"""

import argparse
import platform
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import oracles
from lawn_env import LAWNSecureEnv, Snapshot

Selector = Callable[[Snapshot], oracles.Choice]

COLUMNS = (
    "APs",
    "selector",
    "snapshots",
    "mean rate",
    "share of `branch_and_bound`",
    "mean gap",
    "mean AN designs",
    "median ms",
    "mean ms",
    "status",
)


def first_slots(num_aps: int, count: int) -> list[Snapshot]:
    env, snapshots = LAWNSecureEnv(num_aps=num_aps, episode_slots=1), []
    for seed in range(count):
        env.reset(seed=seed)
        snapshots.append(env.snapshot)
    return snapshots


def run(selector: Selector, snapshots: list[Snapshot]) -> list[oracles.Choice]:
    selector(snapshots[0])  # compiling is not part of the time
    return [selector(snapshot) for snapshot in snapshots]


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_result(name: str, choices: list[oracles.Choice], searched: list[oracles.Choice]) -> None:
    """One row. The share and the gap are taken against the search on the same snapshots."""
    searched = searched[: len(choices)]
    rate = np.mean([choice.design.min_secrecy_rate for choice in choices])
    best = np.mean([choice.design.min_secrecy_rate for choice in searched])
    bound = np.array([choice.upper_bound for choice in searched]).mean()
    milliseconds = [1e3 * choice.seconds for choice in choices]
    statuses = Counter(choice.status for choice in choices).most_common()
    print_row(
        len(choices[0].modes),
        name,
        len(choices),
        f"{rate:.3f}",
        f"{rate / best:.1%}",
        f"{bound - rate:.3f}",
        f"{np.mean([choice.designs for choice in choices]):.1f}",
        f"{np.median(milliseconds):,.2f}",
        f"{np.mean(milliseconds):,.2f}",
        ", ".join(f"{status} ({count})" for status, count in statuses),
    )


def print_size(snapshots: list[Snapshot], others: dict[str, tuple[Selector, int]]) -> None:
    """Branch and bound on all snapshots, then each other selector on its number of them."""
    searched = run(oracles.branch_and_bound, snapshots)
    print_result("`branch_and_bound`", searched, searched)
    for name, (selector, count) in others.items():
        print_result(name, run(selector, snapshots[:count]), searched)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the snapshot counts")
    scale = parser.parse_args().scale

    def scaled(count: int) -> int:
        return max(1, round(scale * count))

    many, few = scaled(400), scaled(30)
    fast: dict[str, tuple[Selector, int]] = {
        "`best_bound`": (oracles.best_bound, many),
        "`heuristic`": (oracles.heuristic, many),
    }
    everything: dict[str, tuple[Selector, int]] = {
        "`exhaustive`": (oracles.exhaustive, few),
        "`joint_pdd`": (oracles.joint_pdd, few),
        **fast,
        "`all_receive`": (oracles.all_receive, many),
        '`fixed_half(solver="pdd")`': (partial(oracles.fixed_half, solver="pdd"), many),
        "`uniform_random`": (partial(oracles.uniform_random, rng=np.random.default_rng(0)), many),
        "`fixed_half`": (oracles.fixed_half, many),
    }
    print(f"Python {platform.python_version()}, {platform.machine()}; rates in bit/s/Hz\n")
    print_row(*COLUMNS)
    print_row(*["---"] * len(COLUMNS))
    with threadpool_limits(1):
        print_size(first_slots(8, many), everything)
        for num_aps, count in ((12, 100), (16, 60), (64, 10)):
            print_size(first_slots(num_aps, scaled(count)), fast)


if __name__ == "__main__":
    main()
