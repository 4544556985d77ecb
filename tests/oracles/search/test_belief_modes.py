import numpy as np
import pytest

import lawn_env
import oracles


def env_at(slot, task="stale", seed=0, **fields):
    env = lawn_env.LAWNSecureEnv(task, **{"belief_samples": 4, **fields})
    env.reset(seed=seed)
    for _ in range(slot):
        env.step(np.ones(env.scenario.num_aps))
    return env


@pytest.mark.parametrize("receiver", ["mmse", "zf"])
@pytest.mark.parametrize("cost", [0.0, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_the_modes_have_the_best_mean_bound(seed, cost, receiver):
    belief, previous = env_at(0, "hidden-eve", seed).belief, np.array([1, 0, 1, 1, 1, 0, 0, 1])
    vectors = oracles.all_mode_vectors(8)
    values = np.mean([oracles.bound_table(each, eve_receiver=receiver) for each in belief], axis=0)
    values -= cost * (vectors != previous).sum(axis=1)
    modes = oracles.belief_modes(
        belief, eve_receiver=receiver, previous_modes=previous, switch_cost=cost
    )
    assert np.array_equal(modes, vectors[values.argmax()])


def test_past_16_aps_no_single_change_raises_the_mean_bound():
    belief = env_at(3, num_aps=18).belief
    modes = oracles.belief_modes(belief)
    nearby = [modes, *(modes ^ np.eye(18, dtype=np.int8))]
    means = [np.mean([lawn_env.secrecy_upper_bound(s, each) for s in belief]) for each in nearby]
    assert np.argmax(means) == 0 and not modes.all()


def test_designing_for_a_few_is_no_worse_on_the_belief_and_sometimes_better():
    gains = []
    for seed in range(6):
        belief = env_at(3, seed=seed).belief
        few, one = (oracles.belief_modes(belief, designs=count) for count in (8, 1))
        rates = [lawn_env.design_an(belief, m, "robust").min_secrecy_rate for m in (few, one)]
        gains.append(rates[0] - rates[1])
    assert min(gains) >= 0 and max(gains) > 0


def test_a_view_draws_the_belief_of_its_own_slot_or_refuses():
    env, rng = env_at(3), np.random.default_rng(0)
    read, unread = oracles.SlotView.from_env(env, rng), oracles.SlotView.from_env(env, rng)
    belief = read.belief
    assert belief is env.belief
    env.step(oracles.make_policy("belief:designs=2", env.scenario).act(None, read))
    assert read.belief is belief
    with pytest.raises(RuntimeError, match="moves on"):
        len(unread.belief)


def test_the_slot_optimum_is_what_a_robust_step_pays():
    env = env_at(3)
    choice = oracles.slot_optimum(env)
    assert env.step(choice.modes)[1] == choice.secrecy_rate
