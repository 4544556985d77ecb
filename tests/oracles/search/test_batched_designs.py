import dataclasses

import numpy as np
import pytest
from slow_twins import draw

import oracles
from lawn_env import LAWNSecureEnv, Scenario
from oracles import scoring
from oracles.scoring import Slot


@pytest.fixture
def one_at_a_time(monkeypatch):
    def run(function, *args):
        with monkeypatch.context() as patched:
            patched.setattr(Slot, "designs_at_once", 1)
            return function(*args)

    return run


@pytest.mark.parametrize("eve_receiver", ["mmse", "zf"])
def test_the_table_holds_the_rates_of_single_designs(monkeypatch, eve_receiver):
    monkeypatch.setattr(scoring, "_BATCH_BYTES", 1)
    snapshot = draw(0, num_aps=6)
    slot = Slot(snapshot, snapshot, "fast", eve_receiver)
    expected = [slot.score(modes)[0] for modes in oracles.all_mode_vectors(6)]
    monkeypatch.delattr(Slot, "score")
    assert (
        oracles.rate_table(snapshot, solver="fast", eve_receiver=eve_receiver).tolist() == expected
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_searches_find_the_best_of_the_table(seed):
    snapshot = draw(seed)
    table = oracles.rate_table(snapshot, solver="fast")
    for search in (oracles.exhaustive, oracles.branch_and_bound):
        choice = search(snapshot, solver="fast")
        assert choice.status == "optimal"
        assert choice.secrecy_rate == choice.design.min_secrecy_rate == table.max()


def test_a_batch_keeps_within_the_budget():
    snapshot = draw(1)
    snapshot = dataclasses.replace(
        snapshot, ap_ap=snapshot.ap_ap + 30 * abs(snapshot.ap_ap).max() * np.eye(4)
    )
    choice = oracles.branch_and_bound(snapshot, solver="fast", max_designs=3)
    assert (choice.status, choice.designs) == ("design_limit", 3)


def test_plans_are_those_of_single_designs(one_at_a_time):
    scenario = Scenario(
        an_solver="fast", num_aps=5, episode_slots=12, csi_delay_slots=1, switch_cost=0.1
    )
    env = LAWNSecureEnv(scenario)
    env.reset(seed=0)
    plan, expected = oracles.episode_optimum(env), one_at_a_time(oracles.episode_optimum, env)
    np.testing.assert_array_equal(plan.modes, expected.modes)
    assert plan.secrecy_rates.tolist() == [env.step(m)[4]["secrecy_rate"] for m in plan.modes]
    np.testing.assert_array_equal(
        oracles.best_fixed_modes(scenario, [0, 1]),
        one_at_a_time(oracles.best_fixed_modes, scenario, [0, 1]),
    )


def test_an_unknown_receiver_is_refused():
    with pytest.raises(ValueError, match="eve_receiver must be one of"):
        oracles.rate_table(draw(0), solver="fast", eve_receiver="best")
