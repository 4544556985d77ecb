import copy
import json
from pathlib import Path

import interface
import pytest

RELEASES = {
    version: json.loads(
        (Path(__file__).parent / f"data/formats/interface-{version}.json").read_text()
    )
    for version in ("0.1.0", "0.2.0")
}
RELEASED = RELEASES["0.1.0"]


@pytest.fixture(scope="module")
def today():
    return interface.current()


@pytest.mark.parametrize("version", RELEASES)
def test_nothing_released_is_lost(today, version):
    assert list(interface.losses(RELEASES[version], today)) == []


DESIGN_AN = "lawn_env:design_an"


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda now: now["names"].pop("oracles:heuristic"), "oracles:heuristic is gone"),
        (lambda now: now["names"][DESIGN_AN]["parameters"].pop(2), "the parameters were"),
        (lambda now: now["names"][DESIGN_AN]["parameters"].reverse(), "the parameters were"),
        (
            lambda now: now["names"][DESIGN_AN]["parameters"].insert(0, "x POSITIONAL_ONLY 0"),
            "the positions were",
        ),
        (
            lambda now: now["names"][DESIGN_AN]["parameters"].append("x KEYWORD_ONLY 1"),
            "x is now required",
        ),
        (lambda now: now["names"]["lawn_env:Scenario"]["members"].pop("replace"), "replace is"),
        (lambda now: now["commands"]["compare"].remove("--seed"), "lawn compare --seed is gone"),
    ],
)
def test_a_loss_is_noticed(today, damage, complaint):
    damaged = copy.deepcopy(today)
    damage(damaged)
    assert any(complaint in loss for loss in interface.losses(RELEASED, damaged))


def test_a_name_that_left_its_module_is_noticed(today, monkeypatch):
    monkeypatch.delattr("lawn_env.snapshot.Snapshot")
    assert list(interface.losses(RELEASED, today)) == [
        "lawn_env:Snapshot cannot be imported from lawn_env.snapshot"
    ]
