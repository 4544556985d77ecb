"""Plot the secrecy rate against how well Eve is known.

She stands at a uniform place within some radius of the network's centre. At each radius, every
curve is scored on the same true episodes. Add `--quick` for a rough look in a few seconds.
"""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import lawn_studies

RADII_M = [25, 75, 150, 300, 600]
POINT = "best-bound:an_solver=direct"
CURVES = {  # label: eve_knowledge, policy, style
    "her channels are known": ("channels", POINT, "C2^-"),
    "her position: belief and robust AN": ("position", "belief", "C0o-"),
    "her position: point design": ("position", POINT, "C0o:"),
    "her region: belief and robust AN": ("region", "belief", "C1s-"),
    "her region: point design": ("region", POINT, "C1s:"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few episodes")
    parser.add_argument("--out", type=Path, default=Path("eve-knowledge.png"))
    arguments = parser.parse_args()

    figure = Figure((6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    for label, (knowledge, policy, style) in CURVES.items():
        summary = lawn_studies.sweep(
            {"all-receive": "all-receive:an_solver=none", label: policy},
            scenario="hidden-eve",
            vary={"eve_region_radius_m": RADII_M[:: 4 if arguments.quick else 1]},
            eve_knowledge=knowledge,
            episodes=2 if arguments.quick else 400,
            episode_slots=1,
            optimum=False,
            workers=1,
        ).summary
        rows = summary[summary.policy == label]
        print(label, rows.secrecy_difference.round(2).tolist())
        axes.plot(rows.eve_region_radius_m, rows.secrecy_difference, style, label=label)
        interval = rows.secrecy_difference_low, rows.secrecy_difference_high
        axes.fill_between(rows.eve_region_radius_m, *interval, color=style[:2], alpha=0.1, lw=0)
    axes.axhline(0, color="k", lw=0.8)
    axes.set(xlabel="Radius of Eve's region (m)", ylabel="Gain over not jamming (bit/s/Hz)")
    axes.grid(color="0.9")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(arguments.out, dpi=130)


if __name__ == "__main__":
    main()
