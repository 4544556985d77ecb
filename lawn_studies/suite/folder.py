"""The folder of `lawn bench`: the scores, and a study's folder for each task."""

import contextlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from lawn_env.files.safe_writes import replacing, write_whole
from lawn_env.files.text import read_text
from lawn_studies.defining.entrants import CLARABEL_OPTION, leaves_solver_open
from lawn_studies.defining.joint_solvers import solvers_of
from lawn_studies.defining.own_fields import split_fields, with_fields
from lawn_studies.errors import StudyError, one_line
from lawn_studies.reporting import score_times
from lawn_studies.reporting.drawing import render
from lawn_studies.reporting.latex import as_latex
from lawn_studies.reporting.page import Findings, findings_page
from lawn_studies.reporting.spreadsheets import write_csv
from lawn_studies.reporting.tables import as_markdown
from lawn_studies.results import Results
from lawn_studies.running.manifest import NewerFormat, check_format_version, read_manifest
from lawn_studies.suite.definition import SUITE, SUITE_VERSION
from lawn_studies.suite.findings import FIGURE, rules_table, suite_findings
from lawn_studies.suite.scoreboard import OVERALL, REFERENCE, Played, scoreboard

MANIFEST = "bench.json"
FORMAT, FORMAT_VERSION = "lawn-env bench", 2
_ADDED_IN_2 = (f"{score_times.FIGURE}.png", f"{score_times.FIGURE}.pdf")
_OUTPUTS: tuple[str, ...] = ("scores.csv", "scores.md", "tables.tex", "report.html", *_ADDED_IN_2)
_OUTPUTS += (f"{FIGURE}.png", f"{FIGURE}.pdf")


def check_room(folder: Path, overwrite: bool) -> None:
    """Refuse to replace a file that `bench` did not write."""
    if not (folder / MANIFEST).exists():
        _check_absent(folder, _OUTPUTS)
        return
    try:
        read_played(folder)
    except StudyError as error:
        if isinstance(error, NewerFormat) or not (overwrite and was_begun(folder)):
            raise


def _check_absent(folder: Path, names: Sequence[str]) -> None:
    for name in names:
        if os.path.lexists(folder / name):
            raise StudyError(f"{folder / name} would be replaced; choose another folder")


def was_begun(folder: Path) -> bool:
    """Whether a task was begun here. bench.json is written only after the last has ended."""
    for task in SUITE:
        with contextlib.suppress(StudyError):
            if (found := read_manifest(folder / task)) and REFERENCE in found.record.labels:
                return True
    return False


def keeping_clarabel(folder: Path, task: str, runs: dict[str, Any]) -> dict[str, Any]:
    """The runs of a task, with Clarabel for a joint PDD that other tasks here began with it."""
    solvers = {}
    for name in SUITE:
        with contextlib.suppress(StudyError):
            found = read_manifest(folder / name)
            solvers[name] = solvers_of(found.record if found else None)
    if solvers.get(task) or not any("clarabel" in each for each in solvers.values()):
        return runs
    return {label: _with_clarabel(spec) for label, spec in runs.items()}


def _with_clarabel(spec: Any) -> Any:
    name, fields = split_fields(spec)
    return with_fields(name + CLARABEL_OPTION, **fields) if leaves_solver_open(name) else spec


def read_played(folder: Path) -> Played:
    """The contents of bench.json."""
    path = folder / MANIFEST
    try:
        data = json.loads(read_text(path))
        check_format_version(path, data["format_version"], FORMAT_VERSION)
        check_format_version(path, data["suite_version"], SUITE_VERSION)
        played = Played.model_validate(data)
        if data["format"] != FORMAT or not (played.tasks and played.tasks.keys() <= SUITE.keys()):
            raise ValueError("it has another format, or other tasks")
    except NewerFormat:
        raise
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise StudyError(
            f"{path} is damaged or was not written by lawn ({one_line(error)})"
        ) from None
    return played


def present(
    played: Played, studies: Mapping[str, Results], out: Path | None, write: bool
) -> Results:
    """The scores as `Results`, and with `write` as the folder's files."""
    for task, study in studies.items():
        labels = {label for runs in played.tasks[task].runs.values() for label in runs}
        if not labels <= set(study.summary["policy"]):
            raise StudyError(f"{study.out} has changed since it was scored; run lawn bench again")
    scores = scoreboard(played, studies)
    findings = _findings(played, scores, studies)
    if out and write:
        _write(out, played, scores, findings)
    tables = {task: study.slots for task, study in studies.items()}
    slots = pd.concat(tables, names=["task"]).reset_index("task").reset_index(drop=True)
    return Results(scores, slots, findings.notes, out, None, findings.tables, findings.plots)


def _findings(played: Played, scores: pd.DataFrame, studies: Mapping[str, Results]) -> Findings:
    findings, by_task = suite_findings(played, scores, studies), scores[scores["task"] != OVERALL]
    marks = " ".join(
        f"Not comparable, as {words}: {', '.join(scores['policy'][scores[mark]].unique())}."
        for mark, words in (("own_an", "scored with its own AN"), ("clairvoyant", "clairvoyant"))
        if scores[mark].any()
    )
    plots = [*findings.plots, score_times.times_plot(played.methods, by_task)]
    return replace(
        findings,
        tables=[
            *(replace(t, note=marks) for t in findings.tables),
            score_times.times_table(by_task),
        ],
        notes=[*findings.notes, score_times.NOTE],
        plots=[plot._replace(caption=f"{plot.caption} {marks}".strip()) for plot in plots],
    )


def _write(out: Path, played: Played, scores: pd.DataFrame, findings: Findings) -> None:
    with contextlib.suppress(OSError, json.JSONDecodeError, UnicodeError, LookupError, TypeError):
        if json.loads((out / MANIFEST).read_bytes())["format_version"] == 1:
            _check_absent(out, _ADDED_IN_2)
    head = {"format": FORMAT, "format_version": FORMAT_VERSION}
    write_whole(out / MANIFEST, json.dumps(head | played.model_dump(), indent=1).encode() + b"\n")
    with replacing(out / "scores.csv") as path:
        write_csv(scores, path)
    pngs = {}
    for plot in findings.plots:
        files = render(plot)
        pngs[plot.name] = files["png"]
        for suffix, data in files.items():
            write_whole(out / f"{plot.name}.{suffix}", data)
    rules = [rules_table(list(played.tasks))]
    for name, text in (
        ("scores.md", as_markdown(findings.tables)),
        ("tables.tex", as_latex(findings.tables)),
        ("report.html", findings_page(findings, pngs, played.repeat_command, rules)),
    ):
        write_whole(out / name, text.encode(errors="backslashreplace"))
