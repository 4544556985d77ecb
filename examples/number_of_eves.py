"""Plot the secrecy rate against the number of Eves, for each threat.

Every point is scored on the same draws, since one more Eve changes nothing else in an episode.
Add `--quick` for a rough look in a few seconds.
"""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import lawn_studies

EVES = [1, 2, 3, 4, 6]
THREATS = {
    "apart": {},
    "apart, and cancelling": {"eve_receiver": "sic"},
    "colluding": {"eves_collude": True},
    "colluding, and cancelling": {"eves_collude": True, "eve_receiver": "sic"},
}
CURVES = {  # label: policy, style
    "modes with the best bound": ("best-bound", "C2^-"),
    "joint PDD": ("joint-pdd-own-an", "C0o-"),
    "heuristic": ("heuristic", "C1s-"),
    "all receive": ("all-receive", "kx--"),
    "half jam, isotropically": ("fixed-half", "C7d:"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few draws")
    parser.add_argument("--out", type=Path, default=Path("number-of-eves.png"))
    arguments = parser.parse_args()

    figure = Figure((7.2, 5.6), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True).flat
    for axes, (threat, fields) in zip(panels, THREATS.items(), strict=True):
        summary = lawn_studies.sweep(
            {label: policy for label, (policy, _) in CURVES.items()},
            vary={"num_eves": EVES[:2] if arguments.quick else EVES},
            an_solver="fast",
            episodes=2 if arguments.quick else 40,
            episode_slots=1,
            reference="all receive",
            optimum=False,
            workers=1,
            **fields,
        ).summary
        for label, (_, style) in CURVES.items():
            rows = summary[summary.policy == label]
            gains = rows[["secrecy_difference", "secrecy_difference_low", "secrecy_rate"]]
            print(f"{threat}, {label}:", gains.round(2).to_numpy().T.tolist())
            axes.plot(rows.num_eves, rows.secrecy_rate, style, label=label, markersize=4)
            interval = rows.secrecy_rate_low, rows.secrecy_rate_high
            axes.fill_between(
                rows.num_eves, *interval, color=axes.lines[-1].get_c(), alpha=0.1, lw=0
            )
        axes.set(title=threat.capitalize(), ylim=(0, 6))
        axes.grid(color="0.9")
    figure.supylabel("Minimum secrecy rate (bit/s/Hz)")
    figure.supxlabel("Number of Eves")
    figure.legend(handles=axes.lines, loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(arguments.out, dpi=130)


if __name__ == "__main__":
    main()
