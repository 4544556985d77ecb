"""Prints the table of docs/real-channels.md. Each argument adds a trace, or a folder of them."""

import sys
from pathlib import Path

import lawn_studies
from lawn_env import Scenario

POLICIES = ["optimal", "best-bound", "generalist", "pretrained", "heuristic", "all-receive"]
DRAWS = 300


def settings() -> dict[str, tuple[Scenario, int]]:
    """Each row's scenario, and its number of episodes."""
    rows = {"the paper's": Scenario(), "`urban`": Scenario.resolve("urban")}
    for site in ("UMi", "UMa", "RMa"):
        for where, height_m in (("in the street", 1.5), ("at 60 m", 60)):
            rows[f"{site}, Eve {where}"] = Scenario.resolve(
                "urban", channel=f"3gpp-{site}", eve_position_m=(300, 300, height_m)
            )
    rows["`urban`, 11 APs and 5 UAVs"] = Scenario.resolve("urban", num_aps=11, num_uavs=5)
    drawn = {name: (row.replace(episode_slots=1), DRAWS) for name, row in rows.items()}
    cities = {Path(path).stem: Scenario(channel_trace=path) for path in sys.argv[1:]}
    return drawn | {f"traced: {name}": (city, len(city.traces)) for name, city in cities.items()}


def main() -> None:
    names = [f"`{name}`" for name in POLICIES[1:]]
    print("| setting | optimum |", " | ".join(names), "|\n" + "| --- " * (len(names) + 2) + "|")
    for name, (scenario, episodes) in settings().items():
        policies = [p for p in POLICIES if p != "pretrained" or scenario.num_uavs == 2]
        summary = lawn_studies.compare(
            policies, scenario, episodes=episodes, an_solver="direct", workers=1, progress=False
        ).summary.set_index("policy")
        shares = 100 * summary.share_of_optimum
        errors = shares - 100 * summary.share_of_optimum_low
        cells = [
            f"{shares[p]:.1f} ± {errors[p]:.1f}".removesuffix(" ± nan") if p in policies else ""
            for p in POLICIES[1:]
        ]
        print(f"| {name} | {summary.secrecy_rate['optimal']:.2f} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
