"""Trains the policies of docs/agents.md, and prints that page's tables. All runs on one core.

    python benchmarks/learned_policies.py train     # every run that the folder does not hold yet
    python benchmarks/learned_policies.py tables    # every table

Name runs or tables after the command to do only those. Scores are on seeds from 0; the baselines
that have a parameter are tuned on seeds from 1,000,000.
"""

import argparse
import json
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import gymnasium as gym
import pandas as pd
import torch
from stable_baselines3 import PPO
from threadpoolctl import threadpool_limits

import agents
import lawn_studies
import oracles
from agents.training.seeds import FIRST_TRAINING_SEED, FIRST_VALIDATION_SEED
from lawn_env import Scenario, warm_up
from lawn_studies.analysing.intervals import Interval, mean_interval, ratio_interval

SWITCHING: dict[str, Any] = {"switch_cost": 0.2}
DELAY: dict[str, Any] = {"csi_delay_slots": 3}
PPO_SEEDS = [f"ppo-seed-{seed}" for seed in range(3)]

# Keywords of agents.train.
RUNS: dict[str, dict[str, Any]] = {
    "pretrained": {
        "imitate": "best-bound",
        "imitation_steps": 600_000,
        "steps": 0,
        "width": 64,
        "depth": 3,
    },
    **{name: {"seed": seed} for seed, name in enumerate(PPO_SEEDS)},
    "ppo-mlp": {"network": "mlp", "steps": 500_000},
    "a2c": {"algorithm": "a2c", "steps": 500_000},
    "switching-ppo": SWITCHING,
    "switching-imitation-ppo": {"imitate": "switch-aware", "steps": 500_000, **SWITCHING},
    "delay-ppo": {"steps": 500_000, **DELAY},
}
# Steps, and the keywords of Stable-Baselines3's PPO that differ from its defaults.
STOCK_RUNS: dict[str, tuple[int, dict[str, Any]]] = {
    "stock-ppo": (300_000, {"gamma": 0.0}),
    "stock-ppo-defaults": (300_000, {}),
}
DEFAULT_SCENARIO_RUNS = ["pretrained", *PPO_SEEDS, "ppo-mlp", "a2c", *STOCK_RUNS]


def train_stock(name: str, folder: Path) -> None:
    steps, changes = STOCK_RUNS[name]
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    env = gym.make("LAWNSecure-v0", an_solver="direct")
    model = PPO("MlpPolicy", env, seed=0, device="cpu", **changes)
    model.env.seed(FIRST_TRAINING_SEED)  # type: ignore[union-attr]
    model.learn(steps)
    cost = {"wall_s": time.perf_counter() - wall_s, "cpu_s": time.process_time() - cpu_s}
    (folder / f"{name}.json").write_text(json.dumps({"steps": model.num_timesteps, **cost}))
    model.save(folder / f"{name}.zip")


def train(name: str, folder: Path) -> None:
    """Train one policy, or as much of it as is missing."""
    print(f"Training {name}", flush=True)
    if name in RUNS:
        resume = (folder / name / "checkpoint.safetensors").exists()
        agents.train(out=folder / name, resume=resume, threads=1, **RUNS[name])
    elif not (folder / f"{name}.zip").exists():
        train_stock(name, folder)


def learned(folder: Path, names: Iterable[str]) -> dict[str, Any]:
    """Each run's policy. `pretrained` is the one in the package."""
    files = {name: folder / name / "policy.safetensors" for name in RUNS}
    files |= {name: folder / f"{name}.zip" for name in STOCK_RUNS}
    return {name: name if name == "pretrained" else files[name] for name in names}


def named(*names: str) -> dict[str, Any]:
    return dict(zip(names, names, strict=True))


def play(policies: Any, episodes: int, **options: Any) -> lawn_studies.Results:
    results = lawn_studies.compare(policies, episodes=episodes, workers=1, **options)
    if failed := results.summary.failed_solves.sum():
        print(f"WARNING: {failed} decisions or designs failed\n", *results.notes, sep="\n")
    return results


def tuned_heuristic(num_aps: int) -> str:
    """The heuristic with its best number of receivers."""
    fractions = [min(1.0, (count + 0.1) / num_aps) for count in range(1, num_aps + 1)]
    names = [f"heuristic:receive_fraction={fraction:.2f}" for fraction in fractions]
    tuning = {"seed": FIRST_VALIDATION_SEED, "optimum": False, "progress": False}
    summary = play(names, 300, num_aps=num_aps, episode_slots=1, **tuning).summary
    return str(summary.policy[summary.secrecy_rate.idxmax()])


def best_fixed(**fields: Any) -> str:
    seeds = range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + 100)
    modes = oracles.best_fixed_modes(Scenario(**{"episode_slots": 10, **fields}), seeds)
    return f"fixed:modes={''.join(map(str, modes))}"


def default_baselines() -> dict[str, Any]:
    return named("heuristic", tuned_heuristic(8), best_fixed(), "random")


def episode_means(results: lawn_studies.Results, column: str) -> pd.DataFrame:
    """A row for each episode, and a column for each policy."""
    return results.slots.pivot_table(column, index="seed", columns="policy", observed=True)


def plus_minus(interval: Interval, style: str = ".3f", scale: float = 1.0) -> str:
    value, half_width = scale * interval.value, scale * (interval.value - interval.low)
    return f"{value:{style}} ± {half_width:{style.lstrip('+')}}"


def print_table(title: str, rows: list[dict[str, str]]) -> None:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)]
    print(f"\n{title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)


def lead(means: pd.DataFrame, policy: str, other: str) -> str:
    """The paired difference."""
    return (
        "" if policy == other else plus_minus(mean_interval(means[policy] - means[other]), "+.3f")
    )


def print_shares(title: str, results: lawn_studies.Results, other: str, timed: bool) -> None:
    rates, summary = episode_means(results, "secrecy_rate"), results.summary.set_index("policy")
    optimum = episode_means(results, "optimum_rate").iloc[:, 0]
    names = list(summary.index)
    if not timed:
        names.insert(names.index(PPO_SEEDS[-1]) + 1, mean := "mean of the 3 seeds")
        rates[mean] = rates[PPO_SEEDS].mean(axis=1)
    rows = []
    for name in names:
        row = {
            "policy": f"`{name}`" if name in summary.index else name,
            "secrecy rate": plus_minus(mean_interval(rates[name]), ".2f"),
            "% of the optimum": plus_minus(ratio_interval(rates[name], optimum), ".2f", 100),
            f"less `{other}`": lead(rates, name, other),
        }
        rows.append(
            row | ({"decision, ms": f"{summary.decision_time_ms[name]:.3g}"} if timed else {})
        )
    print_table(title, rows)


def print_returns(title: str, results: lawn_studies.Results, others: list[str]) -> None:
    returns = episode_means(results, "reward")
    rows = [
        {
            "policy": f"`{row['policy']}`",
            "return per slot": plus_minus(mean_interval(returns[row["policy"]]), ".2f"),
            **{f"less `{other}`": lead(returns, row["policy"], other) for other in others},
            "secrecy rate": f"{row['secrecy_rate']:.2f}",
            "switches per slot": f"{row['switches_per_slot']:.2f}",
        }
        for row in results.summary.to_dict("records")
    ]
    print_table(title, rows)


def short_table(folder: Path, episodes: int = 300) -> None:
    """Every policy beside the joint PDD, which is too slow for long episodes."""
    policies = named("optimal", "best-bound", "joint-pdd") | learned(folder, DEFAULT_SCENARIO_RUNS)
    results = play(policies | default_baselines(), episodes, episode_slots=2)
    print_shares(f"{episodes} episodes of 2 slots", results, "joint-pdd", timed=True)


def full_table(folder: Path, episodes: int = 100) -> None:
    policies = named("best-bound") | learned(folder, DEFAULT_SCENARIO_RUNS) | default_baselines()
    print_shares(f"{episodes} whole episodes", play(policies, episodes), "heuristic", timed=False)


def sizes_table(folder: Path, episodes: int = 300) -> None:
    rows = []
    for num_aps in (6, 12, 16):
        heuristic = tuned_heuristic(num_aps)
        policies = {
            "`pretrained`": "pretrained",
            "heuristic": heuristic,
            "`best-bound`": "best-bound",
        }
        results = play(policies, episodes, num_aps=num_aps, episode_slots=5, optimum=False)
        rates = episode_means(results, "secrecy_rate")
        rows.append(
            {"APs": str(num_aps), "best `receive_fraction`": heuristic.split("=")[1]}
            | {name: plus_minus(mean_interval(rates[name]), ".2f") for name in policies}
            | {"`pretrained` less heuristic": lead(rates, "`pretrained`", "heuristic")}
        )
    print_table(f"Other numbers of APs, {episodes} episodes of 5 slots", rows)


def switching_table(folder: Path, episodes: int = 50) -> None:
    policies = learned(folder, ["switching-ppo", "switching-imitation-ppo", "pretrained"])
    policies |= named("clairvoyant-episode", "switch-aware", "optimal", "heuristic")
    results = play(policies | named("all-receive"), episodes, optimum=False, **SWITCHING)
    others = ["optimal", "heuristic", "switch-aware"]
    print_returns(f"{SWITCHING}, {episodes} whole episodes", results, others)


def delay_table(folder: Path, episodes: int = 50) -> None:
    policies = learned(folder, ["delay-ppo", "pretrained"])
    policies |= named("clairvoyant-slot", "switch-aware", "optimal", "heuristic", "all-receive")
    results = play(policies, episodes, episode_slots=30, optimum=False, **DELAY)
    print_returns(f"{DELAY}, {episodes} episodes of 30 slots", results, ["optimal", "heuristic"])


def cost_table(folder: Path, episodes: int = 0) -> None:
    """The time that each run in the folder took."""
    costs = {}
    for name in [*RUNS, *STOCK_RUNS]:
        if (curve := folder / name / "learning_curve.csv").exists():
            costs[name] = pd.read_csv(curve).iloc[-1]
        elif (record := folder / f"{name}.json").exists():
            costs[name] = json.loads(record.read_text())
    if not costs:
        raise SystemExit(f"{folder} holds no run: use the command train first")
    rows = [
        {
            "run": f"`{name}`",
            "steps": f"{cost['steps']:,}",
            "wall, s": f"{cost['wall_s']:.0f}",
            "CPU, s": f"{cost['cpu_s']:.0f}",
        }
        for name, cost in costs.items()
    ]
    print_table("Training", rows)


TABLES: dict[str, Callable[..., None]] = {
    "short": short_table,
    "full": full_table,
    "sizes": sizes_table,
    "switching": switching_table,
    "delay": delay_table,
    "cost": cost_table,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("command", choices=("train", "tables"))
    parser.add_argument("names", nargs="*")
    parser.add_argument("--folder", type=Path, default=Path("runs/benchmark"))
    parser.add_argument("--episodes", type=int, help="for each table, in place of its own count")
    arguments = parser.parse_args()
    known = [*RUNS, *STOCK_RUNS] if arguments.command == "train" else list(TABLES)
    if unknown := set(arguments.names) - set(known):
        parser.error(f"{', '.join(sorted(unknown))}: choose from {', '.join(known)}")
    count = {} if arguments.episodes is None else {"episodes": arguments.episodes}
    arguments.folder.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    warm_up(Scenario(an_solver="direct"))  # Compiling is not part of any time.
    with threadpool_limits(1):
        for name in arguments.names or known:
            if arguments.command == "train":
                train(name, arguments.folder)
            else:
                TABLES[name](arguments.folder, **count)


if __name__ == "__main__":
    main()
