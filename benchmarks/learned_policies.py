"""Prints the table of docs/agents.md, after training the policies that --folder lacks.

Scores are on seeds from 0, which no training saw.
"""

import argparse
from pathlib import Path
from typing import Any

import gymnasium as gym
import pandas as pd
import torch
from stable_baselines3 import PPO

import agents
import lawn_studies
from agents.training.seeds import FIRST_TRAINING_SEED
from lawn_studies.analysing.intervals import Interval, mean_interval, ratio_interval

STOCK_STEPS = 300_000
# The keywords of Stable-Baselines3's PPO that differ from its defaults.
STOCK_RUNS: dict[str, dict[str, Any]] = {"stock-ppo": {"gamma": 0.0}, "stock-ppo-defaults": {}}


def trained(folder: Path) -> dict[str, Path]:
    """The policies that are learned from rewards, each trained unless the folder has it."""
    out = folder / "ppo"
    agents.train(out=out, resume=(out / "checkpoint.safetensors").exists())
    files = {"lawn train": out / "policy.safetensors"}
    for name, changes in STOCK_RUNS.items():
        files[name] = folder / f"{name}.zip"
        if not files[name].exists():
            env = gym.make("LAWNSecure-v0", an_solver="direct")
            model = PPO("MlpPolicy", env, seed=0, device="cpu", **changes)
            model.env.seed(FIRST_TRAINING_SEED)  # type: ignore[union-attr]
            model.learn(STOCK_STEPS).save(files[name])
    return files


def play(policies: Any, episodes: int, **options: Any) -> pd.DataFrame:
    """The secrecy rate of each slot, with a column for each policy."""
    results = lawn_studies.compare(
        policies, episodes=episodes, optimum=False, workers=1, progress=False, **options
    )
    if failed := results.summary.failed_solves.sum():
        print(f"WARNING: {failed} decisions or designs failed", *results.notes, sep="\n")
    where = {"index": ["seed", "slot"], "columns": "policy", "observed": True}
    return results.slots.pivot_table("secrecy_rate", **where)


def plus_minus(interval: Interval, digits: int, scale: float = 1.0) -> str:
    value, half_width = scale * interval.value, scale * (interval.value - interval.low)
    return f"{value:.{digits}f} ± {half_width:.{digits}f}"


def print_row(*cells: str, is_heading: bool = False) -> None:
    for line in (cells, ["---"] * len(cells))[: 1 + is_heading]:
        print(f"| {' | '.join(line)} |", flush=True)


def paper_table(folder: Path, episodes: int) -> None:
    """Episodes have 2 slots, because the joint PDD is too slow for long ones."""
    names = ["optimal", "best-bound", *agents.SHIPPED, "joint-pdd", "heuristic"]
    policies = {name: name for name in names} | trained(folder)
    rates = play(policies, episodes, episode_slots=2).groupby("seed").mean()
    print_row("policy", "secrecy rate", "% of the optimum", is_heading=True)
    for name in rates.mean().sort_values(ascending=False).index:
        share = plus_minus(ratio_interval(rates[name], rates["optimal"]), 2, 100)
        print_row(f"`{name}`", plus_minus(mean_interval(rates[name]), 2), share)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path, default=Path("runs/benchmark"))
    parser.add_argument("--episodes", type=int, default=300)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    paper_table(arguments.folder, arguments.episodes)


if __name__ == "__main__":
    main()
