"""A user's observation and reward in a study, and fields that one entry has for itself."""

import json
import shlex
import sys

import numpy as np
import pandas as pd
import pytest

import lawn_env
import oracles
from lawn_studies import StudyError, animate, load, read_sweep_file, sweep, with_fields

MINE = """
    import numpy as np

    def f(view):
        return np.linalg.norm(view.snapshot.ap_eve, axis=(1, 2))

    def g(info):
        return info["secrecy_rate"] - 0.5 * info["an_power_w"].sum()

    def act(observation):
        return observation[-8:] < observation[-8:].max()
"""
QUICK = {"episodes": 1, "episode_slots": 3, "optimum": False, "workers": 1, "progress": False}

pytestmark = pytest.mark.usefixtures("no_plots")


def by_hand(act, seeds=range(2), **fields):
    env = lawn_env.make_env(**{"episode_slots": 3} | fields)
    for seed in seeds:
        observation, _ = env.reset(seed=seed)
        for _ in range(env.scenario.episode_slots):
            observation, reward, *_ = env.step(act(observation))
            yield reward


def first_signs(observation):
    return np.r_[1, observation[:7] > np.median(observation)]


def test_named_functions_are_played_resumed_repeated_and_not_run_by_reading(
    folder, write_module, lawn, played
):
    write_module(MINE)
    words = ["compare", "--policies=mine:act,heuristic:observation=[csi,mine:f]", "--episodes=2"]
    words += ["--set=observation=mine:f", "--set=reward=mine:g", "--set=episode_slots=3"]
    first = lawn(*words, "--out=out")
    assert "do not maximise it" in " ".join(first.stdout.split())
    mine, slots = sys.modules["mine"], pd.read_csv("out/slots.csv")
    expected = list(by_hand(mine.act, observation=mine.f, reward=mine.g))
    assert list(slots.reward[:6]) == pytest.approx(expected)

    played.clear()
    assert lawn(*words, "--out=out").exit_code == 0 and not played
    command = json.loads((folder / "out/study.json").read_text())["repeat_command"]
    assert lawn(*shlex.split(command)[1:]).exit_code == 0
    assert pd.read_csv("compare-repeated/slots.csv").equals(slots)

    write_module(MINE.replace("0.5", "0.25"))
    assert "other settings" in lawn(*words, "--out=out").stderr
    write_module("raise SystemExit")
    del sys.modules["mine"]
    assert list(load("out").summary.own_fields) == ["", "observation=[csi,mine:f]"]
    assert "mine" not in sys.modules


def test_workers_play_named_and_unnamed_functions_alike(small, write_module):
    write_module(MINE)
    policies = {
        "named": "mine:act:observation=mine:f",
        "lambda": with_fields(
            "mine:act", observation=lambda view: view.uav_positions_m.ravel()[[0] * 7 + [1]]
        ),
    }
    here, there = (small(policies, reward="mine:g", episodes=4, workers=n).slots for n in (1, 2))
    assert list(here.reward) == list(there.reward)


@pytest.mark.parametrize(
    "fields",
    [
        {"observation": "csi"},
        {"observation": ["motion", "features"], "an_solver": "direct"},
        {"csi_delay_slots": np.int64(1), "csi_error_db": np.float32(-10)},
        {"eve_knowledge": "region", "belief_samples": 2},
    ],
    ids=str,
)
def test_an_entry_plays_its_own_fields_and_changes_nothing_for_the_others(small, fields):
    own = {
        "own": with_fields(first_signs, **fields),
        "silent": with_fields("all-receive", **fields),
    }
    results = small({"shared": "all-receive"} | own, optimum=True)
    alone, slots = small(["all-receive"], optimum=True).slots, results.slots.set_index("policy")
    assert list(slots.reward["own"]) == list(by_hand(first_signs, **fields))
    assert list(slots.reward["silent"]) == pytest.approx(list(alone.reward))
    assert list(slots.optimum_rate) == 3 * list(alone.optimum_rate)
    name = min(fields.keys() - {"an_solver"})
    assert f"own has its own {name}=" in " ".join(results.notes)
    assert results.summary.own_fields[0] == "" and name in results.summary.own_fields[1]


def test_all_entries_leave_out_the_slots_of_the_longest_delay(small):
    results = small(["all-receive", "all-receive:csi_delay_slots=2"])
    assert list(results.summary.slots) == [2, 2]
    assert results.summary.secrecy_difference[1] == pytest.approx(0)


def test_a_note_under_the_table_names_the_fields_of_an_entry(small):
    spec = "random:csi_error_db=-5:observation=csi"
    latex = small({"A": spec}).to_latex()
    assert "\nA & " in latex and "A has its own CSI error: -5 dB; observation: csi." in latex


def test_a_field_of_one_entry_can_be_swept():
    own = sweep(["heuristic"], {"heuristic.csi_error_db": np.array([-20, 0])}, **QUICK).slots
    shared = sweep(["heuristic"], {"csi_error_db": [-20, 0]}, **QUICK).slots
    assert list(own.reward) == list(shared.reward)

    def act(observation, belief_samples=0):
        return np.arange(8) >= belief_samples

    slots = sweep([act], {"act.belief_samples": [1, 2]}, **QUICK).slots
    assert [modes.count("J") for modes in slots.modes] == [1, 1, 1, 2, 2, 2]


def test_a_policy_brings_its_fields_and_an_entry_overrides_them(small):
    class Brings(oracles.Policy):
        scenario_fields = {"observation": "geometry"}  # noqa: RUF012

        def act(self, observation, view):
            return first_signs(observation)

    rewards = small([Brings, with_fields(Brings, observation="csi")]).slots.reward
    expected = [by_hand(first_signs, observation=kind) for kind in ("geometry", "csi")]
    assert list(rewards) == [*expected[0], *expected[1]]
    Brings.scenario_fields = {"num_aps": 4}
    with pytest.raises(StudyError, match="num_aps is the same for every entry"):
        small([Brings])
    Brings.scenario_fields = {"observation": "this:s"}
    with pytest.raises(StudyError, match="observation"):
        small([Brings])
    assert "this" not in sys.modules


def test_an_observation_that_reads_a_track_marks_its_entry(small):
    def ahead(view):
        return np.resize(view.scenario.tracks[0].positions_m[-1], 8)

    def now(view):
        return np.resize(view.uav_positions_m, 8)

    track = lawn_env.Track([0, 9], [[0, 0, 20], [9, 0, 20]])
    policies = ["heuristic", first_signs, with_fields(first_signs, observation=now)]
    summary = small(policies, observation=ahead, tracks=[track], num_uavs=2).summary
    assert list(summary.clairvoyant) == [False, True, False]


def test_an_entry_is_drawn_with_its_own_fields(write_module):
    write_module(MINE)
    assert animate("mine:act:observation=mine:f", out="a.gif", slots=1, reward="mine:g").exists()


@pytest.mark.parametrize(
    ("policy", "fields", "message"),
    [
        ("heuristic:an_power_dbm=40", {}, "an_power_dbm is the same for every entry"),
        ("mine:act:reward=mine:g", {}, "reward is the same for every entry"),
        ("model.zip:observaton=csi", {}, "observaton is no scenario field"),
        ("heuristic:observation=csi:observation=csi", {}, "gives observation twice"),
        ("heuristic:csi_delay_slots=-1", {}, "policy 'heuristic.*csi_delay_slots"),
        ("heuristic", {"reward": "mine:h"}, "reward 'mine:h' cannot be imported"),
        ("heuristic", {"observation": "mine:np"}, "observation: mine:np must be a function"),
        ("heuristic", {"reward": "mine:f"}, r"AttributeError.*\(mine.py, line 5\)"),
        ("heuristic:observation=mine:g", {}, r"TypeError.*\(mine.py, line 8\)"),
    ],
)
def test_mistakes_are_named(small, write_module, policy, fields, message):
    write_module(MINE)
    with pytest.raises(StudyError, match=message):
        small([policy], **fields)


@pytest.mark.parametrize(
    "text",
    [
        'policies = ["heuristic:observation=[csi,mine:f]"]',
        'vary.reward = ["mine:g"]',
        'vary.observation = ["csi", ["csi", "mine:f"]]',
        'vary.heuristic.observation = ["csi,mine:f"]',
    ],
)
def test_a_sweep_file_names_code_only_if_it_is_trusted(folder, write_module, text):
    write_module(MINE)
    (folder / "s.toml").write_text(f"{text}\nvary.num_aps = [3]")
    with pytest.raises(StudyError, match="would run code"):
        read_sweep_file("s.toml")
    arguments = read_sweep_file("s.toml", trust=True)
    assert "mine" not in sys.modules
    assert "mine:" in str(sweep(**arguments, **QUICK))


def test_a_scenario_file_never_names_code(folder, write_module, lawn):
    write_module(MINE)
    (folder / "s.toml").write_text('reward = "mine:g"')
    assert "reward" in lawn("compare", "--scenario=s.toml").stderr and "mine" not in sys.modules
