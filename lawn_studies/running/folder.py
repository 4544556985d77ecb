"""The output folder of a study. Every file in it appears whole or not at all."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import tomli_w

from lawn_env import Scenario
from lawn_env.files.safe_writes import refuse_files_in_use, remove_drafts, replacing, sole_writer
from lawn_studies.defining.fingerprints import bytes_digest
from lawn_studies.defining.growth import losses
from lawn_studies.defining.record import Record, Series
from lawn_studies.defining.scenario_text import python_models, python_objects, source_file
from lawn_studies.errors import StudyError
from lawn_studies.running import parts
from lawn_studies.running.episodes import Columns
from lawn_studies.running.manifest import FORMAT, MANIFEST, DamagedManifest, Manifest, read_manifest
from lawn_studies.running.parts import PARTS, Parts

SCENARIO, SCENARIO_AS_RUN = "scenario.toml", "scenario-as-run.toml"
WAYS_OUT = "choose another folder, or add --overwrite (overwrite=True) to discard that study"


class StudyFolder:
    """Holds the record of one study, its finished jobs in `parts/`, and its results.

    Nothing in it changes before `begin`.
    """

    def __init__(self, path: Path, overwrite: bool = False) -> None:
        self.path, self._overwrite = path, overwrite
        self._found: Manifest | None = None
        self._is_wreck = False

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other runs out, and read what the folder holds."""
        with sole_writer(self.path, StudyError):
            try:
                self._found = read_manifest(self.path)
            except DamagedManifest as error:
                self._is_wreck = self._was_a_study()
                if not (self._is_wreck and self._overwrite):
                    way_out = WAYS_OUT if self._is_wreck else "choose another folder"
                    raise StudyError(f"{error}; {way_out}") from None
            if self._overwrite and not self._found:
                self._is_wreck = self._was_a_study()
            yield

    @property
    def earlier(self) -> Record | None:
        """The study that this run goes on from."""
        return None if self._overwrite or not self._found else self._found.record

    def check(self, record: Record, outputs: Sequence[str]) -> None:
        """Refuse to drop any of the earlier study, or to replace a file that no study wrote."""
        if self._found and self.earlier:
            for loss in losses(self.earlier, record, self._found.finished):
                raise StudyError(
                    f"{self.path} has a study with other settings ({loss}); {WAYS_OUT}"
                )
        ours = [PARTS, SCENARIO, *self._found.outputs] if self._found else []
        for name in () if self._is_wreck else (PARTS, SCENARIO, *outputs):
            if name not in ours and os.path.lexists(self.path / name):
                raise StudyError(f"{self.path / name} would be replaced; choose another folder")
        refuse_files_in_use(self.path / name for name in (*ours, *outputs))

    def saved_parts(self, record: Record) -> Parts:
        """What earlier runs played of `record`."""
        if not (self._found and self.earlier):
            return {series: [] for series in record.all_series()}
        return parts.saved_parts(self.path, self._found.study_id, record)

    def begin(self, record: Record, outputs: Sequence[str], base: Scenario | None = None) -> None:
        """Note the run. A finished study stays the folder's own until this one has finished too."""
        scenario_name = self._scenario_name(base) if base else None
        names = [*outputs, *filter(None, [scenario_name])]
        if self._found and self.earlier:
            manifest = self._found.model_copy()
            manifest.outputs = list(dict.fromkeys([*manifest.outputs, *names]))
            lists = {"scenarios": record.scenarios, "policies": record.policies}
            manifest.record = self.earlier.model_copy(update=lists) if manifest.finished else record
        else:
            self._discard(self._found.outputs if self._found else outputs, scenario_name)
            identity = repr((record.command, record.scenarios, record.policies, record.versions))
            study_id = bytes_digest(identity.encode(errors="backslashreplace"))
            manifest = Manifest(study_id=study_id, finished=False, outputs=names, record=record)
        self._manifest = manifest
        self.write_text(MANIFEST, manifest.text())
        (self.path / PARTS).mkdir(exist_ok=True)
        remove_drafts(self.path / PARTS)
        if base and scenario_name and not (python_models(base) or python_objects(base)):
            with self.writing(scenario_name) as path:
                base.to_toml(path)

    def finish(self, record: Record) -> None:
        """Make `record` the folder's study, once all of it is saved."""
        self._manifest.record, self._manifest.finished = record, True
        self.write_text(MANIFEST, self._manifest.text())

    def save_part(self, series: Series, columns: Columns) -> None:
        """Save the slots of a finished job."""
        parts.save_part(self.path, self._manifest.study_id, series, columns)

    def writing(self, name: str) -> contextlib.AbstractContextManager[Path]:
        """A temporary path, which becomes the file `name` once it is safely on disk."""
        return replacing(self.path / name)

    def write_text(self, name: str, text: str) -> None:
        """Write a file in UTF-8."""
        with self.writing(name) as path:
            path.write_text(text, encoding="utf-8", errors="backslashreplace")

    def _was_a_study(self) -> bool:
        with contextlib.suppress(OSError), (self.path / MANIFEST).open("rb") as file:
            if FORMAT.encode() in file.read(200):
                return True
        return next(parts.own_parts(self.path), None) is not None

    def _scenario_name(self, base: Scenario) -> str | None:
        """Where the scenario can go without replacing the run's input, or the user's edits."""
        for name in (SCENARIO, SCENARIO_AS_RUN):
            path, source = self.path / name, source_file(base)
            if not path.exists():
                return name
            if source and source.exists() and path.samefile(source):
                continue
            if self._holds(path, base.to_dict()) or (
                self._found
                and name in self._found.outputs
                and self._holds(path, self._found.record.base)
            ):
                return name
        return None

    @staticmethod
    def _holds(path: Path, fields: dict[str, object]) -> bool:
        """Whether the file is just as a study writes it for these fields, its version aside."""
        return path.read_text("utf-8", "replace").partition("\n")[2] == tomli_w.dumps(fields)

    def _discard(self, names: Sequence[str], scenario: str | None) -> None:
        if not self._overwrite:
            return
        for path, _ in parts.own_parts(self.path):
            path.unlink()
        users = {SCENARIO, SCENARIO_AS_RUN} - {scenario}
        for path in self.path.iterdir():
            if path.name in names and path.name not in users:
                path.unlink()
