import threading

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import oracles
from lawn_env import Scenario, record_trace, secrecy_upper_bound
from lawn_studies import StudyError, compare
from lawn_studies.running import episodes

TIMES = ["decision_time_s", "step_time_s", "cpu_time_s"]


def run(policies, **arguments):
    small = {"episodes": 3, "episode_slots": 4, "workers": 1, "progress": False}
    return compare(policies, **small | arguments)


def rows(results):
    return results.summary.set_index("policy")


def replay(choose, seeds, **fields):
    """The same episodes by hand: arrays (episodes, slots) of reward, rate and switches."""
    env, steps = gym.make("LAWNSecure-v0", episode_slots=4, **fields), []
    for seed in seeds:
        env.reset(seed=seed)
        for _ in range(4):
            _, reward, _, _, info = env.step(choose(env.unwrapped))
            steps.append((reward, info["secrecy_rate"], info["switches"]))
    return np.array(steps).T.reshape(3, len(seeds), 4)


def t_interval(samples):
    return samples.mean(), *stats.ttest_1samp(samples, 0).confidence_interval()


def interval(row, name):
    return tuple(row[[name, f"{name}_low", f"{name}_high"]])


def test_the_summary_equals_a_replay_by_hand():
    fields, seeds = {"switch_cost": 0.2, "csi_delay_slots": 1}, range(5, 10)
    reward, rate, switches = replay(
        lambda env: oracles.heuristic_modes(env.observed_snapshot), seeds, **fields
    )
    base_reward, base_rate, _ = replay(lambda env: np.ones(8), seeds, **fields)
    _, best, _ = replay(lambda env: oracles.slot_optimum(env).modes, seeds)
    # Slot 0 is fresher than the delay says.
    reward, rate, switches, base_reward, base_rate, best = (
        each[:, 1:] for each in (reward, rate, switches, base_reward, base_rate, best)
    )
    results = run(
        ["heuristic", "all-receive"],
        **{"episodes": 5, "seed": 5, "reference": "all-receive", "outage_rate": 4.0} | fields,
    )
    row = rows(results).loc["heuristic"]
    for name, per_slot in {
        "secrecy_rate": rate,
        "secrecy_difference": rate - base_rate,
        "return_per_slot": reward,
        "return_difference": reward - base_reward,
    }.items():
        assert interval(row, name) == pytest.approx(t_interval(per_slot.mean(axis=1)))
    share = rate.sum() / best.sum()
    _, low, high = t_interval((rate - share * best).mean(axis=1) / best.mean())
    assert interval(row, "share_of_optimum") == pytest.approx((share, share + low, share + high))
    assert row.slots == 15 and len(results.slots) == 40
    assert "leave out its first 1 slot." in " ".join(results.notes)
    assert results.figure("compare-course").axes[0].lines[0].get_xdata().tolist() == [1, 2, 3]
    assert row.secrecy_5th_percentile == pytest.approx(np.percentile(rate, 5))
    assert 0 < row.outage_share == np.mean(rate < 4.0) < 1
    assert 0 < row.switches_per_slot == pytest.approx(switches.mean())
    assert "Return per slot" in str(results) and "perfect-knowledge" in str(results)


def test_baseline_2_is_scored_with_its_own_an_and_marked():
    results = run(["fixed-half", "fixed-half-optimised"])
    _, rate, _ = replay(lambda env: [1, 0] * 4, range(3), an_solver="isotropic")
    assert rows(results).secrecy_rate["fixed-half"] == pytest.approx(rate.mean())
    assert list(results.summary.own_an) == [True, False]
    assert "fixed-half is scored with its own AN" in str(results)
    assert set(results.slots.modes) == {"RJRJRJRJ"}


@pytest.mark.parametrize(
    "fields", [{}, {"eve_receiver": "zf"}, {"csi_delay_slots": 2}, {"an_solver": "isotropic"}]
)
def test_no_policy_passes_the_optimum(fields):
    results = run(["clairvoyant-slot", "optimal", "best-bound", "random"], num_aps=5, **fields)
    assert (results.summary.share_of_optimum[0] == 1.0) == ("csi_delay_slots" not in fields)
    assert (results.slots.secrecy_rate <= results.slots.optimum_rate).all()
    assert (results.summary.share_of_optimum_high <= 1).all()
    assert "clairvoyant-slot is clairvoyant" in str(results)


def test_the_certified_gap_is_to_the_highest_bound_of_any_modes():
    results, env = (
        run(["heuristic"], episodes=1, episode_slots=1, num_aps=4),
        gym.make("LAWNSecure-v0", num_aps=4),
    )
    env.reset(seed=0)
    bound = max(secrecy_upper_bound(env.unwrapped.snapshot, m) for m in oracles.all_mode_vectors(4))
    row = results.summary.iloc[0]
    assert row.certified_gap == pytest.approx(bound - row.secrecy_rate)


def test_a_policy_whose_own_an_beats_the_optimum_gets_no_share():
    class BetterAN(oracles.Policy):
        an_solver = "pdd"

        def act(self, observation, view):
            return oracles.best_bound_modes(view.snapshot)

    results = run([BetterAN, "all-receive"], an_solver="none")
    assert list(results.summary.share_of_optimum.isna()) == [True, False]
    assert any(note.startswith("BetterAN beat the optimum in") for note in results.notes)


def test_a_search_out_of_budget_is_announced_and_still_not_passed():
    results = run(["optimal"], num_aps=12, optimum_max_nodes=1, an_solver="isotropic")
    assert "node_limit" in set(results.slots.optimum_status)
    assert results.summary.share_of_optimum[0] == 1.0
    assert any("cut short" in note for note in results.notes)


def test_the_optimum_can_be_turned_off():
    results = run(["heuristic"], optimum=False)
    assert results.summary[["share_of_optimum", "certified_gap"]].isna().all(axis=None)
    assert "share" not in str(results)


def test_one_episode_shows_no_interval():
    results = run(["heuristic", "random"], episodes=1)
    assert results.summary.filter(regex="_low$|_high$").isna().all(axis=None)
    assert "±" not in str(results) and "nan" not in str(results)
    assert "no intervals" in results.notes[0]


def test_a_trace_is_replayed_and_its_intervals_are_explained():
    trace = record_trace(Scenario(episode_slots=4), seed=7)
    results = run(["heuristic"], channel_trace=trace)
    _, rate, _ = replay(lambda env: oracles.heuristic_modes(env.snapshot), [7])
    assert results.summary.secrecy_rate[0] == pytest.approx(rate.mean())
    assert results.summary.filter(regex="_low$|_high$").isna().all(axis=None)
    assert any("same channel trace" in note for note in results.notes)


def test_an_episode_does_not_depend_on_those_played_before_it():
    class OwnGenerator:
        def __init__(self):
            self.rng = np.random.default_rng(0)

        def __call__(self, observation):
            return self.rng.integers(2, size=8)

    def global_generator(observation):
        return np.random.randint(2, size=8)  # noqa: NPY002

    policies = ["random", OwnGenerator(), global_generator]
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    late = run(policies, episodes=4).slots.query("seed == 3").reset_index(drop=True)
    alone = run(policies, episodes=1, seed=3).slots
    pd.testing.assert_frame_equal(late.drop(columns=TIMES), alone.drop(columns=TIMES))
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_a_slow_first_call_is_not_decision_time(write_module, monkeypatch):
    write_module("""
        clock_s = 0.0

        def act(observation):
            global clock_s
            clock_s += 0.002 if clock_s else 60.0
            return [1] * 8
    """)
    monkeypatch.syspath_prepend(".")
    import mine

    clock = type("Clock", (), {"perf_counter": lambda: mine.clock_s})
    monkeypatch.setattr(episodes, "time", clock)
    assert run(["mine:act"]).summary.decision_time_ms[0] == pytest.approx(2.0)


def test_slots_in_which_a_policy_fails_are_counted_and_score_zero():
    def fragile(observation, view):
        if view.slot == 2:
            raise RuntimeError("no idea")
        return [1] * (7 if view.slot == 3 else 8)

    results = run([fragile, "all-receive"])
    slots = results.slots.set_index(["policy", "slot"]).secrecy_rate
    assert list(results.summary.failed_solves) == [6, 0]
    assert results.summary.secrecy_rate[0] == pytest.approx(slots["all-receive"][[0, 1]].sum() / 12)
    assert any("RuntimeError: no idea" in note for note in results.notes)


def test_a_failing_an_solver_is_counted_and_leaves_no_an():
    def solver(snapshot, modes):
        if not modes.all():
            raise np.linalg.LinAlgError("singular")
        return np.zeros((8, 4, 4))

    def jams_later(observation, view):
        return [1] * 7 + [view.slot == 0]

    results = run([jams_later], an_solver=solver, optimum=False)
    silent = run([jams_later], an_solver="none", optimum=False)
    assert results.summary.failed_solves[0] == 9
    assert results.summary.secrecy_rate[0] == pytest.approx(silent.summary.secrecy_rate[0])
    assert "ended as failed in 9" in " ".join(results.notes)


def test_an_unfinished_search_is_counted_apart_from_failures():
    row = run(["optimal:max_nodes=1"], num_aps=12, optimum=False).summary.iloc[0]
    assert row.unconverged_solves > 0 and row.failed_solves == 0


def test_a_policy_that_cannot_be_sent_to_workers_runs_here():
    lock = threading.Lock()

    def locked(observation):
        with lock:
            return [1] * 8

    assert run([locked], workers=None).summary.slots[0] == 12
    with pytest.raises(StudyError, match="cannot be pickled"):
        run([locked], workers=2)


@pytest.mark.parametrize(
    ("policies", "arguments", "message"),
    [
        ([], {}, "give from 1 to 32"),
        (["random", "random"], {}, "two policies are called 'random'"),
        ({"a\x1b[2J": "random"}, {}, "printable"),
        ([3], {}, "not int"),
        ([lambda observation: [1]], {}, r"gives no modes: modes must have shape \(8,\)"),
        (["random"], {"episodes": 0}, "episodes must be"),
        (["random"], {"episodes": 2.5}, "episodes must be"),
        (["random"], {"seed": 2**32}, "seed must be"),
        (["random"], {"workers": 0}, "workers must be"),
        (["random"], {"scheduler": "tcp://127.0.0.1:1"}, "not both"),
        (["random"], {"reference": "optimal"}, "reference 'optimal' is not one"),
        (["random"], {"outage_rate": float("nan")}, "outage_rate"),
        (["random"], {"optimum_max_nodes": 0}, "max_nodes"),
        (["random"], {"episode_slots": 10**9}, "the limit is 20,000,000"),
        (["exhaustive"], {"num_aps": 40}, "exhaustive"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(folder, policies, arguments, message):
    with pytest.raises(ValueError, match=message):
        run(policies, out="out", **arguments)
    assert not (folder / "out").exists()
