import json
import math

import numpy as np
import pandas as pd
import pytest

import oracles
from lawn_env import LAWNSecureEnv, Scenario, secrecy_rates
from lawn_studies import paper
from lawn_studies.analysing.intervals import Interval
from lawn_studies.reproduction import _base_scenario
from lawn_studies.reproduction.claims import Claims
from lawn_studies.reproduction.figures import FIGURE_NAMES
from lawn_studies.reproduction.plan import APS, AXES, DEFAULT, SCHEMES, make_plan
from lawn_studies.reproduction.verdicts import Check, verdict_of


@pytest.mark.parametrize(
    ("intervals", "verdict"),
    [
        ([(1, 0.5, 1.5), (1, 0.1, 1.9)], "holds"),
        ([(1, 0.5, 1.5), (1, -0.1, 1.9)], "inconclusive"),
        ([(1, 0.5, 2.1)], "inconclusive"),
        ([(1, math.nan, math.nan)], "inconclusive"),
        ([(1, 0.5, 1.5), (-1, -2, -0.1)], "fails in places"),
        ([(3, 2.5, 3.5), (0, 0, 0)], "fails"),
        ([], "not tested"),
    ],
)
def test_a_verdict_needs_the_whole_interval(intervals, verdict):
    assert verdict_of([Check("", Interval(*each), 0, 2) for each in intervals]) == verdict


def test_the_sweeps_share_the_default_point():
    plan = make_plan(Scenario(), quick=False)
    assert len(plan.points) == 1 + sum(len(axis.values) - 1 for axis in AXES)
    for axis in AXES:
        assert DEFAULT in plan.along[axis].values()
        for value, point in plan.along[axis].items():
            assert getattr(plan.points[point].scenario, axis.field) == value


def test_a_fixed_layout_leaves_out_the_sweep_over_aps():
    plan = make_plan(Scenario(ap_positions_m=[(0, 0, 0), (50, 0, 0)]), quick=True)
    assert plan.along[APS] == {} and "num_aps is left out" in plan.notes[0]


def test_draws_are_static_unless_time_matters():
    assert _base_scenario(Scenario(num_uavs=3), {}).episode_slots == 1
    assert _base_scenario(None, {"csi_delay_slots": 2}).episode_slots == 7
    assert _base_scenario(None, {"switch_cost": 0.1, "episode_slots": 9}).episode_slots == 9


class World:
    """Made-up rates in which every claim is true, or with `sign = -1` every order is reversed."""

    def __init__(self, plan, sign):
        self.plan, self.sign = plan, sign
        self.study = type("Study", (), {"seeds": range(3), "base": Scenario()})

    def slots(self, point, scheme):
        an, aps, uav = self.plan.points[point].cells.values()
        lead = 2.7 * (aps / 8) * (uav / 30) * (an / 30)
        share = {"joint PDD": 1, "low-complexity": 0.95, "Baseline 2": 0}.get(scheme)
        rate = aps + uav / 3 + (0.05 if share is None else share * lead)
        rate = 30 + self.sign * rate + np.array([0, 0.1, 0.2])
        spread = 1 + self.sign * (0.1 if share else 0.2)
        return pd.DataFrame(
            {
                "secrecy_rate": rate,
                "secrecy_rate_zf": rate + self.sign,
                "optimum_rate": rate * (1.05 if self.sign > 0 else 2),
                "secrecy_rate_uav_0": rate,
                "secrecy_rate_uav_1": rate + spread,
                "modes": "J" * (4 + self.sign * int(uav) // 10),
                "cpu_time_s": (10 + self.sign if scheme == "joint PDD" else 1.0),
            }
        )

    def episode_means(self, point, scheme, column):
        return self.slots(point, scheme)[column].to_numpy()


def test_verdicts_follow_the_data():
    plan = make_plan(Scenario(), quick=True)
    true, reversed_ = (
        {claim.text: verdict_of(claim.checks) for claim in Claims(plan, World(plan, sign))}
        for sign in (1, -1)
    )
    assert set(true.values()) == {"holds"}
    assert [text for text, verdict in reversed_.items() if verdict != "fails"] == [
        "Baseline 1 does not change with AN power",
        "The low-complexity scheme reaches over 90% of the joint PDD at every UAV power",
    ]


def test_a_small_run_solves_each_draw_once_and_writes_everything(folder, monkeypatch):
    solves = []

    def counted(snapshot):
        settings = oracles.JointSettings(max_iterations=3)
        solves.append((snapshot, oracles.joint_pdd(snapshot, settings=settings)))
        return solves[-1][1]

    monkeypatch.setattr("oracles.episode.joint_pdd_policy.joint_pdd", counted)
    results = paper("out", quick=True, draws=2, seed=3, workers=1, progress=False)
    assert len(solves) == 6 * 2 and len(results.slots) == 6 * 2 * len(SCHEMES)

    env = LAWNSecureEnv()
    env.reset(seed=3)
    snapshot, choice = solves[0]
    assert np.array_equal(snapshot.uav_ap, env.snapshot.uav_ap)
    first = results.slots.query("policy == 'joint PDD'").iloc[0]
    zf_rates = secrecy_rates(snapshot, choice.modes, choice.design.covariances, "zf")
    assert first.secrecy_rate == pytest.approx(choice.design.min_secrecy_rate)
    assert first.secrecy_rate_zf == pytest.approx(zf_rates.min())

    written = {path.name for path in (folder / "out").iterdir()}
    assert {f"{name}.{suffix}" for name in FIGURE_NAMES for suffix in ("png", "pdf")} <= written
    assert list(pd.read_csv("out/claims.csv").verdict) == list(results.claims.verdict)
    assert "link gain was fitted" in (folder / "out/report.html").read_text(encoding="utf-8")
    command = json.loads((folder / "out/study.json").read_text())["repeat_command"]
    assert command == "lawn paper --draws 2 --seed 3 --quick --out paper-repeated"
