import numpy as np
import pytest

import lawn_env
import lawn_studies
import oracles
from lawn_env import LAWNSecureEnv, Scenario

SCENARIO = Scenario(num_aps=4, episode_slots=6, csi_delay_slots=1, eve_knowledge="region")


def rule(observation):
    return observation[2] < observation[:2].mean() + 0.5 * observation[-1]


class Alternating:
    """Recurrent: an AP that once hears UAV 0 better than UAV 1 changes its mind."""

    def predict(self, observation, state=0, deterministic=False):
        state += int(observation[0] > observation[1])
        return np.array(state % 3 > 0), state


def played_alone(agents, seed, kind):
    team, total = lawn_env.parallel_env(SCENARIO, agent_observation=kind), []
    observations, _ = team.reset(seed=seed)
    states = dict.fromkeys(team.agents, 0)
    while team.agents:
        actions = {}
        for name, seen in observations.items():
            agent = agents[name] if isinstance(agents, dict) else agents
            if callable(agent):
                actions[name] = agent(seen)
            else:
                actions[name], states[name] = agent.predict(seen, states[name])
        observations, rewards, *_ = team.step(actions)
        total.append(rewards["ap_0"])
    return total[SCENARIO.csi_delay_slots :]  # A study leaves out the fresher first slots.


@pytest.mark.parametrize(
    ("agents", "kind"),
    [
        (rule, "local"),
        (lambda row: row[1] > -0.6, "features"),
        (Alternating(), "local"),
        ({"ap_0": rule, "ap_1": lambda _: 0, "ap_2": Alternating(), "ap_3": lambda _: 1}, "local"),
    ],
)
def test_a_study_scores_what_the_agents_earn_in_pettingzoo(agents, kind):
    policies = {"team": oracles.LocalPolicy(agents, kind)}
    quiet = {"workers": 1, "optimum": False, "progress": False}
    summary = lawn_studies.compare(policies, scenario=SCENARIO, episodes=2, **quiet).summary
    expected = np.mean([played_alone(agents, seed, kind) for seed in (0, 1)])
    assert summary.return_per_slot[0] == pytest.approx(expected, abs=1e-9)
    assert expected > 0


def test_agents_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="ap_0 to ap_3"):
        oracles.LocalPolicy({"ap_0": rule}).check_scenario(SCENARIO)
    with pytest.raises(TypeError, match="not int"):
        oracles.LocalPolicy(3)
    with pytest.raises(ValueError, match="margin_db"):
        oracles.make_policy("local-rule:margin_db=nan", SCENARIO)


@pytest.mark.parametrize(
    ("name", "margin_db"), [("local-rule", 3), ("local-rule:margin_db=-1", -1)]
)
def test_the_local_rule_compares_each_aps_own_gains(name, margin_db):
    env = LAWNSecureEnv()
    for seed in range(10):
        env.reset(seed=seed)
        uav_ap, _, _, ap_eve = env.snapshot.normalised
        heard, reach = ((np.abs(link) ** 2).sum(axis=(1, 2)) for link in (uav_ap, ap_eve))
        modes = oracles.make_policy(name, env.scenario).act(
            None, oracles.SlotView.from_env(env, None)
        )
        np.testing.assert_array_equal(modes, 10 * np.log10(reach / (heard / 2)) <= margin_db)


@pytest.mark.parametrize("action", ["discrete", "continuous"])
def test_oracle_info_follows_the_environments_options_and_scenario(action):
    env = oracles.OracleInfo(LAWNSecureEnv(num_aps=4, action=action, info="arrays"))
    env.reset(seed=0)
    env.unwrapped.scenario = Scenario(num_aps=4, switch_cost=0.05)
    _, info = env.reset(seed=0)
    for _ in range(8):
        _, reward, _, _, info = env.step(info["oracle_action"])
        assert all(value.dtype.kind in "if" for value in info.values())
        assert info["oracle_reward"] == pytest.approx(reward)
        assert info["oracle_status"] == 0


@pytest.mark.parametrize("oracle", ["straight", oracles.LocalPolicy(rule)])
def test_oracle_info_labels_steering_actions(oracle):
    env = oracles.OracleInfo(lawn_env.make_env("steer"), oracle)
    _, info = env.reset(seed=0)
    for _ in range(3):
        assert info["oracle_action"] in env.action_space
        _, reward, _, _, info = env.step(info["oracle_action"])
        assert info["oracle_reward"] == pytest.approx(reward)
