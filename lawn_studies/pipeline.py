"""The course that every study shares: check, play, summarise, write."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from lawn_studies.analysing.played_slots import TIMES, Outcome
from lawn_studies.analysing.statistics import Analysis, summarise
from lawn_studies.defining.growth import pairings_of, record_of
from lawn_studies.defining.joint_solvers import as_begun
from lawn_studies.defining.record import Record
from lawn_studies.defining.study import Study
from lawn_studies.reporting.drawing import Plot, render
from lawn_studies.reporting.latex import as_latex
from lawn_studies.reporting.notes import marks, policy_notes, study_notes
from lawn_studies.reporting.page import Findings, report_page
from lawn_studies.reporting.spreadsheets import write_csv, write_mat
from lawn_studies.reporting.summary_tables import summary_tables
from lawn_studies.reporting.views import USUAL, View, with_view
from lawn_studies.results import Results
from lawn_studies.running.execution import Execution, Run, warm_up
from lawn_studies.running.folder import StudyFolder
from lawn_studies.running.waiting import Watch

_FILES = ("slots.csv", "summary.csv", "tables.tex", "results.mat", "report.html")


class Presentation(NamedTuple):
    """How one kind of study is shown. Its files are named in advance, to check for clashes."""

    findings: Callable[[Outcome, pd.DataFrame], Findings]
    plot_names: Callable[[Record], Sequence[str]]
    frame_names: Sequence[str] = ()

    def outputs(self, record: Record) -> list[str]:
        plots = [f"{name}.{kind}" for name in self.plot_names(record) for kind in ("png", "pdf")]
        return [*_FILES, *plots, *(f"{name}.csv" for name in self.frame_names)]


def plain_findings(
    title: str, outcome: Outcome, summary: pd.DataFrame, plots: list[Plot]
) -> Findings:
    """The summary's tables and notes, with these plots."""
    return Findings(title, summary_tables(outcome.record, summary), study_notes(outcome), plots)


def conduct(
    study: Study,
    analysis: Analysis,
    execution: Execution,
    presentation: Presentation,
    command: str | None,
    view: View = USUAL,
) -> Results:
    """Play what the study lacks, and write its files if it has a folder."""
    out = None if execution.out is None else Path(execution.out).expanduser()
    folder = None if out is None else StudyFolder(out, execution.overwrite)
    with Watch() as watch, contextlib.ExitStack() as stack:
        warm_up(study, watch)
        if folder:
            stack.enter_context(folder.claimed())
        earlier = folder.earlier if folder else None
        study = as_begun(study, earlier)
        record = record_of(study, earlier, repeat_command=command, **vars(analysis))
        record = with_view(record, view, earlier)
        if command:
            record.repeat_command = command + view.options()
        pairings, outputs = pairings_of(study, record), presentation.outputs(record)
        if folder:
            folder.check(record, outputs)
        saved = folder.saved_parts(record) if folder else {series: [] for series in pairings}
        run = Run(record, pairings, saved, watch)
        run.check_saved()
        if folder:
            folder.begin(record, outputs, study.base)
        run.play(execution, folder.save_part if folder else lambda *_: None)
        outcome = Outcome.of_parts(record, run.parts)
        return present(outcome, summarise(outcome), presentation, out, folder)


def present(
    outcome: Outcome,
    summary: pd.DataFrame,
    presentation: Presentation,
    out: Path | None,
    folder: StudyFolder | None,
) -> Results:
    """The results, which are also written to `folder` if there is one."""
    findings, slots = presentation.findings(outcome, summary), outcome.all_slots()
    if folder:
        frames = {"slots": slots.drop(columns=TIMES), "summary": summary, **findings.frames}
        for name, frame in frames.items():
            with folder.writing(f"{name}.csv") as path:
                write_csv(frame, path)
        folder.finish(outcome.record)
        with folder.writing("results.mat") as path:
            write_mat(outcome, summary, path)
        folder.write_text("tables.tex", as_latex(findings.tables))
        _write_report(folder, outcome.record, findings)
    shown = findings.tables, findings.plots, [*marks(outcome.record), *policy_notes(outcome)]
    claims = findings.frames.get("claims")
    redraw = functools.partial(_plots_of, presentation.findings, outcome, summary)
    return Results(summary, slots, findings.notes, out, claims, *shown, redraw)


def _plots_of(
    findings: Callable[..., Findings], outcome: Outcome, summary: pd.DataFrame, view: View
) -> list[Plot]:
    return findings(outcome.read_as(with_view(outcome.record, view, None)), summary).plots


def _write_report(folder: StudyFolder, record: Record, findings: Findings) -> None:
    pngs = {}
    for plot in findings.plots:
        files = render(plot)
        pngs[plot.name] = files["png"]
        for suffix, data in files.items():
            with folder.writing(f"{plot.name}.{suffix}") as path:
                path.write_bytes(data)
    folder.write_text("report.html", report_page(record, findings, pngs))
