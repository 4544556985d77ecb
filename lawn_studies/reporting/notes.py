"""What a reader must know to use a study's numbers."""

from collections.abc import Iterator

import pandas as pd

from lawn_studies.analysing.played_slots import Outcome
from lawn_studies.analysing.statistics import (
    STATUS_COLUMNS,
    Analysis,
    is_unusual,
    slots_above_optimum,
)
from lawn_studies.defining.study import Study

_SOLVES = {"policy_status": "the choice of modes", "solver_status": "the AN design"}


def study_notes(outcome: Outcome, analysis: Analysis) -> list[str]:
    """How the numbers were made, and then everything that went wrong."""
    study = outcome.study
    return [
        *_sampling(study),
        f"Paired differences are from {analysis.reference}. An outage is a slot below "
        f"{analysis.outage_rate:g} bit/s/Hz. Decision time leaves out the environment's AN design.",
        *(_optimum(outcome) if study.optimum else ()),
        *_marks(outcome),
        *solve_notes(outcome),
    ]


def solve_notes(outcome: Outcome) -> Iterator[str]:
    """Every status but the normal ones, counted for each policy."""
    for label in outcome.study.labels:
        slots = _over_all_points(outcome, label, [*STATUS_COLUMNS, "error"])
        counts = [
            f"{_SOLVES[column]} ended as {_counted(unusual)}"
            for column in STATUS_COLUMNS
            if len(unusual := slots[column][is_unusual(slots[column])])
        ]
        if counts:
            yield f"{label}: of {len(slots)} slots, {'; '.join(counts)}. They are in every mean."
        if len(errors := slots["error"][slots["error"] != ""]):
            yield (
                f"{label}: a slot with no valid modes scores 0, and one whose AN solver raised has "
                f"no AN. The first error was {errors.iloc[0]}"
            )


def _sampling(study: Study) -> Iterator[str]:
    seeds, scenarios = study.seeds, [point.scenario for point in study.points]
    lengths = sorted({scenario.episode_slots for scenario in scenarios})
    slots = f"{' or '.join(map(str, lengths))} slot{'s' * (lengths != [1])}"
    if len(seeds) == 1:
        yield (
            f"One episode of {slots}, seed {seeds[0]}. Its slots are correlated, so there are no "
            "intervals, and a difference may be chance: play more episodes."
        )
        return
    yield (
        f"Every policy played the same {len(seeds)} episodes of {slots}, seeds {seeds[0]} to "
        f"{seeds[-1]}. Intervals are 95%, taken over episodes."
    )
    if any(scenario.trace is not None for scenario in scenarios):
        yield "Every episode replays the same channel trace, so intervals say nothing of channels."
    if any(scenario.tracks for scenario in scenarios):
        yield "Every episode flies the same tracks, so intervals hold for these flights alone."


def _optimum(outcome: Outcome) -> Iterator[str]:
    study = outcome.study
    columns = ["secrecy_rate", "optimum_rate", "optimum_upper_bound", "optimum_status"]
    slots = _over_all_points(outcome, study.labels[0], columns)
    gap = (slots["optimum_upper_bound"] - slots["optimum_rate"]).mean()
    yield (
        "The optimum is the best of all mode vectors under the scenario's AN solver. The certified "
        f"gap is the most that any modes and any AN could add; the optimum's own is {gap:.2f}."
    )
    if any(point.scenario.csi_delay_slots for point in study.points):
        yield "Under delay the optimum is clairvoyant: it chooses its modes on the true channels."
    if len(cut_short := slots["optimum_status"][slots["optimum_status"] != "optimal"]):
        yield (
            f"The search for the optimum was cut short in {len(cut_short)} of {len(slots)} slots "
            f"({_counted(cut_short)}). There it is the best that the search or a policy found, so "
            "shares may be too high; the gaps still hold. See --optimum-max-nodes and --no-optimum."
        )
    for label in study.labels:
        if above := slots_above_optimum(_over_all_points(outcome, label, columns)):
            yield (
                f"{label} beat the optimum in {above} of {len(slots)} slots, which another AN "
                "solver can, so its share is left blank there."
            )


def _marks(outcome: Outcome) -> Iterator[str]:
    study = outcome.study
    points = range(len(study.points))
    if any(outcome.has_own_an(point, label) for point in points for label in study.labels):
        yield "(own AN): scored with the policy's own AN solver, not the scenario's."
    if outcome.clairvoyant:
        yield "(clairvoyant): reads channels that no network could know yet."


def _over_all_points(outcome: Outcome, label: str, columns: list[str]) -> pd.DataFrame:
    points = range(len(outcome.study.points))
    return pd.concat([outcome.slots(point, label)[columns] for point in points], ignore_index=True)


def _counted(statuses: pd.Series) -> str:
    counts = statuses.value_counts().sort_index()
    return ", ".join(f"{status} in {count}" for status, count in counts.items())
