import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lawn_env import GaussMarkov, Hover
from lawn_studies import StudyError, compare, read_sweep_file, sweep

SAMPLE = Path(__file__).parents[1] / "data" / "formats" / "sweep-1.toml"
SMALL = {"episodes": 2, "episode_slots": 2, "workers": 1, "progress": False}


def test_each_point_equals_a_comparison_of_its_own():
    policies = ["heuristic", "random"]
    vary = {"num_uavs": np.array([1, 3]), "eve_position_m": [(900, 0, 0), (0, 0, 9)]}
    summary = sweep(policies, vary, **SMALL).summary
    assert list(summary.num_uavs) == [1] * 4 + [3] * 4
    alone = compare(policies, num_uavs=3, eve_position_m=(900, 0, 0), **SMALL).summary
    point = summary.query("num_uavs == 3 and eve_position_m == '[900, 0, 0]'")
    columns = alone.columns.drop(["decision_time_ms", "step_time_ms", "cpu_time_ms"])
    pd.testing.assert_frame_equal(point[columns].reset_index(drop=True), alone[columns])


def test_objects_of_one_class_are_told_apart():
    summary = sweep(["random"], {"mobility": [Hover(), Hover(), GaussMarkov()]}, **SMALL).summary
    assert summary.mobility.is_unique


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({}, "needs a field to vary"),
        ({"num_aps": 4}, "num_aps needs a list"),
        ({"mobility": "hover"}, "mobility needs a list"),
        ({"num_aps": []}, "no values"),
        ({"an_power_dbm": [30, 30.0]}, "value 30 twice"),
        ({"num_ap": [4]}, "did you mean num_aps"),
        ({"speed_mps": range(10**12)}, "more than 1000 scenarios"),
        ({"num_aps": [8, 4]}, "at num_aps = 4: policy 'fixed"),
    ],
)
def test_bad_grids_are_refused(vary, message):
    with pytest.raises(ValueError, match=message):
        sweep(["fixed:modes=11111110"], vary, **SMALL)


def test_the_sample_file_runs_and_options_take_precedence(lawn, folder):
    result = lawn("sweep", SAMPLE, "--episodes", 3, "--switch-cost", 0.1, "--out", "out")
    assert result.exit_code == 0, result.output
    slots = pd.read_csv("out/slots.csv")
    assert list(slots.columns[:5]) == ["an_power_dbm", "mobility", "policy", "seed", "slot"]
    assert set(slots.policy) == {"Low complexity", "Baseline 1"}
    assert set(slots.seed) == {10, 11, 12} and len(slots) == 4 * 2 * 3 * 2
    assert np.allclose(slots.reward, slots.secrecy_rate - 0.1 * slots.switches)
    assert {len(modes) for modes in slots.modes} == {4}
    for name in ("sweep", "sweep-return"):
        assert (folder / "out" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / "out" / f"{name}.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows_read_the_same(folder, encoding):
    text = SAMPLE.read_text().replace("\n", "\r\n") + "# café\r\n"
    (folder / "saved.toml").write_bytes(text.encode(encoding))
    assert read_sweep_file("saved.toml") == read_sweep_file(SAMPLE)


def test_names_in_a_guessed_code_page_come_with_a_warning(folder):
    (folder / "saved.toml").write_bytes('policies = {"Référence" = "random"}'.encode("cp1252"))
    with pytest.warns(UserWarning, match="not UTF-8"):
        assert read_sweep_file("saved.toml") == {"policies": {"Référence": "random"}}


def test_paths_start_from_the_files_folder(folder):
    home = folder / "elsewhere"
    home.mkdir()
    (home / "a.csv").write_text("t,x,y,z\n0,0,0,20\n9,90,0,20\n")
    shutil.copy(home / "a.csv", home / "b.csv")
    (home / "base.toml").write_text("num_aps = 4")
    (home / "s.toml").write_text('scenario = "base.toml"\nvary.tracks = [["a.csv"], ["b.csv"]]')
    results = sweep(**read_sweep_file(home / "s.toml"), **SMALL)
    assert list(results.summary.tracks.unique()) == ["[a.csv]", "[b.csv]"]
    assert len(results.slots.modes[0]) == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version = 2", "upgrade lawn-env"),
        ("episode = 3", "did you mean episodes"),
        ("num_aps = 3", r"belongs under \[scenario\]"),
        ("episodes = '3'", "episodes is '3'; episodes must be a valid integer"),
        ("policies = 'random'", "a list of names"),
        ("policies = ['random', 'random']", "same entry twice"),
        ("[vary]\nnum_aps = 4", "vary.num_aps is 4"),
        ("[scenario]\nnum_aps = -1", "scenario: num_aps"),
        ("seed = 1\nseed =\xa02", r"line 2.*'seed =\\xa02'"),
        ("a." * 20 + "a = 1", "more than 16 dots"),
        ("vary.num_aps = '8:4'", "vary.num_aps: the range 8:4 has no values"),
        ("", "is empty"),
    ],
)
def test_bad_files_name_the_file_and_the_key(folder, text, message):
    (folder / "bad.toml").write_text(text, encoding="utf-8")
    with pytest.raises(StudyError, match=f"bad.toml.*{message}"):
        read_sweep_file("bad.toml")


@pytest.mark.parametrize(
    "policy",
    [
        "mine:act",
        "model.zip",
        "MODEL.ZIP",
        "random:an_solver=mine:act",
        "model.zip:normalization=a.pkl",
    ],
)
def test_a_file_cannot_run_code_unasked(lawn, folder, write_module, policy):
    write_module("open('imported', 'w').close()")
    (folder / "s.toml").write_text(f"policies = ['{policy}']\nvary.num_aps = [4]")
    result = lawn("sweep", "s.toml", "--out", "out")
    assert result.exit_code == 1 and "--trust" in result.stderr
    assert not (folder / "imported").exists()


def test_a_trusted_file_can(lawn, folder, write_module, no_plots):
    write_module("def act(observation): return [1, 1, 1, 0]")
    (folder / "s.toml").write_text("policies = ['mine:act']\nepisodes = 1\nvary.num_aps = [4]")
    assert lawn("sweep", "s.toml", "--trust", "--no-optimum", "--out", "out").exit_code == 0
    assert set(pd.read_csv("out/slots.csv").modes) == {"RRRJ"}


def test_a_policys_option_is_varied_and_the_others_play_once(played):
    vary = {"heuristic.receive_fraction": "0.5:0.25:0.75"}
    results = sweep({"H": "heuristic", "R": "random"}, vary, **SMALL)
    assert [modes.count("R") for modes in results.slots.query("policy == 'H'").modes[::4]] == [4, 6]
    assert played.count(("R", 0)) == played.count(("the optimum", 0)) == 1
    assert results.figure().axes[0].get_xlabel() == r"Receiving share $\theta$ of heuristic"


def test_a_keyword_of_the_users_function_is_varied_from_a_file(folder, write_module):
    write_module("def act(observation, jammers=0): return [0] * jammers + [1] * (8 - jammers)")
    text = 'scenario = "paper"\npolicies = {Mine = "mine:act"}\nvary.Mine.jammers = "1:2"'
    (folder / "s.toml").write_text(text)
    slots = sweep(**read_sweep_file("s.toml", trust=True), optimum=False, **SMALL).slots
    assert list(slots.modes.str.count("J")) == list(slots["Mine.jammers"]) == [1] * 4 + [2] * 4


def test_a_file_cannot_vary_its_way_to_running_code(folder):
    (folder / "s.toml").write_text('vary.heuristic.an_solver = ["pdd", "mine:design"]')
    with pytest.raises(StudyError, match="--trust"):
        read_sweep_file("s.toml")
