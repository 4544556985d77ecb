import json
import shutil
from pathlib import Path

import pytest
from filelock import FileLock

from lawn_env import Hover
from lawn_studies import StudyError, compare
from lawn_studies.running.folder import StudyFolder, read_manifest
from lawn_studies.running.jobs import Job

SAMPLE = Path(__file__).parents[2] / "data" / "formats" / "study-1"
TRACK = "t,x,y,z\n0,0,0,20\n9,90,0,20\n"

pytestmark = pytest.mark.usefixtures("no_plots")


def run(policies=("heuristic", "random"), **arguments):
    small = {"episodes": 3, "episode_slots": 2, "workers": 1, "progress": False, "out": "out"}
    return compare(policies, **small | arguments)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def played(monkeypatch):
    """The (label, seed) of each episode that is played from now on."""
    episodes, original = [], Job.run

    def recording(job):
        episodes.extend((job.entrant.label, seed) for seed in job.seeds)
        return original(job)

    monkeypatch.setattr(Job, "run", recording)
    return episodes


def test_a_finished_study_is_read_again_with_no_episode_played(played):
    first = run()
    played.clear()
    again = run(reference="random", outage_rate=3.0)
    assert played == []
    assert again.summary.secrecy_difference[0] == -first.summary.secrecy_difference[1] != 0


def test_only_lost_and_damaged_work_is_played_again(folder, played):
    run()
    whole = (folder / "out/slots.csv").read_bytes()
    (folder / "out/parts/0-0-0.npz").unlink()
    damaged = folder / "out/parts/0-1-0.npz"
    damaged.write_bytes(damaged.read_bytes()[:500])
    played.clear()
    run()
    assert sorted(played) == [("heuristic", 0), ("random", 0)]
    assert (folder / "out/slots.csv").read_bytes() == whole


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed was 0, and is now 1"),
        ({"episodes": 4}, "episodes was 3"),
        ({"policies": ["random", "heuristic"]}, "labels was"),
        ({"policies": {"heuristic": "optimal", "random": "random"}}, "policies.heuristic.policy"),
        ({"switch_cost": 0.1}, "scenario.switch_cost was 0.0, and is now 0.1"),
        ({"optimum": False}, "optimum was true"),
    ],
)
def test_other_settings_are_refused_and_nothing_is_lost(folder, change, message):
    run()
    before = contents(folder)
    with pytest.raises(StudyError, match=message):
        run(**change)
    assert contents(folder) == before


def test_the_contents_of_a_flight_log_are_a_setting(folder):
    (folder / "flight.csv").write_text(TRACK)
    run(tracks=["flight.csv"])
    (folder / "flight.csv").write_text(TRACK.replace("90", "80"))
    with pytest.raises(StudyError, match=r"the contents of .*flight\.csv changed"):
        run(tracks=["flight.csv"])


def test_the_state_of_an_object_is_a_setting():
    mobility = Hover()
    run(mobility=mobility)
    run(mobility=mobility)
    vars(mobility)["tuned"] = 1
    with pytest.raises(StudyError, match="Python objects changed"):
        run(mobility=mobility)


def test_an_edited_policy_is_refused_and_after_overwrite_its_new_code_runs(folder, write_module):
    write_module("def act(observation): return [1] * 8")
    run(["mine:act"])
    (folder / "out/my-notes.txt").write_text("keep")
    write_module("def act(observation): return [1] * 7 + [0]")
    with pytest.raises(StudyError, match="the contents of mine:act changed"):
        run(["mine:act"])
    assert set(run(["mine:act"], overwrite=True).slots.modes) == {"RRRRRRRJ"}
    assert (folder / "out/my-notes.txt").read_text() == "keep"


def test_files_that_no_study_wrote_are_never_replaced(folder):
    (folder / "scenario.toml").write_text("num_aps = 4  # mine")
    with pytest.raises(StudyError, match=r"scenario\.toml would be replaced"):
        run(scenario="scenario.toml", out=".", overwrite=True)
    assert (folder / "scenario.toml").read_text() == "num_aps = 4  # mine"


def test_two_runs_cannot_share_a_folder(folder):
    with FileLock(folder / "out/.lock"), pytest.raises(StudyError, match="another run"):
        run()


def test_a_part_of_another_study_is_refused(folder):
    run()
    run(out="other", num_aps=4)
    shutil.copy(folder / "other/parts/0-0-0.npz", folder / "out/parts")
    with pytest.raises(StudyError, match="comes from a study with other settings"):
        run()


def test_a_write_that_fails_leaves_the_old_file(folder):
    study_folder = StudyFolder(folder, {})
    study_folder.write_text("a.txt", "old")
    with pytest.raises(OSError, match="full"), study_folder.writing("a.txt") as path:
        path.write_text("ne")
        raise OSError("the disk is full")
    assert contents(folder) == {folder / "a.txt": b"old"}


def test_the_sample_of_format_1_opens_and_has_todays_columns(folder):
    parts = dict(StudyFolder(SAMPLE, read_manifest(SAMPLE)["settings"]).saved_parts())
    assert parts[0, 0]["modes"].tolist() == ["RRRR", "RRRR"]
    run(["all-receive"])
    assert read_manifest(folder / "out").keys() == read_manifest(SAMPLE).keys()
    for name in ("slots.csv", "summary.csv"):
        header = (SAMPLE / name).read_text().splitlines()[0]
        assert (folder / "out" / name).read_text().splitlines()[0] == header


def test_a_newer_format_is_refused_even_with_overwrite(folder):
    shutil.copytree(SAMPLE, "out")
    (folder / "out/study.json").write_text(
        json.dumps(read_manifest(SAMPLE) | {"format_version": 2})
    )
    with pytest.raises(StudyError, match="upgrade lawn-env"):
        run(overwrite=True)
