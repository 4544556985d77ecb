"""The joint PDD against several listeners, and against listeners who cancel."""

from dataclasses import replace

import numpy as np
import pytest
import slow_twins
from search_problems import random_snapshot

import oracles
from lawn_env import LAWNSecureEnv, link_rates
from oracles import SlotView, joint_pdd, make_policy
from oracles.convex import links
from oracles.joint.compiled.network import RelaxedNetwork

pytestmark = pytest.mark.filterwarnings("error")
THREATS = [
    {"eve_receiver": "sic"},
    {"num_eves": 3},
    {"num_eves": 3, "eves_collude": True},
    {"num_eves": 3, "eves_collude": True, "eve_receiver": "sic"},
]


def first_slots(draws, **settings):
    env = LAWNSecureEnv(an_solver="fast", **settings)
    for seed in range(draws):
        env.reset(seed=seed)
        yield env.snapshot


@pytest.mark.parametrize("cancels", [False, True])
@pytest.mark.parametrize("groups", [1, 3])
def test_both_kinds_of_block_hear_what_the_scorer_does(groups, cancels):
    snapshot = random_snapshot(3, aps=4, uavs=3, eve_antennas=6)
    snapshot = replace(snapshot, eve_groups=groups, eve_cancels=cancels)
    modes, an = np.array([0, 1, 0, 0], np.int8), links.isotropic(3, snapshot.ap_antennas)
    aps, *listeners = links.receivers(snapshot, modes == 1, modes == 0)
    reference = np.log([listener.filters(an)[1] for listener in listeners])
    _, expected = link_rates(snapshot, modes, links.in_watts(snapshot, modes, an))
    for nats in (reference, RelaxedNetwork(aps, listeners).at_listeners(an)[1]):
        np.testing.assert_allclose(nats.max(axis=0) / np.log(2), expected, atol=1e-10)


@pytest.mark.parametrize("threat", THREATS, ids=str)
def test_it_keeps_93_percent_of_the_optimum(threat):
    reached = best = 0
    for snapshot in first_slots(12, **threat):
        choice = joint_pdd(snapshot)
        aps, eves = slow_twins.paper_rates(snapshot, choice.modes, choice.design.covariances)
        assert choice.design.min_secrecy_rate == pytest.approx(max((aps - eves).min(), 0))
        reached += choice.design.min_secrecy_rate
        best += oracles.branch_and_bound(snapshot, solver="fast").secrecy_rate
    assert reached >= 0.93 * best


def test_it_jams_the_listener_who_matters_wherever_she_is_stacked():
    [alone] = first_slots(1)
    expected = joint_pdd(alone).design.min_secrecy_rate
    jammed = np.tile(alone.ap_eve, (1, 2, 1))
    for heard in ([alone.uav_eve, 0 * alone.uav_eve], [0 * alone.uav_eve, alone.uav_eve]):
        both = replace(alone, uav_eve=np.vstack(heard), ap_eve=jammed, eve_groups=2)
        assert joint_pdd(both).design.min_secrecy_rate == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("collude", [False, True])
def test_it_faces_sixteen_eves(collude):
    _, snapshot = first_slots(2, num_eves=16, eves_collude=collude)
    best = oracles.branch_and_bound(snapshot, solver="fast").secrecy_rate
    assert joint_pdd(snapshot).design.min_secrecy_rate > 0.8 * best > 0


def test_more_listeners_are_refused():
    with pytest.raises(ValueError, match="joint_pdd needs eve_groups of at most 16, got 17"):
        joint_pdd(replace(random_snapshot(0, eve_antennas=17), eve_groups=17))


def test_the_policy_earns_the_rate_of_its_own_an():
    settings = {"num_eves": 3, "eve_receiver": "sic", "num_aps": 6}
    policy = make_policy("joint-pdd-own-an", LAWNSecureEnv(an_solver="fast", **settings).scenario)
    env = LAWNSecureEnv(an_solver=policy.an_solver, **settings)
    observation, _ = env.reset(seed=0)
    expected = joint_pdd(env.snapshot)
    modes = policy.act(observation, SlotView.from_env(env, np.random.default_rng(0)))
    assert not modes.all()
    assert env.step(modes)[1] == pytest.approx(expected.design.min_secrecy_rate)
