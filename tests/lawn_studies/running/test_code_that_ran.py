"""The code that plays is the code that the user means, or the study says that it is not."""

import importlib
import os
import sys

import numpy as np
import pytest

from lawn_studies import StudyError
from lawn_studies.running.repeats import difference

pytestmark = pytest.mark.usefixtures("no_plots")

WITH_HELPER = """
    import helper

    EXTRA = 0

    def act(observation):
        return [int(ap >= helper.JAMMERS + EXTRA) for ap in range(8)]
"""


def test_workers_get_the_globals_that_the_caller_has_set(small, write_module, folder):
    write_module(WITH_HELPER)
    write_module("JAMMERS = 0", "helper")
    sys.path.append(str(folder))
    mine = importlib.import_module("mine")
    mine.EXTRA, mine.helper.JAMMERS = 1, 2
    slots = small([mine.act, "mine:act"], episodes=3, workers=2).slots
    assert set(slots.modes) == {"JJJRRRRR"}


def test_a_worker_that_plays_otherwise_is_refused(small):
    caller = os.getpid()

    def elsewhere(observation):
        return [1] * 7 + [os.getpid() == caller]

    with pytest.raises(StudyError, match=r"'elsewhere' plays differently on a worker.*RRRRRRRJ"):
        small([elsewhere], episodes=3, workers=2)


def test_changed_weights_are_refused_on_resuming_and_nothing_is_lost(small, write_module, folder):
    write_module("import numpy\ndef act(observation): return numpy.load('w.npy')")
    np.save("w.npy", [1] * 8)
    small(["mine:act"], out="out")
    before = {path: path.read_bytes() for path in (folder / "out").rglob("*.*")}
    np.save("w.npy", [0] + [1] * 7)
    with pytest.raises(StudyError, match=r"'mine:act' no longer plays.*slot 0 of seed 0 has modes"):
        small(["mine:act"], out="out")
    assert {path: path.read_bytes() for path in (folder / "out").rglob("*.*")} == before


def test_an_edited_helper_is_read_again_and_then_refused(small, write_module):
    write_module(WITH_HELPER)
    write_module("JAMMERS = 0", "helper")
    small(["mine:act"], out="out")
    write_module("JAMMERS = 1", "helper")
    with pytest.raises(StudyError, match="no longer plays"):
        small(["mine:act"], out="out")
    assert set(small(["mine:act"], out="out", overwrite=True).slots.modes) == {"JRRRRRRR"}


def test_a_change_in_the_last_slot_or_in_the_an_alone_is_noticed(small, write_module, monkeypatch):
    write_module("""
        import os
        import numpy as np

        def act(observation, view):
            return [0] + [1] * 6 + [view.slot < int(os.environ["LAST"])]

        def design(snapshot, modes):
            return (modes == 0)[:, None, None] * np.eye(4) * float(os.environ["WATTS"])
    """)
    for last, watts, message in (
        ("9", "0.1", None),
        ("2", "0.1", "slot 2 of seed 0 has modes"),
        ("9", "0.2", "slot 0 of seed 0 has reward"),
    ):
        monkeypatch.setenv("LAST", last)
        monkeypatch.setenv("WATTS", watts)
        if message is None:
            small(["mine:act:an_solver=mine:design"], out="out")
            continue
        with pytest.raises(StudyError, match=message):
            small(["mine:act:an_solver=mine:design"], out="out")


@pytest.mark.parametrize(("shift", "differs"), [(0.9e-5, False), (1.1e-5, True)])
def test_rates_must_agree_to_1e_5(shift, differs):
    known = {"seed": [0], "slot": [0], "modes": np.array(["R"]), "error": [""]}
    known |= {"reward": np.array([5.0]), "secrecy_rate": np.array([5.0])}
    assert bool(difference(known, known | {"secrecy_rate": known["reward"] + shift})) == differs


def test_a_random_policy_is_played_and_resumed_with_a_note(small, write_module):
    write_module("import os\ndef act(observation): return [b & 1 for b in os.urandom(8)]")
    for episodes in (2, 3):
        notes = small(["mine:act", "random"], out="out", episodes=episodes).notes
        assert [note.split()[0] for note in notes if "is random" in note] == ["mine:act"]
