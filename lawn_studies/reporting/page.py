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

from lawn_studies.defining.fingerprints import other_versions
from lawn_studies.defining.scenario_text import track_reports
from lawn_studies.defining.study import Study
from lawn_studies.reporting.drawing import Plot
from lawn_studies.reporting.tables import Table
from lawn_studies.running.folder import FORMAT_VERSION

# Plots have 200 dots an inch; at this scale their text is about as large as the page's.
_PAGE_PIXELS_PER_DOT = 0.55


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


def report_page(
    study: Study,
    settings: dict[str, Any],
    findings: Findings,
    pngs: Mapping[str, bytes],
    command: str | None,
) -> str:
    """The page. Everything that goes into it is escaped."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("lawn_studies"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    reports = (report for point in study.points for report in track_reports(point.scenario))
    return templates.get_template("report.html").render(
        vars(findings),
        format_version=FORMAT_VERSION,
        images=[_image(plot, pngs[plot.name]) for plot in findings.plots],
        command=command,
        track_reports=dict.fromkeys(reports),
        settings=_settings_tables(study, settings),
    )


def _image(plot: Plot, png: bytes) -> dict[str, Any]:
    width = round(Image.open(io.BytesIO(png)).width * _PAGE_PIXELS_PER_DOT)
    data = base64.b64encode(png).decode()
    return {"name": plot.name, "caption": plot.caption, "data": data, "width": width}


def _settings_tables(study: Study, settings: dict[str, Any]) -> list[Table]:
    policies = [[entrant.label, entrant.text, entrant.digest[:16]] for entrant in study.entrants]
    scenario = [
        [name, "varied" if name in study.varied else json.dumps(value, ensure_ascii=False)]
        for name, value in settings["scenario"].items()
    ]
    paths = sorted({str(path) for point in study.points for path in point.scenario.input_files})
    files = [[path, settings["contents"].get(path, "")[:16]] for path in paths]
    versions = list((settings["versions"] | other_versions()).items())
    tables = [
        Table("Policies", ["label", "policy", "fingerprint"], policies, 3),
        Table("Input files", ["file", "SHA-256 starts with"], files, 2),
        Table("Scenario", ["field", "value"], scenario, 2),
        Table("Versions", ["package", "version"], versions, 2),
    ]
    return [table for table in tables if table.rows]
