import json
import shutil
from pathlib import Path

import pytest
from filelock import FileLock

from lawn_env import Hover
from lawn_studies import StudyError, compare, load, sweep
from lawn_studies.running.folder import StudyFolder

SAMPLE = Path(__file__).parents[2] / "data" / "formats" / "study-1"
TRACK = "t,x,y,z\n0,0,0,20\n9,90,0,20\n"

pytestmark = pytest.mark.usefixtures("no_plots")


def run(policies=("heuristic", "random"), **arguments):
    small = {"episodes": 3, "episode_slots": 2, "workers": 1, "progress": False, "out": "out"}
    return compare(policies, **small | arguments)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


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
        ({"episodes": 2}, "episodes was 3"),
        ({"policies": ["random"]}, "has the policy heuristic, which this run lacks"),
        ({"policies": {"heuristic": "optimal", "random": "random"}}, "has the policy heuristic"),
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
    study_folder = StudyFolder(folder)
    study_folder.write_text("a.txt", "old")
    with pytest.raises(OSError, match="full"), study_folder.writing("a.txt") as path:
        path.write_text("ne")
        raise OSError("the disk is full")
    assert contents(folder) == {folder / "a.txt": b"old"}


def test_a_grown_study_plays_only_what_is_new_and_equals_a_fresh_one(folder, played):
    usual = {"episode_slots": 2, "workers": 1, "progress": False}
    sweep(["heuristic"], {"num_aps": [5]}, episodes=1, out="out", **usual)
    played.clear()
    grown = {"Dice": "random", "Renamed": "heuristic"}, {"num_aps": [4, 5]}
    sweep(*grown, episodes=2, out="out", **usual)
    assert len(played) == 2 * 3 * 2 - 2 and played.count(("Renamed", 0)) == 1
    sweep(*grown, episodes=2, out="fresh", **usual)
    assert (folder / "out/slots.csv").read_bytes() == (folder / "fresh/slots.csv").read_bytes()
    with pytest.raises(StudyError, match="has the point num_aps = 4, which this run lacks"):
        sweep(grown[0], {"num_aps": [5]}, episodes=2, out="out", **usual)


def test_growth_that_is_given_up_leaves_the_finished_study(folder):
    def stops(observation, view):
        if view.slot == 1:
            raise KeyboardInterrupt
        return [1] * 8

    first = run()
    with pytest.raises(KeyboardInterrupt):
        run(["heuristic", "random", stops], episodes=1000)
    assert load("out").summary.equals(first.summary)
    assert run(episodes=4).summary.episodes[0] == 4


@pytest.mark.parametrize("sample", ["study-1", "study-2"])
def test_the_samples_grow_though_they_lack_newer_fields(folder, played, monkeypatch, sample):
    shutil.copytree(SAMPLE.with_name(sample), "out")
    monkeypatch.setattr(
        "lawn_studies.defining.growth.numerical_versions", lambda: {"lawn-env": "9"}
    )
    run(["all-receive"], num_aps=4, episodes=2)
    assert sorted(played) == [("all-receive", 1), ("the optimum", 1)]
    for name in ("slots.csv", "summary.csv"):
        header = (SAMPLE / name).read_text().splitlines()[0]
        assert (folder / "out" / name).read_text().startswith(header)


def test_overwrite_keeps_the_users_files_and_the_scenario_that_it_was_given(lawn, folder):
    run(num_aps=4)
    mine = {folder / "out/parts" / name: b"mine" for name in ("notes.txt", "1-2-3.npz")}
    mine[folder / "out/scenario.toml"] = (folder / "out/scenario.toml").read_bytes()
    for path, data in mine.items():
        path.write_bytes(data)
    words = "compare --scenario out/scenario.toml --set num_aps=5 --episodes 1 --out out"
    assert lawn(*words.split(), "--overwrite").exit_code == 0
    assert mine.items() <= contents(folder).items()
    assert "num_aps = 5" in (folder / "out/scenario-as-run.toml").read_text()


def test_overwrite_replaces_its_own_scenario_file_but_not_an_edited_one(folder):
    run(num_aps=4)
    run(num_aps=5, overwrite=True)
    path = folder / "out/scenario.toml"
    assert "num_aps = 5" in path.read_text()
    path.write_text(edited := path.read_text() + "# for figure 3\n")
    run(num_aps=4, overwrite=True)
    assert path.read_text() == edited


@pytest.mark.parametrize("damage", ["", "[]", '{"format": "lawn-env study", "format_version": 2}'])
def test_a_damaged_manifest_is_named_and_can_be_overwritten(folder, damage):
    run()
    (folder / "out/study.json").write_text(damage)
    with pytest.raises(StudyError, match=r"study\.json is damaged.*--overwrite"):
        run()
    run(num_aps=4, overwrite=True)
    assert len(load("out").slots.modes[0]) == 4


def test_someone_elses_study_json_is_never_overwritten(folder):
    (folder / "study.json").write_text('{"title": "mine"}')
    with pytest.raises(StudyError, match="not written by lawn"):
        run(out=".", overwrite=True)


def test_a_newer_format_is_refused_even_with_overwrite(folder):
    shutil.copytree(SAMPLE, "out")
    (folder / "out/study.json").write_text(
        json.dumps(json.loads((SAMPLE / "study.json").read_text()) | {"format_version": 99})
    )
    with pytest.raises(StudyError, match="upgrade lawn-env"):
        run(overwrite=True)
