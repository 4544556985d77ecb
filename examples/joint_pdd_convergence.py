"""Plot how the joint PDD converges on one snapshot: its rates, its violation and its modes."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import oracles
from lawn_env import LAWNSecureEnv


def plot(choice: oracles.JointChoice, optimum: float, heuristic: float) -> Figure:
    history = choice.history
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    rates, violation, modes = figure.subplots(1, 3, sharex=True)

    rates.plot(history.objective, label="relaxed objective")
    rates.plot(history.secrecy_rate, label="rounded to binary modes")
    rates.axhline(optimum, color="black", linestyle="--", linewidth=1, label="branch and bound")
    rates.axhline(heuristic, color="grey", linestyle=":", label="heuristic")
    rates.set(title="Objective", ylabel="minimum secrecy rate (bit/s/Hz)")
    rates.legend(loc="lower right")

    violation.semilogy(history.violation)
    violation.set(title="Constraint violation", ylabel="largest residual")

    modes.plot(history.relaxed_modes, label=[f"AP {ap}" for ap in range(len(choice.modes))])
    modes.set(title="Relaxed modes", ylabel="x (1 receives, 0 jams)")
    modes.legend(loc="center left", bbox_to_anchor=(1, 0.5))

    for axes in (rates, violation, modes):
        axes.set_xlabel("outer iteration")
        axes.grid(alpha=0.3)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the episode whose first slot is used")
    parser.add_argument("--out", type=Path, default=Path("joint_pdd_convergence.png"))
    arguments = parser.parse_args()

    env = LAWNSecureEnv()
    env.reset(seed=arguments.seed)
    choice = oracles.joint_pdd(env.snapshot)
    optimum = oracles.branch_and_bound(env.snapshot).design.min_secrecy_rate
    heuristic = oracles.heuristic(env.snapshot).design.min_secrecy_rate
    print(f"Modes {choice.modes}, {choice.status} after {choice.design.iterations} iterations")
    print(
        f"Rate in bit/s/Hz: joint PDD {choice.design.min_secrecy_rate:.3f}, "
        f"branch and bound {optimum:.3f}, heuristic {heuristic:.3f}"
    )
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    plot(choice, optimum, heuristic).savefig(arguments.out, dpi=110)
    print(f"Wrote {arguments.out}")


if __name__ == "__main__":
    main()
