"""The scores as tables, notes and a figure."""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from lawn_studies.reporting import drawing
from lawn_studies.reporting.drawing import Plot
from lawn_studies.reporting.page import Findings
from lawn_studies.reporting.summary_tables import (
    Row,
    fixed,
    interval_of,
    three_digits,
    with_limits,
)
from lawn_studies.reporting.tables import Table
from lawn_studies.results import Results
from lawn_studies.suite.definition import SUITE, SUITE_VERSION
from lawn_studies.suite.scoreboard import OVERALL, Played

FIGURE = "scores"
_CEILING_STYLE: dict[str, Any] = {"color": "0.5", "marker": "x", "linestyle": "none"}


def suite_findings(
    played: Played, scores: pd.DataFrame, studies: Mapping[str, Results]
) -> Findings:
    """What the page and the terminal show."""
    rows, title = (
        scores.to_dict("records"),
        f"Scores on the lawn-env suite, version {SUITE_VERSION}",
    )
    if not scores["official"].all():
        title = f"Not the suite's scores: the first seeds only of version {SUITE_VERSION}"
    caption = "Scores with their 95% intervals. 0 is no jamming, and 1 the reference."
    return Findings(
        "The lawn-env benchmark",
        [_scores_table(title, played, rows), _details_table(rows)],
        list(_notes(played, scores, studies)),
        [Plot(FIGURE, caption, functools.partial(_figure, played.methods, rows))],
    )


def rules_table(tasks: list[str]) -> Table:
    """What the suite fixes for these tasks."""
    rows = [
        [task, rules.zero, rules.reference, rules.ceiling or "", seeds, str(rules.slots_left_out)]
        for task, rules in SUITE.items()
        if task in tasks
        for seeds in [f"{rules.first_seed} to {rules.first_seed + rules.episodes - 1}"]
    ]
    header = ["task", "zero", "reference", "ceiling", "seeds", "slots left out"]
    return Table("The suite", header, rows, 4)


def _task_name(task: str) -> str:
    return "IQM" if task == OVERALL else task


def _scores_table(title: str, played: Played, rows: list[Row]) -> Table:
    cells = {(row["task"], row["policy"]): with_limits(interval_of(row, "score")) for row in rows}
    ceilings = {row["task"]: fixed(row["ceiling"]) for row in rows}
    body = [
        [_task_name(task), *(cells.get((task, method), "") for method in played.methods), ceiling]
        for task, ceiling in ceilings.items()
    ]
    return Table(title, ["task", *played.methods, "ceiling"], body)


def _details_table(rows: list[Row]) -> Table:
    rates = ("secrecy_rate", "return_per_slot", "zero_return", "reference_return")
    body = [
        [
            *(row["task"], row["policy"], *(fixed(row[name]) for name in rates)),
            *(three_digits(row["decision_time_ms"]), str(row["runs"]), str(row["episodes"])),
        ]
        for row in rows
        if row["task"] != OVERALL
    ]
    header = ["task", "policy", "secrecy\nrate", "return\nper slot", "return\nat 0", "return\nat 1"]
    return Table("Rates in bit/s/Hz", [*header, "decision\ntime, ms", "runs", "episodes"], body, 2)


def _notes(played: Played, scores: pd.DataFrame, studies: Mapping[str, Results]) -> Iterator[str]:
    yield (
        "A score is of the return per slot: 0 is all-receive, and 1 our best causal method without "
        "learning, both played on the same seeds. Intervals are 95%, over episodes, and over "
        "training seeds where an entry has several runs."
    )
    if (scores["task"] == OVERALL).any():
        yield "IQM is the interquartile mean over the seven tasks, with a stratified bootstrap."
    if not scores["official"].all():
        yield "--episodes cut the tasks short, so do not cite these as scores on the suite."
    if scores["score_low"].isna().any():
        yield "A score has no interval where these episodes do not tell the reference from zero."
    if scores[["own_an", "clairvoyant"]].any(axis=None):
        yield (
            "An entry marked own AN or clairvoyant has another AN solver, or knows more, than the "
            "task allows. Its score is not comparable with the others."
        )
    yield from played.skipped
    tasks_of: dict[str, list[str]] = {}
    for task, study in studies.items():
        labels = [label for runs in played.tasks[task].runs.values() for label in runs]
        for note in study._policy_notes:
            if note.label in labels:
                tasks_of.setdefault(note.text, []).append(task)
    yield from (f"In {', '.join(tasks)}, {text}" for text, tasks in tasks_of.items())


def _figure(methods: list[str], rows: list[Row]) -> Figure:
    ceilings = {row["task"]: row["ceiling"] for row in rows}
    tasks = list(ceilings)
    no_line: dict[str, Any] = {"linestyle": "none"}
    styles = {method: drawing.line_style(i) | no_line for i, method in enumerate(methods)}
    legend = list(styles.items())
    legend += [("ceiling", _CEILING_STYLE)] * (not all(map(math.isnan, ceilings.values())))
    figure = drawing.column_figure(0.6 + len(tasks) * (0.15 + 0.1 * len(methods)), legend)
    axes = figure.subplots()
    for end in (0, 1):
        axes.axvline(end, color="0.4", linewidth=0.8)
    axes.plot(list(ceilings.values()), range(len(tasks)), **_CEILING_STYLE)
    for row in rows:
        value, low, high = interval_of(row, "score")
        shift = 0.7 * ((methods.index(row["policy"]) + 0.5) / len(methods) - 0.5)
        y, style = tasks.index(row["task"]) + shift, styles[row["policy"]]
        axes.plot([low, high], [y, y], color=style["color"])
        axes.plot(value, y, **style)
    axes.set_yticks(range(len(tasks)), list(map(_task_name, tasks)))
    is_official = all(row["official"] for row in rows)
    axes.set_xlabel("Score" if is_official else "Score on the first seeds only")
    axes.set_ylim(len(tasks) - 0.5, -0.5)
    return figure
