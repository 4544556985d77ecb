import pytest
from made_up_flight import DATA
from PIL import Image
from typer.testing import CliRunner

from lawn_studies.cli import app

TWO = DATA / "more" / "two_vehicles_sysid.csv"


def track(*words):
    return CliRunner().invoke(app, ["track", *map(str, words)])


def test_it_prints_the_reading_and_draws_only_if_asked(folder):
    printed = track(TWO, "--track-option", "segment=1").stdout
    assert "60.0 s, 420 m flown" in printed and "'sysid' = 1" in printed
    assert list(folder.iterdir()) == []
    assert track(DATA / "plain.csv", "--out", "new/flight.png").exit_code == 0
    with Image.open(folder / "new" / "flight.png") as picture:
        assert picture.width > picture.height > 500
    assert "--overwrite" in track(DATA / "plain.csv", "--out", "new/flight.png").stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((TWO,), "segment=1 to 2"),
        (("absent.csv",), "no such file"),
        ((TWO, "--out", "flight.gif"), ".png or .pdf"),
        ((TWO, "--track-option", "segmnet=1"), "segmnet"),
    ],
)
def test_a_refusal_is_one_line(words, message):
    result = track(*words)
    assert result.exit_code == 1 and message in result.stderr and result.stderr.count("\n") == 1
