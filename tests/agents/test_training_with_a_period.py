import numpy as np
import pytest

import agents
import lawn_env
import lawn_studies
from agents.training.seeds import FIRST_VALIDATION_SEED
from agents.training.settings import one_slot_a_decision
from lawn_env import Scenario

HELD = Scenario(
    clock="continuous",
    num_aps=4,
    slot_s=0.1,
    episode_slots=12,
    mode_latency_s=0.2,
    mode_period_s=0.4,
    an_solver="isotropic",
    switch_cost=0.2,
)
QUICK = {"progress": False, "threads": 1, "evaluations": 1, "validation_slots": 24, "num_envs": 16}


@pytest.mark.parametrize(
    "settings",
    [
        {"copies": 4},
        {"copies": 1},
        {"network": "local"},
        {"imitate": "belief", "imitation_steps": 32, "steps": 0},
        {"imitate": "heuristic", "imitation_steps": 32, "steps": 0},
    ],
)
def test_no_learner_plays_an_action_that_is_ignored(settings, monkeypatch):
    taken, step = [], lawn_env.LAWNSecureVectorEnv.step

    def recording(envs, actions):
        if envs.num_envs == QUICK["num_envs"]:  # Validation has two episodes.
            taken.append(envs.decisions_due)
        return step(envs, actions)

    monkeypatch.setattr(lawn_env.LAWNSecureVectorEnv, "step", recording)
    agents.train(HELD, **QUICK | {"steps": 32} | settings)
    assert taken
    assert np.all(taken)


def test_validation_plays_every_slot_as_a_study_does():
    result = agents.train(HELD, steps=32, **QUICK)
    played = {"episodes": 2, "seed": FIRST_VALIDATION_SEED, "optimum": False, "workers": 1}
    summary = lawn_studies.compare([result.policy, "switch-aware"], HELD, **played).summary
    validated = [result.curve[-1].return_per_slot, result.references["switch-aware"]]
    assert validated == pytest.approx(summary.return_per_slot.tolist())


def test_one_slot_a_decision_has_the_ages_and_the_cost_of_the_whole_period():
    def ages_s(scenario):
        envs = lawn_env.make_vector_env(400, scenario, num_threads=1)
        envs.reset(seed=0)
        ones = np.ones((400, 4))
        return [envs.step(ones)[4]["mode_age_s"] for _ in range(scenario.episode_slots)]

    coarse, shares = one_slot_a_decision(HELD), [0.1, 0.5, 0.9]
    for scenario in (HELD, coarse):
        assert np.quantile(ages_s(scenario), shares) == pytest.approx([0.24, 0.4, 0.56], abs=0.03)
    assert coarse.switch_cost == pytest.approx(0.05)


def test_a_users_reward_is_refused_while_modes_are_held():
    with pytest.raises(ValueError, match=r"mode_period_s: .* set slot_s to the period"):
        agents.train(HELD, reward=lambda info: info["switches"], **QUICK)
