"""What it costs to decide late: secrecy against the age of a design, and against the UAVs' speed.

Run `python examples/mobility.py`, or add `--quick` for a rough look in a few seconds. The second
figure times each scheme on this machine, so run it while nothing else does.
"""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

import lawn_studies
from lawn_studies import with_fields

AGES_S = [1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 0.01, 0.1, 0.3, 1, 3, 10]
SPEEDS_MPS = [0.01, 0.1, 1, 10, 40]
POINT, ROBUST = "best-bound:an_solver=direct", "belief:an_solver=robust"
DESIGNS = {"point design": (POINT, "s:"), "belief and robust AN": (ROBUST, "o-")}
SCHEMES = {
    "joint PDD": "joint-pdd-own-an",
    "heuristic": "heuristic:an_solver=direct",
    "learned": "generalist:an_solver=direct",
    "belief and robust AN": ROBUST,
}
SILENT, FRESH = "not jamming", "point design with no delay"
REFERENCES = {SILENT: "all-receive:an_solver=none", FRESH: POINT}
# Slots this far apart are nearly independent, and each takes a new decision.
SETTING: dict[str, Any] = {"clock": "continuous", "slot_s": 20, "optimum": False}


def late(policy: str, latency_s: float, period_s: float = 0.0) -> Any:
    modes = {"mode_latency_s": latency_s, "mode_period_s": period_s}
    return with_fields(policy, **modes, an_latency_s=latency_s, an_period_s=period_s)


def gains(slots: pd.DataFrame) -> pd.DataFrame:
    """For each speed and policy, the mean gain over not jamming, and half its 95% interval."""
    rates = slots.pivot_table("secrecy_rate", ["speed_mps", "seed"], "policy")
    print(f"Not jamming scores {rates[SILENT].mean():.2f} bit/s/Hz")
    paired = rates.sub(rates[SILENT], axis=0).stack().groupby(["speed_mps", "policy"])
    margin = paired.sem() * stats.t.ppf(0.975, slots.seed.nunique() - 1)
    return pd.DataFrame({"gain": paired.mean(), "margin": margin})


def draw(axes: Axes, x: list[float], rows: pd.DataFrame, style: str, label: str) -> None:
    print(f"{label}: {rows.gain.round(2).tolist()}, to within {rows.margin.max():.2f}")
    axes.plot(x, rows.gain, style, label=label, markersize=4)
    interval = rows.gain - rows.margin, rows.gain + rows.margin
    axes.fill_between(x, *interval, color=style[:2], alpha=0.1, lw=0)


def against_age(axes: Axes, quick: bool, workers: int | None) -> None:
    ages_s, speeds_mps = AGES_S[:: 10 if quick else 1], [10, 40]
    entries = {
        f"{name} {age_s}": late(policy, age_s)
        for name, (policy, _) in DESIGNS.items()
        for age_s in ages_s
    }
    size = {"episodes": 2 if quick else 200, "episode_slots": 2 if quick else 5}
    slots = lawn_studies.sweep(
        REFERENCES | entries, vary={"speed_mps": speeds_mps}, workers=workers, **size, **SETTING
    ).slots
    # The first slot's past is a straight line, which at these ages may leave the region.
    table = gains(slots[slots.slot > 0])
    print("Ages in seconds:", ages_s)
    for colour, speed_mps in enumerate(speeds_mps):
        for name, (_, style) in DESIGNS.items():
            rows = table.loc[speed_mps].loc[[f"{name} {age_s}" for age_s in ages_s]]
            draw(axes, ages_s, rows, f"C{colour}{style}", f"{speed_mps} m/s: {name}")
    axes.set(xlabel="Age of the channels behind the modes and the AN (s)")


def measured_times_s(quick: bool) -> pd.Series:
    """Each scheme's CPU time from the channels to the AN, on seeds that no figure shows."""
    entries = {name: late(policy, 1e-3) for name, policy in (REFERENCES | SCHEMES).items()}
    size = {"episodes": 1 if quick else 20, "episode_slots": 1 if quick else 5}
    summary = lawn_studies.compare(entries, seed=10**6, workers=1, **size, **SETTING).summary
    times_s = summary.set_index("policy").cpu_time_ms / 1000
    # Not jamming takes only the simulator's own time.
    return (times_s - times_s[SILENT]).clip(lower=0)


def against_speed(axes: Axes, quick: bool, workers: int | None) -> None:
    times_s, speeds_mps = measured_times_s(quick), SPEEDS_MPS[:: 4 if quick else 1]
    entries = {name: late(policy, times_s[name], times_s[name]) for name, policy in SCHEMES.items()}
    size = {"episodes": 2 if quick else 400, "episode_slots": 1}
    slots = lawn_studies.sweep(
        REFERENCES | entries, vary={"speed_mps": speeds_mps}, workers=workers, **size, **SETTING
    ).slots
    table = gains(slots).swaplevel()
    print("Speeds in m/s:", speeds_mps)
    draw(axes, speeds_mps, table.loc[FRESH], "C7--", FRESH)
    for colour, (name, marker) in enumerate(zip(SCHEMES, "Ds^o", strict=True)):
        label = f"{name}, {1000 * times_s[name]:.1f} ms"
        draw(axes, speeds_mps, table.loc[name], f"C{colour}{marker}-", label)
    axes.set(xlabel="UAV speed (m/s)")


FIGURES = {"age": against_age, "speed": against_speed}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few short episodes")
    parser.add_argument("--only", choices=FIGURES, help="draw just this figure")
    parser.add_argument("--workers", type=int, help="processes; by default, one a core")
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for the figures")
    arguments = parser.parse_args()

    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in [arguments.only] if arguments.only else FIGURES:
        figure = Figure((6.4, 4.6), layout="constrained")
        axes = figure.subplots()
        FIGURES[name](axes, arguments.quick, 1 if arguments.quick else arguments.workers)
        axes.axhline(0, color="k", lw=0.8)
        axes.set(xscale="log", ylabel="Secrecy rate gained over not jamming (bit/s/Hz)")
        axes.grid(color="0.9")
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
        figure.savefig(path := arguments.out / f"mobility-{name}.png", dpi=130)
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()
