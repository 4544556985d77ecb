import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from lawn_studies import StudyError, load, sweep
from lawn_studies.cli import app

FORMATS = Path(__file__).parents[1] / "data" / "formats"


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("keep_parts", [True, False])
@pytest.mark.parametrize("sample", ["study-1", "study-2", "study-3"])
def test_the_samples_open_whole_and_unchanged(folder, sample, keep_parts):
    shutil.copytree(FORMATS / sample, "out", ignore=lambda *_: [] if keep_parts else ["parts"])
    before, results = files(folder), load("out")
    assert files(folder) == before
    saved = pd.read_csv("out/summary.csv")
    saved[["secrecy_rate_low", "return_per_slot_low"]] = saved.filter(regex="(rate|slot)_low").clip(
        0
    )
    if sample == "study-3":  # its second entry knows only slot 0
        saved.loc[1, "switches_per_slot"] = float("nan")
    pd.testing.assert_frame_equal(results.summary[saved.columns], saved)
    assert results.summary[["sum_secrecy_rate", "secret_bits_per_joule"]].gt(0).all(axis=None)
    saved = pd.read_csv("out/slots.csv", keep_default_na=False)
    pd.testing.assert_frame_equal(results.slots[saved.columns], saved, check_dtype=False)


def test_a_study_opens_without_its_code_or_its_inputs(folder, write_module, played, no_plots):
    write_module("def act(observation): return [1, 1, 1, 0]")
    (folder / "a.csv").write_text("t,x,y,z\n0,0,0,20\n1,9,0,20\n")
    usual = {"episodes": 2, "episode_slots": 3, "num_aps": 4, "workers": 1, "progress": False}
    vary = {"csi_delay_slots": [0, 1]}
    first = sweep(
        ["mine:act", "fixed-half"], vary, tracks=["a.csv"], num_uavs=2, out="out", **usual
    )
    (folder / "mine.py").unlink()
    (folder / "a.csv").unlink()
    played.clear()
    assert str(load("out")) == str(first) and load("out").slots.equals(first.slots)
    shutil.rmtree("out/parts")
    assert str(load("out")) == str(first) and not played


def test_report_redraws_a_released_study_under_new_labels(folder, played):
    shutil.copytree(FORMATS / "study-1", "out")
    result = CliRunner().invoke(
        app, ["report", "out", "--label", "Baseline 1", "--outage-rate", "9"]
    )
    assert result.exit_code == 0 and not played
    assert "Baseline 1" in (folder / "out/report.html").read_text(encoding="utf-8")
    assert (folder / "out/compare.pdf").exists()
    assert load("out").summary.loc[0, ["policy", "outage_share"]].tolist() == ["Baseline 1", 1.0]


def test_a_released_bound_against_a_zf_eve_is_withheld(folder):
    shutil.copytree(FORMATS / "study-1", "out", ignore=lambda *_: ["parts"])
    slots = pd.read_csv("out/slots.csv")
    slots.assign(upper_bound=slots.secrecy_rate - 0.1).to_csv("out/slots.csv", index=False)
    results = load("out")
    assert results.slots.upper_bound.isna().all() and "ZF Eve" in " ".join(results.notes)


def test_what_is_no_whole_study_is_refused(folder):
    with pytest.raises(StudyError, match="not the folder of a study"):
        load("absent")
    shutil.copytree(FORMATS / "study-2", "out", ignore=lambda *_: ["parts"])
    lines = (folder / "out/slots.csv").read_text().splitlines()
    (folder / "out/slots.csv").write_text("\n".join(lines[:-1]))
    with pytest.raises(StudyError, match=r"slots\.csv is not as the study wrote it"):
        load("out")
    manifest = json.loads((folder / "out/study.json").read_text())
    (folder / "out/study.json").write_text(json.dumps(manifest | {"finished": False}))
    with pytest.raises(StudyError, match="lacks 2 of its 2 episodes"):
        load("out")
