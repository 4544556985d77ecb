"""Finished jobs, as plain arrays in a study's `parts/`."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lawn_env.files.safe_writes import replacing
from lawn_studies.defining.record import Record, Series
from lawn_studies.errors import StudyError
from lawn_studies.running.episodes import Columns
from lawn_studies.running.manifest import FORMAT_VERSION, check_format_version

PARTS = "parts"
Parts = dict[Series, list[Columns]]

_NAME = re.compile(r"\d+-\d+-\d+\.npz")
_MARKS = ("format_version", "study_id", "series")


def save_part(folder: Path, study_id: str, series: Series, columns: Columns) -> None:
    """Save the slots of a finished job."""
    name = f"{series.scenario}-{series.policy}-{columns['seed'][0]}.npz"
    arrays: dict[str, Any] = dict(zip(_MARKS, (FORMAT_VERSION, study_id, series), strict=True))
    arrays |= columns
    with replacing(folder / PARTS / name) as path, path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def own_parts(folder: Path) -> Iterator[tuple[Path, Columns]]:
    """The files that a study saved. A damaged one is left out, like any file of the user's."""
    for path in sorted((folder / PARTS).glob("*.npz")):
        if not _NAME.fullmatch(path.name):
            continue
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                columns = dict(archive)
        except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            continue
        if columns.keys() >= set(_MARKS):
            yield path, columns


def saved_parts(folder: Path, study_id: str, record: Record) -> Parts:
    """What earlier runs saved of the record's series and seeds."""
    parts: Parts = {series: [] for series in record.all_series()}
    for path, columns in own_parts(folder):
        stored, mark, places = (columns.pop(name) for name in _MARKS)
        version = check_format_version(path, stored.item(), FORMAT_VERSION)
        if mark != study_id:
            raise StudyError(f"{path} comes from a study with other settings; remove it")
        series, seeds = Series(*places.tolist()), columns["seed"]
        wanted = (record.seeds.start <= seeds) & (seeds < record.seeds.stop)
        if series not in parts or not wanted.any():
            continue
        if version == 1:
            _upgrade(columns, record, series)
        parts[series].append({name: values[wanted] for name, values in columns.items()})
    return parts


def _upgrade(columns: Columns, record: Record, series: Series) -> None:
    """Format 1 did not watch for reading ahead, and bounded a ZF Eve as if she were MMSE."""
    columns["read_ahead"] = np.zeros(len(columns["seed"]), bool)
    is_zf = record.scenarios[series.scenario].fields.get("eve_receiver") == "zf"
    if is_zf and series.policy != record.optimum:
        columns["upper_bound"] = np.full(len(columns["seed"]), np.nan)


def lacks_bound(columns: Columns) -> bool:
    """Whether a part has no `upper_bound` though nothing failed, so that a run plays it again."""
    return bool(np.isnan(columns["upper_bound"]).all() and (columns["error"] == "").any())


def missing_seeds(seeds: range, saved: list[Columns]) -> list[int]:
    """The episodes that these parts lack."""
    done = {seed for columns in saved for seed in np.unique(columns["seed"]).tolist()}
    return [seed for seed in seeds if seed not in done]
