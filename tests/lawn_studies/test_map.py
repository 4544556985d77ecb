import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lawn_env
from lawn_studies import StudyError, eve_map, load

SAMPLE = Path(__file__).parents[1] / "data" / "formats" / "map-3"
SMALL = {"grid": 2, "episodes": 2, "episode_slots": 2, "workers": 1, "progress": False}
MODES = [1, 1, 1, 1, 1, 1, 1, 0]


def test_a_hidden_eve_is_moved_and_the_policy_is_not_told():
    seen = []

    class Watcher:
        def predict(self, observation, **_):  # A model is not copied, so it can fill `seen`.
            seen.append(observation.tobytes())
            return np.array(MODES), None

    fields = {"an_solver": "none", "episode_slots": 2}
    summary = eve_map({"W": Watcher()}, "hidden-eve", **SMALL | fields).summary
    places = list(zip(summary.east_m, summary.north_m, strict=True))
    assert places == [(-300, -300), (-300, 900), (900, -300), (900, 900)]
    assert summary.secrecy_rate.is_unique
    # The last 16 are 4 places x 2 episodes x 2 slots.
    assert len(set(seen[-16:])) == 4
    env = lawn_env.make_env("hidden-eve", **fields)
    for (east, north), rate in zip(places, summary.secrecy_rate, strict=True):
        rates = []
        for seed in (0, 1):
            env.reset(seed=seed, options={"eve_position_m": (east, north, 0)})
            rates += [env.step(MODES)[1] for _ in range(2)]
        assert rate == pytest.approx(np.mean(rates))


def test_the_command_draws_and_marks_the_worst_place(lawn, folder):
    options = ["--east=0,450,900", "--north", "0:600:600", "--episodes", 1, "--out", "out"]
    result = lawn("map", "--policies", "all-receive,heuristic", *options)
    assert result.exit_code == 0, result.output
    assert (folder / "out/map.pdf").exists() and (folder / "out/map.png").exists()
    cells = pd.read_csv("out/map.csv")
    assert list(cells) == ["policy", "east_m", "north_m", "secrecy_rate"] and len(cells) == 12
    panels = [axes for axes in load("out").figure().axes if axes.get_title()]
    assert [axes.get_title() for axes in panels] == ["all-receive", "heuristic", "heuristic"]
    rates = cells.pivot_table("secrecy_rate", ["policy", "north_m"], "east_m")
    gain = rates.loc["heuristic"] - rates.loc["all-receive"]
    for axes, values in zip(panels[1:], (rates.loc["heuristic"], gain), strict=True):
        assert np.allclose(axes.collections[0].get_array(), values)
    worst = cells.query("policy == 'heuristic'").nsmallest(1, "secrecy_rate")
    (cross,) = [line for line in panels[1].lines if line.get_marker() == "X"]
    assert cross.get_xydata().tolist() == worst[["east_m", "north_m"]].to_numpy().tolist()


def test_a_map_grows_and_its_command_repeats_it(lawn, folder, no_plots, played):
    usual = SMALL | {"optimum": True, "height_m": 5, "num_aps": 4, "out": "out"}
    eve_map(["heuristic"], **usual)
    played.clear()
    results = eve_map(["heuristic"], **usual | {"grid": 3})
    assert played.count(("heuristic", 0)) == played.count(("the optimum", 0)) == 9 - 4
    assert (results.slots.secrecy_rate <= results.slots.optimum_rate + 1e-9).all()
    with pytest.raises(StudyError, match="it has the point east_m"):
        eve_map(["heuristic"], **usual | {"grid": 3, "height_m": 6})
    command = json.loads((folder / "out/study.json").read_text())["repeat_command"]
    assert lawn(*shlex.split(command)[1:]).exit_code == 0
    assert Path("map-repeated/slots.csv").read_bytes() == Path("out/slots.csv").read_bytes()


def test_of_several_eves_the_first_is_moved(small):
    places = {"east_m": [0, 300], "north_m": [-50, 300], "an_solver": "none"}
    results = eve_map(["all-receive"], eve_positions_m=[[9, 9, 2], [700, 0, 0]], **SMALL | places)
    eves_m = [[0, -50, 2], [700, 0, 0]]
    alone = small(["all-receive"], eve_positions_m=eves_m, episode_slots=2, an_solver="none")
    assert results.summary.secrecy_rate[0] == pytest.approx(alone.summary.secrecy_rate[0])
    assert "Only the first Eve was moved" in results.notes[0]


def test_the_sample_opens():
    shutil.copytree(SAMPLE, "out")
    saved = pd.read_csv("out/map.csv")
    pd.testing.assert_frame_equal(load("out").summary[saved.columns], saved)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"eve_mobility": "random-waypoint"}, "eve_mobility: a map needs Eve to stay"),
        ({"grid": 32}, "grid must be a whole number from 2 to 31"),
        ({"east_m": "1:900"}, "more than 1000 scenarios; split the map"),
        ({"east_m": [5, 5.0]}, "at least two different values"),
        ({"north_m": [0, "far"]}, "north_m must be from"),
        ({"height_m": -1}, "height_m must be from 0 to"),
        ({"measure": "share"}, "needs the optimum"),
    ],
)
def test_what_cannot_be_mapped_is_refused(arguments, message, played):
    with pytest.raises(StudyError, match=message):
        eve_map(["all-receive"], **SMALL | {"north_m": [0, 1]} | arguments)
    assert not played
