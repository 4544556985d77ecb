"""Prints the tables of docs/agents.md. Scores are on seeds from 0, which no training saw.

python benchmarks/learned_policies.py paper                  # trains what --folder lacks
python benchmarks/learned_policies.py generalist [TRACE...]  # files, or folders of them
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
from lawn_env import Scenario
from lawn_studies.analysing.intervals import Interval, mean_interval, ratio_interval

STOCK_STEPS = 300_000
# The keywords of Stable-Baselines3's PPO that differ from its defaults.
STOCK_RUNS: dict[str, dict[str, Any]] = {"stock-ppo": {"gamma": 0.0}, "stock-ppo-defaults": {}}
EVE_AMONG_THE_APS = {"eve_mobility": "hover", "eve_region_radius_m": 300.0}
SETTINGS: dict[str, dict[str, Any]] = {
    "`paper`": {},
    "11 APs, 5 UAVs": {"num_aps": 11, "num_uavs": 5},
    "`large`": {"scenario": "large"},
    "`urban`": {"scenario": "urban"},
    **{
        f"{site}, Eve {where}": {"channel": f"3gpp-{site.lower()}", **eve}
        for site in ("UMi", "UMa", "RMa")
        for where, eve in {
            "outside": {},
            "at 1.5 m": {"eve_position_m": (300, 300, 1.5), **EVE_AMONG_THE_APS},
            "at 60 m": {"eve_position_m": (300, 300, 60), **EVE_AMONG_THE_APS},
        }.items()
    },
}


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
    names = ["optimal", "best-bound", *agents.SHIPPED, "joint-pdd", "heuristic", "random"]
    policies = {name: name for name in names} | trained(folder)
    rates = play(policies, episodes, episode_slots=2).groupby("seed").mean()
    print_row("policy", "secrecy rate", "% of the optimum", is_heading=True)
    for name in rates.mean().sort_values(ascending=False).index:
        share = plus_minus(ratio_interval(rates[name], rates["optimal"]), 2, 100)
        print_row(f"`{name}`", plus_minus(mean_interval(rates[name]), 2), share)


def generalist_table(traces: list[Path], episodes: int) -> None:
    """A drawn episode is one slot. Each trace is played once, whole."""
    rivals = ["generalist", "pretrained", "heuristic"]
    print_row("setting", "`best-bound`", *(f"`{name}`, %" for name in rivals), is_heading=True)
    settings = {name: {"episode_slots": 1, **fields} for name, fields in SETTINGS.items()}
    for name, fields in (
        settings | {path.stem: {"channel_trace": path} for path in traces}
    ).items():
        scenario = Scenario.resolve(fields.pop("scenario", None), **fields)
        names = [each for each in rivals if each != "pretrained" or scenario.num_uavs == 2]
        count = len(scenario.traces) if scenario.traces else episodes
        rates = play(["best-bound", *names], count, scenario=scenario)
        if not scenario.independent_slots and count > 1:
            rates = rates.groupby("seed").mean()
        best = rates["best-bound"]
        shares = {each: plus_minus(ratio_interval(rates[each], best), 1, 100) for each in names}
        print_row(name, f"{best.mean():.2f}", *(shares.get(each, "") for each in rivals))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=("paper", "generalist"))
    parser.add_argument("traces", nargs="*", type=Path)
    parser.add_argument("--folder", type=Path, default=Path("runs/benchmark"))
    parser.add_argument("--episodes", type=int, default=300)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    if arguments.table == "paper":
        paper_table(arguments.folder, arguments.episodes)
    else:
        generalist_table(arguments.traces, arguments.episodes)


if __name__ == "__main__":
    main()
