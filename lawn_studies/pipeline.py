"""The course that `compare`, `sweep` and `paper` share: check, play, summarise, write."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from lawn_studies.analysing.played_slots import Outcome
from lawn_studies.analysing.statistics import Analysis, summarise
from lawn_studies.defining.fingerprints import other_versions
from lawn_studies.defining.scenario_text import python_objects
from lawn_studies.defining.study import Study
from lawn_studies.reporting.drawing import Plot, render
from lawn_studies.reporting.notes import study_notes
from lawn_studies.reporting.page import Findings, report_page
from lawn_studies.reporting.spreadsheets import write_csv
from lawn_studies.reporting.summary_tables import summary_tables
from lawn_studies.results import Results
from lawn_studies.running.execution import Execution, play, warm_up
from lawn_studies.running.folder import StudyFolder

_FILES = ("scenario.toml", "slots.csv", "summary.csv", "report.html")
# Left out of slots.csv, so that the file is the same byte for byte however the study was run.
_TIMES = ["decision_time_s", "cpu_time_s"]


@dataclass(frozen=True)
class Presentation:
    """How one kind of study is shown. Its files are named in advance, to check for clashes."""

    findings: Callable[[Outcome, pd.DataFrame], Findings]
    plot_names: Sequence[str]
    command: str | None
    frame_names: Sequence[str] = ()


def plain_findings(
    title: str, analysis: Analysis, plots: Callable[[Outcome, pd.DataFrame], list[Plot]]
) -> Callable[[Outcome, pd.DataFrame], Findings]:
    """The summary's tables and notes, with these plots."""
    return lambda outcome, summary: Findings(
        title,
        summary_tables(outcome.study, summary, analysis),
        study_notes(outcome, analysis),
        plots(outcome, summary),
    )


def conduct(
    study: Study, analysis: Analysis, execution: Execution, presentation: Presentation
) -> Results:
    """Play what the study lacks, and write its files if it has a folder."""
    warm_up(study)
    out = None if execution.out is None else Path(execution.out).expanduser()
    folder = None if out is None else StudyFolder(out, study.settings())
    with contextlib.ExitStack() as stack:
        if folder:
            about = {"repeat_command": presentation.command, "other_versions": other_versions()}
            stack.enter_context(folder.claimed(_outputs(presentation), about, execution.overwrite))
            _write_scenario(folder, study)
        outcome = Outcome(study, play(study, execution, folder))
        summary = summarise(outcome, analysis)
        findings = presentation.findings(outcome, summary)
        slots = outcome.all_slots()
        if folder:
            tables = {"slots": slots.drop(columns=_TIMES), "summary": summary}
            _write_tables(folder, {**tables, **findings.frames})
            _write_report(folder, study, findings, presentation.command)
    return Results(
        summary, slots, findings.notes, out, findings.frames.get("claims"), findings.tables
    )


def _outputs(presentation: Presentation) -> list[str]:
    plots = [f"{name}.{suffix}" for name in presentation.plot_names for suffix in ("png", "pdf")]
    return [*_FILES, *plots, *(f"{name}.csv" for name in presentation.frame_names)]


def _write_scenario(folder: StudyFolder, study: Study) -> None:
    if not python_objects(study.base):
        with folder.writing("scenario.toml") as path:
            study.base.to_toml(path)


def _write_tables(folder: StudyFolder, tables: dict[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        with folder.writing(f"{name}.csv") as path:
            write_csv(table, path)


def _write_report(
    folder: StudyFolder, study: Study, findings: Findings, command: str | None
) -> None:
    pngs = {}
    for plot in findings.plots:
        files = render(plot)
        pngs[plot.name] = files["png"]
        for suffix, data in files.items():
            with folder.writing(f"{plot.name}.{suffix}") as path:
                path.write_bytes(data)
    folder.write_text("report.html", report_page(study, folder.settings, findings, pngs, command))
