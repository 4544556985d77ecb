"""Times `lawn train`, with its defaults, against another commit. The two take turns.

    python benchmarks/training_speed.py [--against COMMIT] [--seeds N]

A time is of the whole command, after an untimed run that compiles the kernels. Both policies are
then scored by this tree, with the default reward, on the same held-out episodes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import lawn_studies

ROOT = Path(__file__).parents[1]
WARM_UP = ["--steps", "1", "--evaluations", "1", "--validation-slots", "10"]


def train(tree: Path, out: Path, options: list[str]) -> tuple[float, float]:
    """The wall and CPU seconds of one run."""
    command = [sys.executable, "-m", "lawn_studies", "train", "--no-progress", "--out", str(out)]
    settings = os.environ | {"PYTHONPATH": str(tree)}
    wall_s, cpu_s = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(command + options, cwd=tree, env=settings, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - wall_s, sum(os.times()[2:4]) - cpu_s


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--against", default="58fe234", metavar="COMMIT")
    parser.add_argument("--seeds", type=int, default=1, help="training seeds, and so turns")
    parser.add_argument("--episodes", type=int, default=1000, help="of 5 slots, for the scores")
    parser.add_argument(
        "--steps", nargs=2, metavar=("THEN", "NOW"), help="in place of the defaults"
    )
    arguments = parser.parse_args()
    steps = [["--steps", count] for count in arguments.steps or ()] or [[], []]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", arguments.against], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", name], input=archive, check=True)
        trees = {"then": folder, "now": ROOT}
        for label, tree in trees.items():
            train(tree, folder / f"warm-{label}", WARM_UP)
        for seed in range(arguments.seeds):
            runs = {label: folder / f"{label}-{seed}" for label in trees}
            then, now = (
                train(trees[label], runs[label], ["--seed", str(seed), *options])
                for label, options in zip(trees, steps, strict=True)
            )
            policies = {label: out / "policy.safetensors" for label, out in runs.items()}
            held_out = {"episodes": arguments.episodes, "episode_slots": 5, "optimum": False}
            results = lawn_studies.compare(policies, reference="then", progress=False, **held_out)
            old, new = results.summary.itertuples()
            print(
                f"seed {seed}: {then[0]:.0f} s then, {now[0]:.0f} s now, {then[0] / now[0]:.2f} "
                f"times as fast ({then[1] / now[1]:.2f} in CPU time); rate {old.secrecy_rate:.3f} "
                f"then, {new.secrecy_rate:.3f} now, a difference of "
                f"{new.secrecy_difference_low:+.3f} to {new.secrecy_difference_high:+.3f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
