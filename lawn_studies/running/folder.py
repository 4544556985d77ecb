"""The output folder of a study. Every file in it appears whole or not at all."""

import contextlib
import json
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lawn_env.files.safe_writes import remove_drafts, replacing, sole_writer
from lawn_studies.defining.fingerprints import bytes_digest
from lawn_studies.errors import StudyError
from lawn_studies.running.episodes import Columns

FORMAT = "lawn-env study"
FORMAT_VERSION = 1
MANIFEST = "study.json"
PARTS = "parts"

Series = tuple[int, int]  # the indices of a scenario and of a policy

_WAYS_OUT = "choose another folder, or add --overwrite (overwrite=True) to discard that study"


class StudyFolder:
    """Holds the settings of one study, its finished jobs in `parts/`, and its results."""

    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        self.path = path
        self.settings = json.loads(json.dumps(settings))
        self._study_id = bytes_digest(json.dumps(self.settings, sort_keys=True).encode())

    @contextlib.contextmanager
    def claimed(
        self, outputs: Sequence[str], about: dict[str, Any], overwrite: bool = False
    ) -> Iterator[None]:
        """Hold the folder for a run that will write `outputs`, and record its settings.

        Refuses a folder that another run holds, that has a study with other settings, or in which
        a file that no study wrote would be replaced.
        """
        with sole_writer(self.path, StudyError):
            self._make_room(outputs, overwrite)
            head = {"format": FORMAT, "format_version": FORMAT_VERSION, **about}
            manifest = head | {"outputs": list(outputs), "settings": self.settings}
            self.write_text(MANIFEST, json.dumps(manifest, indent=1) + "\n")
            (self.path / PARTS).mkdir(exist_ok=True)
            yield

    def _make_room(self, outputs: Sequence[str], overwrite: bool) -> None:
        earlier = read_manifest(self.path)
        ours = [PARTS, *earlier["outputs"]] if earlier else []
        for name in (PARTS, *outputs):
            if name not in ours and os.path.lexists(self.path / name):
                raise StudyError(f"{self.path / name} would be replaced; choose another folder")
        if earlier and overwrite:
            with contextlib.suppress(FileNotFoundError):
                shutil.rmtree(self.path / PARTS)
            for path in self.path.iterdir():
                if path.name in ours:
                    path.unlink()
        elif earlier and (change := next(_changes(earlier["settings"], self.settings), None)):
            raise StudyError(f"{self.path} has a study with other settings ({change}); {_WAYS_OUT}")
        remove_drafts(self.path / PARTS)

    def writing(self, name: str) -> contextlib.AbstractContextManager[Path]:
        """A temporary path, which becomes the file `name` once it is safely on disk."""
        return replacing(self.path / name)

    def write_text(self, name: str, text: str) -> None:
        """Write a file in UTF-8."""
        with self.writing(name) as path:
            path.write_text(text, encoding="utf-8", errors="backslashreplace")

    def save_part(self, series: Series, columns: Columns) -> None:
        """Save the slots of a finished job."""
        name = f"{PARTS}/{series[0]}-{series[1]}-{columns['seed'][0]}.npz"
        arrays: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "study_id": self._study_id,
            "series": series,
            **columns,
        }
        with self.writing(name) as path, path.open("wb") as file:
            np.savez_compressed(file, **arrays)

    def saved_parts(self) -> Iterator[tuple[Series, Columns]]:
        """The jobs that earlier runs saved. A damaged one is left out, and so played again."""
        for path in sorted((self.path / PARTS).glob("*.npz")):
            try:
                with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                    columns = dict(archive)
                version, study_id = columns.pop("format_version"), columns.pop("study_id")
                point, entrant = columns.pop("series").tolist()
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
                continue
            check_format_version(path, version.item(), FORMAT_VERSION)
            if study_id != self._study_id:
                raise StudyError(f"{path} comes from a study with other settings; remove it")
            yield (point, entrant), columns


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """The description of the study in `folder`, or None if there is none."""
    path = folder / MANIFEST
    if not path.exists():
        return None
    try:
        manifest = json.loads(path.read_bytes())
    except ValueError:
        manifest = None
    if isinstance(manifest, dict) and manifest.get("format") == FORMAT:
        check_format_version(path, manifest.get("format_version"), FORMAT_VERSION)
        if isinstance(manifest.get("outputs"), list) and isinstance(manifest.get("settings"), dict):
            return manifest
    raise StudyError(f"{path} is damaged or was not written by lawn; choose another folder")


def check_format_version(path: Path, version: Any, newest: int) -> None:
    """Refuse a file that a later release wrote."""
    if type(version) is not int or version < 1:
        raise StudyError(f"{path}: format_version must be a whole number from 1, not {version!r}")
    if version > newest:
        raise StudyError(
            f"{path} has format_version {version}, and this lawn-env reads up to {newest}: "
            "upgrade lawn-env"
        )


def _changes(before: Any, now: Any, keys: tuple[str, ...] = ()) -> Iterator[str]:
    """Each setting that differs, in words."""
    if before == now:
        return
    if isinstance(before, dict) and isinstance(now, dict):
        for key in now | before:
            yield from _changes(before.get(key), now.get(key), (*keys, key))
    elif keys == ("points",) and isinstance(before, list) and len(before) == len(now):
        for old, new in zip(before, now, strict=True):
            yield from _changes(old, new, keys)
    elif "contents" in keys and before and now:
        yield f"the contents of {keys[1]} changed"
    else:
        yield f"{'.'.join(keys)} was {_brief(before)}, and is now {_brief(now)}"


def _brief(value: Any) -> str:
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 80 else f"{text[:77]}..."
