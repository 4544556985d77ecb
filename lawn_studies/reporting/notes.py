"""What a reader must know to use a study's numbers."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from lawn_env.an_design.designers import DESIGNERS
from lawn_env.controls import STEERED
from lawn_env.timing import TIMING_FIELDS
from lawn_studies.analysing import samples
from lawn_studies.analysing.played_slots import Outcome
from lawn_studies.analysing.statistics import STATUS_COLUMNS, is_unusual
from lawn_studies.defining.own_fields import assignments
from lawn_studies.defining.record import Record
from lawn_studies.defining.scenario_text import cell
from lawn_studies.reporting.views import measures_drawn
from lawn_studies.reporting.wording import field_words, setting_text

_SOLVES = {"policy_status": "the choice of modes", "solver_status": "the AN design"}
# A solver is past its range where this share of at least this many designs run out of sweeps.
_OUT_OF_SWEEPS_SHARE, _ENOUGH_DESIGNS = 0.25, 50


class PolicyNote(NamedTuple):
    """What must be said wherever one policy's numbers are shown, as the suite shows them."""

    label: str
    text: str


def study_notes(outcome: Outcome) -> list[str]:
    """How the numbers were made, and then everything that went wrong."""
    record = outcome.record
    return [
        *(note.text for note in marks(record)),
        *_sampling(outcome),
        *_delay(record),
        *_staleness(record),
        *filter(None, (measure.note for measure in measures_drawn(record).values())),
        *record.notes,
        f"Paired differences are from {record.reference}. An outage is a slot below "
        f"{record.outage_rate:g} bit/s/Hz. Decision time leaves out the environment's AN design.",
        *(_optimum(outcome) if record.optimum is not None else ()),
        *_what_oracles_lack(record),
        *_blanks(outcome),
        *(note for solver in DESIGNERS for note in _out_of_sweeps(outcome, solver)),
        *_solves(outcome),
        *(note.text for note in policy_notes(outcome)),
    ]


def marks(record: Record) -> Iterator[PolicyNote]:
    """What a policy has that the scenario does not give it. Its label says nothing of that."""
    for label in record.labels:
        entries = [record.points[point].entries[label] for point, _ in _rows_of(record, label)]
        if any(entry.own_an for entry in entries):
            yield PolicyNote(label, f"{label} is scored with its own AN, not the scenario's.")
        if any(entry.clairvoyant for entry in entries):
            text = f"{label} is clairvoyant: it reads what no network could know yet."
            yield PolicyNote(label, text)


def marks_note(record: Record) -> str:
    """The marks and the entries' own fields, for under a table or a figure."""
    texts = [note.text for note in marks(record)]
    for label in record.labels:
        entries = [record.points[point].entries[label] for point, _ in _rows_of(record, label)]
        texts += [f"{label} was computed elsewhere."] * entries[0].computed_elsewhere
        own = [entry.fields for entry in entries]
        # A field that differs from point to point is one that the study varies.
        if kept := [item for item in own[0].items() if all(item in each.items() for each in own)]:
            settings = (setting_text(name, cell(value)) for name, value in kept)
            texts.append(f"{label} has its own {'; '.join(settings)}.")
    return " ".join(texts)


def policy_notes(outcome: Outcome) -> Iterator[PolicyNote]:
    """Those of the study's notes that set one policy apart, besides the marks."""
    record = outcome.record
    for label in record.labels:
        rows = _rows_of(record, label)
        yield from (PolicyNote(label, f"{label} {text}") for text in _entry_notes(record, label))
        if any(record.policies[record.series(*row).policy].random for row in rows):
            yield PolicyNote(
                label,
                f"{label} is random: it played one seed twice, with different results. Another run "
                "will give other numbers, and a change to its code may go unnoticed. Draw from "
                "view.rng, and keep no state in a module.",
            )
        errors = pd.concat([outcome.every_slot(*row)["error"] for row in rows])
        if len(errors := errors[errors != ""]):
            yield PolicyNote(
                label,
                f"{label}: a slot with no valid modes scores 0, and one whose AN solver raised has "
                f"no AN. The first error was {errors.iloc[0]}",
            )


def _entry_notes(record: Record, label: str) -> Iterator[str]:
    entries = [record.points[point].entries[label] for point, _ in _rows_of(record, label)]
    yield from dict.fromkeys(note for entry in entries for note in entry.notes)
    own = [entry.fields for entry in entries]
    if texts := dict.fromkeys(" and ".join(assignments(fields)) for fields in own if fields):
        yield (
            f"has its own {', or '.join(texts)}, in place of the scenario's. It plays the "
            "same true episodes as the others, and is measured against the same references."
        )


def _sampling(outcome: Outcome) -> Iterator[str]:
    record, seeds = outcome.record, outcome.record.seeds
    lengths = {record.field(point, "episode_slots") for point in range(len(record.points))}
    slots = _count_of(lengths, "slot")
    counts: dict[str, set[int]] = {}
    for point, label in _one_row_a_point(record):
        count = len(outcome.per_sample(point, label, "slot"))
        counts.setdefault(samples.sample_name(record, point), set()).add(count)
    if counts == {"episode": {1}}:
        yield (
            f"One episode of {slots}, seed {seeds[0]}. Its slots are correlated, so there are no "
            "intervals, and a difference may be chance: play more episodes."
        )
        return
    played = f"{_count_of([len(seeds)], 'episode')} of {slots}, seeds {seeds[0]} to {seeds[-1]}"
    over = " Intervals are 95%, taken over episodes." * ("episode" in counts)
    yield f"Every policy played the same {played}.{over}"
    if 1 in counts.get("trace", ()):
        yield (
            "Episodes that replay the same channel trace are one sample, so with one trace there "
            "are no intervals, and a difference may be chance: give channel_trace several."
        )
    if several := counts.get("trace", set()) - {1}:
        yield f"One trace is one sample: intervals are 95%, over {_count_of(several, 'trace')}."
    if draws := counts.get("trace slot"):
        yield (
            "The traces' slots are independent draws: means and 95% intervals are over "
            f"{_count_of(draws, 'draw')}, each counted once."
        )
    if record.anywhere("tracks"):
        yield "Every episode flies the same tracks, so intervals hold for these flights alone."


def _delay(record: Record) -> Iterator[str]:
    points = range(len(record.points))
    if left_out := {samples.first_counted_slot(record, point) for point in points} - {0}:
        yield (
            "Under delay an episode starts with fresher channels than it has later, so tables and "
            f"figures leave out its first {_count_of(left_out, 'slot')}. slots.csv has them all."
        )
    if short := [record.points[p].name for p in points if samples.is_too_short(record, p)]:
        yield (
            f"Episodes are too short for the delay{_places(short)}: every slot is counted, and "
            "knows fresher channels than csi_delay_slots says. Raise episode_slots."
        )
    if blank := {
        point for point, at in record.rows() if samples.sees_only_slot_0(record, point, at)
    }:
        names = [record.points[point].name for point in sorted(blank)]
        yield (
            f"Switches per slot are left blank where the delay lasts the episode{_places(names)}: "
            "every counted slot knows only slot 0, and so has nothing new to switch for. The "
            "return then misses their cost too. Raise episode_slots."
        )


def _staleness(record: Record) -> Iterator[str]:
    def anyone_has(name: str) -> bool:
        return any(samples.entry_field(record, *row, name) for row in record.rows())

    if late := [field_words(name) for name in TIMING_FIELDS if anyone_has(name)]:
        yield (
            "Each slot is scored on its true channels, with modes or AN that were decided earlier. "
            f"Their age comes from the {' and the '.join(late)}."
        )
    speeds = {"speed_mps", "eve_speed_mps"} & set(record.varied)
    # A steered UAV that flies faster reaches better places.
    if speeds and not (late or anyone_has("csi_delay_slots") or _has_steering(record)):
        yield (
            "Nothing is stale here: the modes and the AN of each slot are chosen in that slot, so "
            "the secrecy rate hardly depends on speed. To see what speed costs, set "
            'csi_delay_slots, or give clock="continuous" a latency or a period.'
        )


def _has_steering(record: Record) -> bool:
    return any(record.field(point, "mobility") == STEERED for point in range(len(record.points)))


def _optimum(outcome: Outcome) -> Iterator[str]:
    record = outcome.record
    columns = ["secrecy_rate", "optimum_rate", "optimum_upper_bound", "optimum_status"]
    points = set(record.points_with_optimum)
    rows = [row for row in _one_row_a_point(record) if row[0] in points]
    slots = pd.concat([outcome.slots(*row)[columns] for row in rows])
    gap = (slots["optimum_upper_bound"] - slots["optimum_rate"]).mean()
    yield (
        "The optimum is the best of all mode vectors under the scenario's AN solver. The certified "
        f"gap is the most that any modes and any AN could add; the optimum's own is {gap:.2f}."
    )
    if any(record.points[p].optimum_scenario != record.points[p].scenario for p in points):
        yield (
            "Where knowledge is old, noisy or hidden, the optimum has perfect knowledge, for modes "
            "and AN alike, so no causal policy can be expected to reach it. For the best that we "
            "can do causally, add the policy belief."
        )
    elif record.anywhere("csi_delay_slots"):  # as lawn-env 0.1 played it
        yield "Under delay the optimum is clairvoyant: it chooses its modes on the true channels."
    if len(cut_short := slots["optimum_status"][slots["optimum_status"] != "optimal"]):
        yield (
            f"The search for the optimum was cut short in {len(cut_short)} of {len(slots)} slots "
            f"({_counted(cut_short)}). There it is the best that the search or a policy found, so "
            "shares may be too high; the gaps still hold. See --optimum-max-nodes and --no-optimum."
        )
    for label in record.labels:
        rows = [row for row in _rows_of(record, label) if row[0] in points]
        if above := sum(outcome.slots_above_optimum(*row) for row in rows):
            count = sum(len(outcome.slots(*row)) for row in rows)
            yield (
                f"{label} beat the optimum in {above} of {count} slots, which "
                "another AN solver can, so its share is left blank there."
            )


def _what_oracles_lack(record: Record) -> Iterator[str]:
    rewards = (record.field(point, "reward") for point in range(len(record.points)))
    if names := dict.fromkeys(filter(None, rewards)):
        yield (
            f"The return is of your reward, {' or '.join(map(str, names))}. The oracles and the "
            "optimum do not maximise it, and shares and gaps are still of the secrecy rate."
        )
    if _has_steering(record):
        yield (
            "Steered UAVs have no optimum slot by slot, since the route changes the channels, so "
            "there are no shares or gaps. A policy that only chooses modes flies straight."
        )
    if record.anywhere("channel_trace") and record.anywhere("csi_delay_slots"):
        yield "A trace has no model to draw from, so a belief about it is its recent slots."


def _blanks(outcome: Outcome) -> Iterator[str]:
    record = outcome.record
    if any(outcome.every_slot(*row)["upper_bound"].isna().any() for row in record.rows()):
        yield (
            "upper_bound is blank where lawn-env 0.1 saved one that does not hold against a ZF "
            "Eve. The study's command fills it in."
        )


def _out_of_sweeps(outcome: Outcome, solver: str) -> Iterator[str]:
    if not (fallback := DESIGNERS[solver].fallback):
        return
    places = []
    for index, point in enumerate(outcome.record.points):
        tables = [
            outcome.every_slot(index, label)
            for label, entry in point.entries.items()
            if entry.an_solver == solver
        ]
        statuses = [slots["solver_status"][slots["modes"].str.contains("J")] for slots in tables]
        if any(
            len(designs) >= _ENOUGH_DESIGNS
            and (designs == "iteration_limit").mean() >= _OUT_OF_SWEEPS_SHARE
            for designs in ([*statuses, pd.concat(statuses)] if statuses else [])
        ):
            places.append(point.name)
    if places:
        yield (
            f"The solver {solver} ran out of sweeps in a quarter or more of its designs"
            f"{_places(places)}, as it does far above the default SNR, so these rates are too low. "
            f'Set an_solver="{fallback}".'
        )


def _solves(outcome: Outcome) -> Iterator[str]:
    """Every status but the normal ones, counted for each policy."""
    for label in outcome.record.labels:
        rows = _rows_of(outcome.record, label)
        slots = pd.concat([outcome.every_slot(*row)[[*STATUS_COLUMNS]] for row in rows])
        counts = [
            f"{_SOLVES[column]} ended as {_counted(unusual)}"
            for column in STATUS_COLUMNS
            if len(unusual := slots[column][is_unusual(slots[column])])
        ]
        if counts:
            yield f"{label}: of {len(slots)} slots, {'; '.join(counts)}. They count like any other."


def _one_row_a_point(record: Record) -> list[tuple[int, str]]:
    return [(index, next(iter(point.entries))) for index, point in enumerate(record.points)]


def _rows_of(record: Record, label: str) -> list[tuple[int, str]]:
    return [row for row in record.rows() if row[1] == label]


def _places(names: list[str]) -> str:
    others = f" and {_count_of([len(names) - 1], 'more point')}" * (len(names) > 1)
    return f" at {names[0]}{others}" if names[0] else ""


def _count_of(counts: Iterable[int], noun: str) -> str:
    ordered = sorted(counts)
    return f"{' or '.join(map(str, ordered))} {noun}{'s' * (ordered != [1])}"


def _counted(statuses: pd.Series) -> str:
    counts = statuses.value_counts().sort_index()
    return ", ".join(f"{status} in {count}" for status, count in counts.items())
