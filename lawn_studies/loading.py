"""Opens a study's folder again. Nothing is played, and none of the user's code is imported."""

import os
import pkgutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lawn_env.files.safe_writes import sole_writer
from lawn_studies.analysing.played_slots import TIMES, Outcome
from lawn_studies.analysing.statistics import Analysis, summarise
from lawn_studies.defining.entrants import check_labels
from lawn_studies.defining.record import Record
from lawn_studies.errors import StudyError, one_line
from lawn_studies.pipeline import Presentation, present
from lawn_studies.reporting.spreadsheets import defused
from lawn_studies.reporting.views import View, with_view
from lawn_studies.results import Results
from lawn_studies.running.folder import StudyFolder
from lawn_studies.running.manifest import MANIFEST, Manifest, read_manifest
from lawn_studies.running.parts import missing_seeds, saved_parts
from lawn_studies.suite import folder as suite_folder
from oracles.search.bounds import BOUND_SLACK

# The module whose PRESENTATION shows each kind of study.
_HOMES = {"compare": "comparison", "sweep": "sweeps", "map": "maps", "paper": "reproduction"}
_WHOLE = ("seed", "slot", "switches")
_TEXT = ("policy", "modes", "solver_status", "policy_status", "error", "optimum_status")


def load(
    folder: str | os.PathLike[str],
    *,
    reference: str | None = None,
    outage_rate: float | None = None,
    labels: Sequence[str] | None = None,
    measure: str | None = None,
    layout: str | None = None,
    flight: int | None = None,
) -> Results:
    """The results of the study in `folder`, which is left as it is.

    `reference`, `outage_rate` and `labels` (one for each policy, in order) replace the study's own.
    `measure`, a sweep's `layout` and the seed of a comparison's `flight` add figures, which then
    come first. docs/figures.md describes them.
    """
    path, view = Path(folder).expanduser(), View(measure, layout, flight)
    if _holds_scores(path, reference, outage_rate, labels, *view):
        return _scores(path, write=False)
    outcome, summary = _read(path, reference, outage_rate, labels, view)
    return present(outcome, summary, _presentation(outcome.record), path, None)


def report(
    folder: str | os.PathLike[str],
    *,
    reference: str | None = None,
    outage_rate: float | None = None,
    labels: Sequence[str] | None = None,
    measure: str | None = None,
    layout: str | None = None,
    flight: int | None = None,
) -> Results:
    """As `load`, and write the folder's tables, figures and page again."""
    path, view = Path(folder).expanduser(), View(measure, layout, flight)
    if _holds_scores(path, reference, outage_rate, labels, *view):
        with sole_writer(path, StudyError):
            return _scores(path, write=True)
    _manifest(path)  # before the lock, which would create the folder
    study_folder = StudyFolder(path)
    with study_folder.claimed():
        outcome, summary = _read(path, reference, outage_rate, labels, view)
        record, presentation = outcome.record, _presentation(outcome.record)
        study_folder.check(record, presentation.outputs(record))
        study_folder.begin(record, presentation.outputs(record))
        return present(outcome, summary, presentation, path, study_folder)


def _holds_scores(path: Path, *choices: object) -> bool:
    if not (path / suite_folder.MANIFEST).exists():
        return False
    if any(choice is not None for choice in choices):
        raise StudyError(
            "the suite fixes how its scores are read and drawn; to relabel, run lawn bench again"
        )
    return True


def _scores(path: Path, write: bool) -> Results:
    played = suite_folder.read_played(path)
    if not all(_manifest(path / task).finished for task in played.tasks):
        raise _unfinished_bench(path)
    studies = {task: load(path / task) for task in played.tasks}
    return suite_folder.present(played, studies, path, write)


def _unfinished_bench(path: Path) -> StudyError:
    return StudyError(
        f"{path} holds an unfinished run of lawn bench; run its command again to finish it"
    )


def _manifest(path: Path) -> Manifest:
    manifest = read_manifest(path) if path.is_dir() else None
    if manifest is None and suite_folder.was_begun(path):
        raise _unfinished_bench(path)
    if manifest is None:
        raise StudyError(f"{path} is not the folder of a study: it has no {MANIFEST}")
    return manifest


def _presentation(record: Record) -> Presentation:
    if record.command not in _HOMES:
        raise StudyError(f"this lawn-env cannot show a {record.command!r} study: upgrade lawn-env")
    return pkgutil.resolve_name(f"lawn_studies.{_HOMES[record.command]}:PRESENTATION")


def _read(
    path: Path,
    reference: str | None,
    outage_rate: float | None,
    labels: Sequence[str] | None,
    view: View,
) -> tuple[Outcome, pd.DataFrame]:
    manifest = _manifest(path)
    record = with_view(manifest.record, view, manifest.record)
    saved_labels = [label for _, label in record.rows()]
    if labels is not None:
        _relabel(record, list(labels))
    rate = record.outage_rate if outage_rate is None else outage_rate
    analysis = Analysis.of(record.labels, reference or record.reference, rate)
    record.reference, record.outage_rate = analysis.reference, analysis.outage_rate
    parts = saved_parts(path, manifest.study_id, record)
    missing = sum(len(missing_seeds(record.seeds, saved)) for saved in parts.values())
    if not missing:
        outcome = Outcome.of_parts(record, parts)
        return outcome, summarise(outcome)
    if not (manifest.finished and (path / "slots.csv").exists()):
        raise StudyError(
            f"{path} lacks {missing} of its {len(parts) * record.episodes} episodes; "
            "run the study's command again to finish it"
        )
    outcome = _from_csv(path / "slots.csv", record, saved_labels)
    return outcome, _with_saved_times(summarise(outcome), path / "summary.csv")


def _relabel(record: Record, labels: list[str]) -> None:
    if record.command == "paper":
        raise StudyError("the schemes of the paper's study keep their names")
    if len(labels) != len(record.labels):
        raise StudyError(f"give one label for each of the policies {record.labels}")
    check_labels(labels)
    renamed = dict(zip(record.labels, labels, strict=True))
    record.reference = renamed.get(record.reference, labels[0])
    for point in record.points:
        point.entries = {renamed[label]: entry for label, entry in point.entries.items()}


def _from_csv(path: Path, record: Record, labels: list[str]) -> Outcome:
    """For a folder whose `parts/` was left behind. The file has all but the times."""
    try:
        slots = _exact_csv(path, record.varied)
        starts = (slots["seed"] == record.seed) & (slots["slot"] == 0)
        tables = {}
        blocks = zip(record.rows(), labels, slots.groupby(starts.cumsum()), strict=True)
        for row, label, (_, block) in blocks:
            expected = record.episodes * record.field(row[0], "episode_slots")
            if set(block["policy"]) != {defused(label)} or len(block) != expected:
                raise ValueError(f"the rows of {label!r} are not those that were played")
            block = block.drop(columns="policy").reset_index(drop=True)
            if (block["secrecy_rate"] > block["upper_bound"] + BOUND_SLACK).any():
                block["upper_bound"] = np.nan  # format 1, against a ZF Eve
            tables[row] = block.assign(**dict.fromkeys(TIMES, np.nan))
    except (ValueError, KeyError, TypeError) as error:
        raise StudyError(
            f"{path} is not as the study wrote it ({one_line(error)}), and parts/ is not whole; "
            "run the study's command again"
        ) from None
    return Outcome(record, tables)


def _exact_csv(path: Path, varied: list[str]) -> pd.DataFrame:
    """Numbers are read as text first, since pandas' own parser may lose their last digit."""
    cells = pd.read_csv(path, dtype=str, keep_default_na=False, na_values=[""]).drop(columns=varied)
    kinds = {name: int if name in _WHOLE else float for name in cells if name not in _TEXT}
    return cells.astype(kinds).fillna({"error": ""})


def _with_saved_times(summary: pd.DataFrame, path: Path) -> pd.DataFrame:
    columns = [name.removesuffix("_s") + "_ms" for name in TIMES]
    try:
        times = pd.read_csv(path, usecols=lambda name: name in columns, dtype=str).astype(float)
    except (OSError, ValueError):
        return summary
    return summary.assign(**times) if len(times) == len(summary) else summary
