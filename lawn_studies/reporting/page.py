"""One HTML page that holds a whole study, and loads nothing from elsewhere."""

import base64
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import jinja2
import pandas as pd
from PIL import Image

from lawn_studies.defining.record import Record
from lawn_studies.defining.scenario_text import LOADED
from lawn_studies.reporting.drawing import Plot
from lawn_studies.reporting.tables import Table, abridged
from lawn_studies.running.manifest import FORMAT_VERSION

# Plots have 300 dots an inch; at this scale their text is about as large as the page's.
_PAGE_PIXELS_PER_DOT = 0.44


@dataclass(frozen=True)
class Findings:
    """What a study shows.

    The `appendix` is folded away in the page and not printed. Each of `frames` becomes a CSV file.
    """

    title: str
    tables: list[Table]
    notes: list[str]
    plots: list[Plot]
    appendix: Sequence[Table] = ()
    frames: Mapping[str, pd.DataFrame] = field(default_factory=dict)


def report_page(record: Record, findings: Findings, pngs: Mapping[str, bytes]) -> str:
    """The page of a study."""
    settings = _settings_tables(record)
    return findings_page(findings, pngs, record.repeat_command, settings, record.track_reports)


def findings_page(
    findings: Findings,
    pngs: Mapping[str, bytes],
    command: str | None,
    settings: Sequence[Table],
    track_reports: Sequence[str] = (),
) -> str:
    """Everything that goes into the page is escaped."""
    images = [_image(plot, pngs[plot.name]) for plot in findings.plots]
    # A drawing of the network is no result. A main figure brings its paired difference along.
    main = next((each["name"] for each in images if each["name"] != "topology"), None)
    opening = [each for each in images if each["name"] in (main, f"{main}-difference")]
    return _template("report.html").render(
        vars(findings),
        format_version=FORMAT_VERSION,
        opening=opening,
        images=[each for each in images if each not in opening],
        command=command,
        track_reports=track_reports,
        settings=settings,
    )


def notebook_html(tables: Sequence[Table], notes: Sequence[str]) -> str:
    """The tables and notes, for a notebook's cell."""
    return _template("notebook.html").render(tables=map(abridged, tables), notes=notes)


def _template(name: str) -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("lawn_studies"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return templates.get_template(name)


def _image(plot: Plot, png: bytes) -> dict[str, Any]:
    width = round(Image.open(io.BytesIO(png)).width * _PAGE_PIXELS_PER_DOT)
    data = base64.b64encode(png).decode()
    return {"name": plot.name, "caption": plot.caption, "data": data, "width": width}


def _settings_tables(record: Record) -> list[Table]:
    known = ((label, record.policies[record.series(i, label).policy]) for i, label in record.rows())
    policies = list(
        dict.fromkeys((label, each.policy, each.contents[:16]) for label, each in known)
    )
    scenario = [
        [name, "varied" if name in record.varied else json.dumps(value, ensure_ascii=False)]
        for name, value in record.base.items()
    ]
    digests = {
        item for each in record.points for item in record.scenarios[each.scenario].contents.items()
    }
    files = [[path, digest[:16]] for path, digest in sorted(digests) if path != LOADED]
    versions = list((record.versions | record.other_versions).items())
    tables = [
        Table("Policies", ["label", "policy", "fingerprint"], policies, 3),
        Table("Input files", ["file", "SHA-256 starts with"], files, 2),
        Table("Scenario", ["field", "value"], scenario, 2),
        Table("Versions", ["package", "version"], versions, 2),
    ]
    return [table for table in tables if table.rows]
