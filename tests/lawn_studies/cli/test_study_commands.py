import socket
import subprocess
import sys

import pytest

from lawn_studies.cli.options import ScenarioOptions
from lawn_studies.cli.values import parse_value, parse_values

TRACK = "t,x,y,z\n0,0,0,20\n9,90,0,20\n"


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "lawn_studies", "sweep", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and "--vary" in done.stdout
    assert not imported & {"numpy", "numba", "pandas", "matplotlib", "torch", "cvxpy"}


def test_compare_prints_its_tables_and_writes_nothing_unasked(lawn, folder):
    result = lawn("compare", "--episodes", 2, "--set", "episode_slots=2")
    assert result.exit_code == 0 and list(folder.iterdir()) == []
    for words in ("heuristic", "its own AN", "±", "percentile", "time, ms", "--out DIR"):
        assert words in result.stdout
    assert "8 of 8 episodes done" in result.stderr


def test_the_policies_can_be_listed(lawn):
    listed = lawn("sweep", "--list-policies")
    assert listed.exit_code == 0 and {"joint-pdd", "pretrained"} <= set(listed.stdout.split())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("compare --policies heuristik", "did you mean 'heuristic'"),
        ("compare --policies absent:act", "No module named 'absent'"),
        ("compare --policies mine:absent", "no attribute 'absent'"),
        ("compare --policies mine.py:act", "leave out the .py"),
        ("compare --policies mine.py", "name your own code as module:callable"),
        ("compare --policies mine:act", "ZeroDivisionError: division by zero (mine.py, line 1)"),
        ("compare --policies absent.safetensors", "no such file"),
        ("compare --label one", "once for each of the 3 policies"),
        ("compare --set num_aps", "--set takes name=value"),
        ("compare --set num_ap=4", "did you mean num_aps"),
        ("compare --set speed_mps=nan", "speed_mps"),
        ("compare --set switch_cost=1 --switch-cost 2", "both by --set"),
        ("compare --scenario absent.toml", "absent.toml: No such file"),
        ("compare --track absent.csv", "absent.csv"),
        ("compare --track-option frame=ned", "has no --track"),
        ("compare --out mine.py", "is a file"),
        ("sweep --out out", "needs a field to vary"),
        ("sweep --vary num_aps=4,5 --set num_aps=6 --out out", "both varied and set"),
        ("sweep --vary num_aps=8:4 --out out", "has no values"),
        ("sweep --vary speed_mps=0:1e-9:1 --out out", "more than 1000 values"),
        ("sweep --vary nobody.theta=1,2 --out out", "names none of the policies"),
        ("sweep --vary heuristic.theta=1,2 --out out", "it takes receive_fraction"),
        ("compare --policies heuristic:an_solver=ppd", "policy 'heuristic:an_solver=ppd'"),
        ("compare --slurm queue=short", "--slurm needs jobs=N"),
        ("paper --draws 0 --out out", "draws must be"),
        ("paper --set eve_receiver=zf --out out", "scores ZF as well"),
    ],
)
def test_a_mistake_gets_one_line(lawn, write_module, words, message):
    write_module("def act(observation): return 1 / 0")
    result = lawn(*words.split())
    [line] = result.stderr.splitlines()
    assert result.exit_code == 1 and line.startswith("lawn: error: ") and message in line


def test_a_module_with_a_taken_name_is_explained(lawn, folder):
    (folder / "select.py").write_text("def act(observation): return [1] * 8")
    assert "hides select.py; rename it" in lawn("compare", "--policies", "select:act").stderr


def test_a_missing_cluster_extra_or_scheduler_gets_a_message(monkeypatch):
    from lawn_studies.running import workers

    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with (
            pytest.raises(ValueError, match="no Dask scheduler"),
            workers.dask_workers(address, None),
        ):
            pass
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(ImportError, match=r"\[cluster\]"), workers.dask_workers(address, None):
            pass


def test_values_need_no_quotes():
    given = ["3", "-2.5", ".5", "hover", "null", "[1, 2]", "{path='a'}", "time=stamp,lat=3"]
    meant = [3, -2.5, 0.5, "hover", None, [1, 2], {"path": "a"}, "time=stamp,lat=3"]
    assert [parse_value(text) for text in given] == meant
    assert parse_values("hover, random-waypoint") == ["hover", "random-waypoint"]
    assert parse_values("[0,0,0],[9,3,0]") == [[0, 0, 0], [9, 3, 0]]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("18:4:38", [18, 22, 26, 30, 34, 38]),
        ("10:20:30", [10, 30]),
        ("0:0.1:0.3", [0, 0.1, 0.2, 0.3]),
        ("[4:6]", [4, 5, 6]),
        ("0, 10:-4:1", [0, 10, 6, 2]),
    ],
)
def test_ranges_are_matlabs(text, values):
    assert parse_values(text) == values


def test_reading_options_reach_the_right_logs_and_the_reading_is_reported(folder, capsys):
    for name in ("a.csv", "b.csv", "e.csv"):
        (folder / name).write_text(TRACK)
    scenario = ScenarioOptions(
        track=[folder / "a.csv", folder / "b.csv"],
        eve_track=folder / "e.csv",
        track_option=["2.units.vertical=m", "units.vertical=ft", "eve.units.vertical=cm"],
    ).build()
    heights_m = [track.positions_m[0, 2] for track in (*scenario.tracks, scenario.eve_track)]
    assert heights_m == pytest.approx([20 * 0.3048, 20, 0.2])
    assert "b.csv" in capsys.readouterr().err
