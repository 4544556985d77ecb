"""Studies on the continuous clock: who is asked when, and what each may know."""

import functools

import numpy as np
import pytest
from PIL import Image

import lawn_env
import oracles
from lawn_studies import StudyError, animate, load, sweep, with_fields
from lawn_studies.suite.entries import Misfit, runs_for

WORLD = {"clock": "continuous", "slot_s": 0.1, "episode_slots": 9, "num_aps": 4}
LATE = {"mode_latency_s": 0.25, "mode_period_s": 0.4}
BOTH_LATE = LATE | {"an_latency_s": 0.25, "an_period_s": 0.4}

pytestmark = pytest.mark.usefixtures("no_plots")


def by_hand(act, seeds=range(2), **fields):
    """A loop that acts in every slot, and leaves it to the environment to ignore that."""
    env, infos = lawn_env.make_env(**WORLD | fields), []
    for seed in seeds:
        env.reset(seed=seed)
        infos += [env.step(act(env.observed_snapshot))[4] for _ in range(WORLD["episode_slots"])]
    return {key: np.array([info[key] for info in infos]) for key in infos[0]}


def test_a_policy_is_asked_and_timed_only_when_a_decision_is_due(small, monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: now[0])

    class Slow:
        def predict(self, observation, deterministic):
            now[0] += 0.5
            return [0, 1, 1, 1], None

    results = small([Slow()], **WORLD, **LATE)
    decided = by_hand(lambda seen: [1] * 4, **LATE)["decided"]
    assert 4 < decided.sum() < 9
    assert results.slots.decided.tolist() == decided.tolist()
    assert results.slots.decision_time_s.notna().tolist() == decided.tolist()
    assert results.summary.decision_time_ms[0] == 500


def test_entries_have_their_own_timing_and_one_fresh_optimum(small):
    late = "heuristic:mode_latency_s=0.25:mode_period_s=0.4:an_latency_s=1e-05"
    slots = small(["heuristic", late], optimum=True, out="run", **WORLD).slots
    for label, fields in (("heuristic", {}), (late, LATE | {"an_latency_s": 1e-5})):
        own, truth = slots[slots.policy == label], by_hand(oracles.heuristic_modes, **fields)
        for column in ("secrecy_rate", "mode_age_s", "an_age_s"):
            assert own[column].tolist() == truth[column].tolist()
    fresh = small(["optimal"], **WORLD).slots.secrecy_rate.tolist()
    assert slots.optimum_rate.tolist() == 2 * fresh
    assert (
        small(["all-receive"], optimum=True, **WORLD, **BOTH_LATE).slots.optimum_rate.tolist()
        == fresh
    )
    assert load("run").slots.decided.tolist() == slots.decided.tolist()


def test_a_sweep_varies_one_entrys_latency():
    quick = {"episodes": 2, "optimum": False, "workers": 1, "progress": False}
    vary = {"heuristic.an_latency_s": [0, 0.01]}
    summary = sweep(["heuristic"], vary=vary, **quick, **WORLD).summary
    truths = [by_hand(oracles.heuristic_modes, an_latency_s=each) for each in (0, 0.01)]
    assert summary.secrecy_rate.tolist() == pytest.approx(
        [t["secrecy_rate"].mean() for t in truths]
    )


def fading_out(snapshot, modes, age_s):
    return lawn_env.design_an(snapshot, modes, "isotropic").covariances / (1 + age_s)


class BringsItsSolver(oracles.Policy):
    an_solver = fading_out

    def act(self, observation, view):
        return [0, 1, 1, 1]


@pytest.mark.parametrize(
    ("entry", "fields", "age_s"),
    [
        ("fixed:modes=0111", {"an_solver": fading_out}, 3),
        (with_fields("fixed:modes=0111", an_solver=fading_out, an_latency_s=1), {}, 1),
        (BringsItsSolver, {}, 3),
        ("fixed:modes=0111", {"an_solver": functools.partial(fading_out, age_s=9)}, 9),
    ],
)
def test_a_solver_is_told_the_age(small, entry, fields, age_s):
    slots = small([entry], an_latency_s=3, **WORLD, **fields).slots
    assert slots.total_an_power_w.to_numpy() == pytest.approx(1 / (1 + age_s))


def test_the_joint_pdd_runs_once_a_decision_and_sends_that_runs_an(small, monkeypatch):
    runs, solve = [], oracles.joint_pdd

    def recording(snapshot):
        runs.append(solve(snapshot))
        return runs[-1]

    monkeypatch.setattr("oracles.episode.joint_pdd_policy.joint_pdd", recording)
    slots = small(["joint-pdd-own-an"], episodes=1, **WORLD, **BOTH_LATE).slots
    assert len(runs) == slots.decided.sum() < len(slots)
    sent_w = np.array([np.einsum("mii", run.design.covariances).real.sum() for run in runs])
    assert slots.total_an_power_w.to_numpy() == pytest.approx(sent_w[slots.decided.cumsum() - 1])
    assert sent_w.any()


class SharesItsState(BringsItsSolver):
    def an_solver(self, snapshot, modes):
        return fading_out(snapshot, modes, 0)


@pytest.mark.parametrize(
    "policy",
    ["joint-pdd-own-an", SharesItsState, oracles.make_policy("joint-pdd-own-an", None)],
)
def test_modes_and_an_that_are_made_together_have_one_timing(small, policy):
    with pytest.raises(StudyError, match="an_latency_s and an_period_s must equal"):
        small([policy], **WORLD, **LATE)


@pytest.mark.parametrize(
    ("name", "fields", "is_marked"),
    [
        ("decision_due", LATE, False),
        ("observed_age_s", LATE, False),
        *((name, LATE, True) for name in ("known_to_an", "belief_of_an", "last_covariances")),
        ("known_to_an", BOTH_LATE, False),
        ("last_covariances", LATE | {"an_latency_s": 1}, False),
    ],
)
def test_a_fresher_an_tells_the_modes_their_future(small, name, fields, is_marked):
    class Reads(oracles.Policy):
        def reset(self, env):
            getattr(env, name)

        def act(self, observation, view):
            return [1] * 4

    assert small([Reads], **WORLD, **fields).summary.clairvoyant[0] == is_marked


def test_a_failed_decision_is_counted_for_as_long_as_it_is_held(small):
    def fails_late(observation, view):
        return [1] * 4 if view.slot == 0 else None

    results = small([fails_late], **WORLD, **LATE)
    slots = results.slots
    later = slots.groupby("seed").decided.cumsum() > 1
    assert (slots.policy_status == "error").tolist() == later.tolist()
    assert results.summary.failed_solves[0] == later.sum() > slots.decided.sum() - 2


def test_every_causal_policy_holds_its_modes(small):
    others = ("clairvoyant-slot", "straight", "greedy", "planner", "fixed")
    names = [name for name in oracles.POLICY_NAMES if name not in others]
    policies = [*names, "generalist", "belief:designs=2"]
    results = small(policies, episodes=1, switch_cost=0.1, **WORLD, **BOTH_LATE)
    slots, summary = results.slots, results.summary.set_index("policy")
    assert not slots.switches[~slots.decided].any()
    assert not summary.failed_solves.any()
    same_an = summary.return_per_slot[~summary.own_an]
    assert same_an.max() == pytest.approx(same_an["clairvoyant-episode"])


def test_an_animation_has_the_slots_between_decisions():

    with Image.open(animate("belief", out="a.gif", slots=3, **WORLD, **BOTH_LATE)) as gif:
        assert gif.n_frames == 3


@pytest.mark.parametrize("clock", ["slotted", "continuous"])
@pytest.mark.parametrize("field", ["mode_period_s", "an_latency_s"])
def test_the_suite_refuses_an_entrys_own_timing(clock, field):
    with pytest.raises(Misfit, match=f"the task fixes what is known, with {field}=0"):
        runs_for("mine", [f"heuristic:{field}=2"], "paper", lawn_env.Scenario(clock=clock))
