import json
import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import oracles
from lawn_env import LAWNSecureEnv, Scenario, secrecy_rates
from lawn_studies import load, paper
from lawn_studies.analysing.intervals import Interval
from lawn_studies.reproduction import _base_scenario, tuning
from lawn_studies.reproduction.claims import Claims
from lawn_studies.reproduction.figures import FIGURE_NAMES
from lawn_studies.reproduction.plan import APS, AXES, DEFAULT, SCHEMES, TUNED, Plan, settings_of
from lawn_studies.reproduction.verdicts import Check, verdict_of

OVER_90 = "The low-complexity scheme reaches over 90% of the"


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


def make_plan(base, quick):
    settings, notes = settings_of(base, quick)
    return Plan.of([cells for cells, _ in settings]), settings, notes


def test_the_sweeps_share_the_default_point():
    plan, settings, _ = make_plan(Scenario(), quick=False)
    assert len(settings) == 1 + sum(len(axis.values) - 1 for axis in AXES)
    for axis in AXES:
        assert DEFAULT in plan.along[axis].values()
        for value, point in plan.along[axis].items():
            assert getattr(settings[point][1], axis.field) == value


def test_a_fixed_layout_leaves_out_the_sweep_over_aps():
    plan, _, notes = make_plan(Scenario(ap_positions_m=[(0, 0, 0), (50, 0, 0)]), quick=True)
    assert plan.along[APS] == {} and "num_aps is left out" in notes[0]


def test_draws_are_static_unless_time_matters():
    assert _base_scenario(Scenario(num_uavs=3), {}).episode_slots == 1
    assert _base_scenario(None, {"csi_delay_slots": 2}).episode_slots == 7
    assert _base_scenario(None, {"switch_cost": 0.1, "episode_slots": 9}).episode_slots == 9


class World:
    """Made-up rates in which every claim is true, or with `sign = -1` every order is reversed."""

    def __init__(self, settings, sign, optimum_over_rate=None):
        self.settings, self.sign = settings, sign
        self.optimum_over_rate = optimum_over_rate or (1.05 if sign > 0 else 2)
        self.record = SimpleNamespace(labels=[*SCHEMES, TUNED], base={"num_uavs": 2})

    def slots(self, point, scheme):
        an, aps, uav = self.settings[point][0].values()
        lead = 2.7 * (aps / 8) * (uav / 30) * (an / 30)
        share = {"joint PDD": 1, "low-complexity": 0.95, TUNED: 0.97, "Baseline 2": 0}.get(scheme)
        rate = aps + uav / 3 + (0.05 if share is None else share * lead)
        rate = 30 + self.sign * rate + np.array([0, 0.1, 0.2])
        spread = 1 + self.sign * (0.1 if share else 0.2)
        return pd.DataFrame(
            {
                "secrecy_rate": rate,
                "secrecy_rate_zf": rate + self.sign,
                "optimum_rate": rate * self.optimum_over_rate,
                "secrecy_rate_uav_0": rate,
                "secrecy_rate_uav_1": rate + spread,
                "modes": "J" * (4 + self.sign * int(uav) // 10),
                "cpu_time_s": (10 + self.sign if scheme == "joint PDD" else 1.0),
            }
        )

    def per_sample(self, point, scheme, values):
        return np.array(self.slots(point, scheme)[values] if isinstance(values, str) else values)


def test_verdicts_follow_the_data():
    plan, settings, _ = make_plan(Scenario(), quick=True)
    true, reversed_ = (
        {claim.text: verdict_of(claim.checks) for claim in Claims(plan, World(settings, sign))}
        for sign in (1, -1)
    )
    assert set(true.values()) == {"holds"}
    assert [text for text, verdict in reversed_.items() if verdict != "fails"] == [
        f"{OVER_90} joint PDD at every UAV power (theta tuned)",
        f"{OVER_90} joint PDD at every UAV power (theta = 0.5)",
        "Baseline 1 does not change with AN power",
    ]


@pytest.mark.parametrize(("share", "verdict"), [(0.9001, "holds"), (0.8999, "fails")])
def test_the_90_per_cent_claims_turn_at_90_per_cent(share, verdict):
    plan, settings, _ = make_plan(Scenario(), quick=True)
    world, alike = World(settings, 1), World(settings, 1, 1 / share)
    world.slots = lambda point, scheme: alike.slots(point, "joint PDD")
    claims = [claim for claim in Claims(plan, world) if claim.text.startswith(OVER_90)]
    assert {check.above for claim in claims for check in claim.checks} == {0.9}
    assert [verdict_of(c.checks) for c in claims if "optimum" in c.text] == [verdict] * 4


def test_theta_is_tuned_on_seeds_that_are_not_judged():
    for judged in (range(300), range(2_999_999_990, 3_000_000_290)):
        assert not set(judged) & set(tuning.tuning_seeds(judged, quick=False))
    assert tuning.tuned_theta(Scenario(num_aps=4, episode_slots=1), range(20)) == 0.75


def test_a_small_run_solves_each_draw_once_and_writes_everything(folder, monkeypatch):
    solves = []

    def counted(snapshot):
        settings = oracles.JointSettings(max_iterations=3)
        solves.append((snapshot, oracles.joint_pdd(snapshot, settings=settings)))
        return solves[-1][1]

    monkeypatch.setattr("oracles.episode.joint_pdd_policy.joint_pdd", counted)
    results = paper("out", quick=True, draws=2, seed=3, workers=1, progress=False)
    assert len(solves) == 6 * 2 and len(results.slots) == 6 * 2 * (len(SCHEMES) + 1)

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
    assert load("out").claims.equals(results.claims)
    command = json.loads((folder / "out/study.json").read_text())["repeat_command"]
    assert command == "lawn paper --draws 2 --seed 3 --quick --out paper-repeated"
