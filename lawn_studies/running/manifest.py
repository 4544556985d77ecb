"""study.json, in all its formats. Format 2 is today's, with no fields of an entry's own."""

import contextlib
import csv
import html
import json
import re
import shlex
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from lawn_env.files.text import read_text
from lawn_studies import defaults
from lawn_studies.defining.fingerprints import bytes_digest
from lawn_studies.defining.record import Entry, KnownPolicy, KnownScenario, PointRecord, Record
from lawn_studies.defining.scenario_text import cell
from lawn_studies.errors import StudyError, one_line

FORMAT = "lawn-env study"
FORMAT_VERSION = 3
MANIFEST = "study.json"

_MAX_BYTES = 2**30


class DamagedManifest(StudyError):
    """study.json cannot be read."""


class Manifest(BaseModel):
    """A record, the mark on its saved jobs, and the files that belong to it."""

    study_id: str
    finished: bool
    outputs: list[str]
    record: Record

    def text(self) -> str:
        data = self.model_dump()
        record = data.pop("record")
        head = {"format": FORMAT, "format_version": FORMAT_VERSION}
        return json.dumps(head | data | record, indent=1) + "\n"


def read_manifest(folder: Path) -> Manifest | None:
    """The description of the study in `folder`, or None if there is none."""
    path = folder / MANIFEST
    if not path.exists():
        return None
    try:
        data = json.loads(read_text(path, max_bytes=_MAX_BYTES))
        if data["format"] != FORMAT:
            raise ValueError("it has another format")
        if check_format_version(path, data["format_version"], FORMAT_VERSION) == 1:
            return _from_format_1(data, folder)
        return Manifest.model_validate(data | {"record": data})
    except NewerFormat:
        raise
    except ValidationError as error:
        fault = error.errors()[0]
        cause = f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}"
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
    raise DamagedManifest(f"{path} is damaged or was not written by lawn ({one_line(cause)})")


class NewerFormat(StudyError):
    """A later release wrote the file."""


def check_format_version(path: Path, version: Any, newest: int) -> int:
    """Refuse a file that a later release wrote."""
    if type(version) is not int or version < 1:
        raise StudyError(f"{path}: format_version must be a whole number from 1, not {version!r}")
    if version > newest:
        raise NewerFormat(
            f"{path} has format_version {version}, and this lawn-env reads up to {newest}: "
            "upgrade lawn-env"
        )
    return version


def _from_format_1(data: dict[str, Any], folder: Path) -> Manifest:
    """Format 1 numbered its jobs by point and by policy, with the optimum last."""
    old = data["settings"]
    labels, marks = old["labels"], iter(_summary_rows(folder))
    policies = [KnownPolicy(**old["policies"][label]) for label in labels]
    if old["optimum"]:
        budget = old["optimum_max_nodes"]
        text = "<SlotOptimum>" + f":max_nodes={budget}" * (budget is not None)
        policies.append(KnownPolicy(policy=text, contents=""))
    scenarios: list[KnownScenario] = []
    points: list[PointRecord] = []
    for index, changes in enumerate(old["points"]):
        fields = {k: v for k, v in (old["scenario"] | changes).items() if v is not None}
        named = json.dumps(fields)
        files = {path: d for path, d in old["contents"].items() if json.dumps(path) in named}
        scenarios.append(KnownScenario(fields=fields, contents=files))
        entries = {
            label: _entry(place, policies[place].policy, fields, next(marks, {}))
            for place, label in enumerate(labels)
        }
        cells = {name: cell(changes[name]) for name in old["varied"]}
        if any(cells == point.cells for point in points):  # files or objects of one name
            cells = {k: f"{v} #{index + 1}" if isinstance(v, str) else v for k, v in cells.items()}
        points.append(PointRecord(cells=cells, scenario=index, entries=entries))
        points[-1].optimum_scenario = index if old["optimum"] else None
        if "channel_trace" in fields:
            points[-1].traces = [0] * min(old["episodes"], 10**6)
    record = Record(
        **{name: old[name] for name in ("command", "seed", "episodes", "score_zf", "versions")},
        **{name: data[name] for name in ("repeat_command", "other_versions")},
        **_reading(data, folder),
        optimum=len(labels) if old["optimum"] else None,
        base=old["scenario"],
        points=points,
        scenarios=scenarios,
        policies=policies,
    )
    return Manifest(
        study_id=bytes_digest(json.dumps(old, sort_keys=True).encode()),
        finished=(folder / "slots.csv").exists(),
        outputs=data["outputs"],
        record=record,
    )


def _summary_rows(folder: Path) -> list[dict[str, str]]:
    with contextlib.suppress(OSError, ValueError, csv.Error):
        return list(csv.DictReader(read_text(folder / "summary.csv").split("\n")))
    return []


def _entry(place: int, policy: str, fields: dict[str, Any], row: dict[str, str]) -> Entry:
    """Format 1 kept the marks in summary.csv alone. Without it, those of built-in names remain."""
    own_an = str(row.get("own_an", policy in ("fixed-half", "joint-pdd-own-an"))).lower() == "true"
    sees = str(row.get("clairvoyant", policy.startswith("clairvoyant-"))).lower() == "true"
    solver = "" if own_an else fields["an_solver"]
    return Entry(policy=place, an_solver=solver, own_an=own_an, clairvoyant=sees)


def _reading(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The reference and the outage rate, from the repeat command or else from the report."""
    labels = data["settings"]["labels"]
    reference = labels[1 if data["settings"]["command"] == "paper" else 0]
    outage_rate: Any = defaults.OUTAGE_RATE
    words = shlex.split(data["repeat_command"] or "")
    given = dict(zip(words[2::2], words[3::2], strict=False))
    if "--reference" in given:
        reference, outage_rate = given["--reference"], given["--outage-rate"]
    elif (folder / "report.html").exists():
        page = (folder / "report.html").read_text("utf-8", "replace")
        if note := re.search(
            r"<li>Paired differences are from (.*)\. An outage .* below (\S+)", page
        ):
            reference, outage_rate = html.unescape(note[1]), note[2]
    return {"reference": reference, "outage_rate": float(outage_rate)}
