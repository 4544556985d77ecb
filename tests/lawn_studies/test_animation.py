import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from lawn_env import LAWNSecureEnv
from lawn_studies import StudyError, animate, compare
from lawn_studies.cli import app

ROOT = Path(__file__).parents[2]
TRACKS = ROOT / "tests" / "data" / "tracks"


@pytest.mark.parametrize(("policy", "an_solver"), [("random", "pdd"), ("fixed-half", "isotropic")])
def test_a_gif_shows_the_episode_that_compare_scores(tmp_path, policy, an_solver):
    path = animate(policy, out=tmp_path / "new" / "a.gif", seed=5, fps=4, episode_slots=3)
    run = {"episodes": 1, "seed": 5, "optimum": False, "workers": 1, "progress": False}
    scored = compare([policy], episode_slots=3, **run).slots
    env = LAWNSecureEnv(render_mode="rgb_array", an_solver=an_solver, episode_slots=3)
    env.reset(seed=5)
    with Image.open(path) as gif:
        assert (gif.n_frames, gif.info["duration"]) == (3, 250)
        for slot, letters in enumerate(scored.modes):
            env.step([letter == "R" for letter in letters])
            gif.seek(slot)
            assert gif.convert("RGB").getpixel((0, 0)) == (255, 255, 255)
            assert np.abs(np.asarray(gif.convert("RGB"), int) - env.render()).max() < 40


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"out": "film.mp4"}, r"\.gif"),
        ({"out": "kept.gif"}, "exists"),
        ({"fps": 0}, "fps"),
        ({"slots": 0}, "frames"),
        ({"episode_slots": 5000}, "frames"),
        ({"policy": lambda observation: [1, 0]}, "slot 0"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    Path("kept.gif").write_text("mine")
    with pytest.raises(StudyError, match=cause):
        animate(**{"policy": "all-receive", "out": "a.gif"} | arguments)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_command_draws_a_flight_log(tmp_path):
    out, log = tmp_path / "flight.gif", TRACKS / "litchi_feet.csv"
    options = ["--policy", "heuristic", "--track", str(log), "--slots", "4", "--out", str(out)]
    result = CliRunner().invoke(app, ["render", *options])
    assert result.exit_code == 0, result.output
    assert "Litchi" in result.output
    with Image.open(out) as gif:
        assert gif.n_frames == 4


def test_the_readme_animation_is_under_a_megabyte():
    assert (ROOT / "docs" / "images" / "demo.gif").stat().st_size < 1_000_000


@pytest.mark.parametrize(
    ("example", "out", "pictures"), [("mobility.py", "", 2), ("eve_knowledge.py", "plot.png", 1)]
)
def test_the_examples_of_imperfect_knowledge(example, out, pictures, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["example", "--quick", "--out", str(tmp_path / out)])
    runpy.run_path(str(ROOT / "examples" / example), run_name="__main__")
    assert "robust AN" in capsys.readouterr().out
    paths = list(tmp_path.glob("*.png"))
    assert len(paths) == pictures
    for path in paths:
        with Image.open(path) as picture:
            assert picture.format == "PNG"
