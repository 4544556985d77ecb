import signal

import numpy as np
import pytest

import agents
import lawn_studies
from agents.training import mix
from agents.training.learners.imitation import MixImitation
from lawn_env import LAWNSecureVectorEnv, Scenario, feature_names


def observations(**fields):
    return LAWNSecureVectorEnv(8, an_solver="none", **fields).reset(seed=0)[0]


def test_reordering_the_uavs_changes_nothing_and_the_aps_reorders_the_modes():
    policy, batch = agents.load_policy("generalist", num_uavs=3), observations(num_uavs=3)
    rows, logits = batch.reshape(8, 8, -1), policy.logits(batch)
    columns = [*range(8, 24), *range(8), *range(24, len(feature_names(3)))]
    order = np.random.default_rng(0).permutation(8)
    shuffled = rows[:, order][..., columns].reshape(batch.shape)
    assert logits.std(axis=1).min() > 0.1
    np.testing.assert_allclose(policy.logits(shuffled), logits[:, order], atol=1e-3)


def test_one_length_of_observation_is_read_as_the_number_of_uavs_says():
    for aps, uavs in ((29, 2), (21, 3)):
        scenario = Scenario(num_aps=aps, num_uavs=uavs, an_solver="none")
        observation = observations(scenario=scenario)[0]
        assert len(observation) == 609
        assert agents.load_policy("generalist", scenario).predict(observation)[0].shape == (aps,)
        with pytest.raises(ValueError, match="does not fit"):
            agents.load_policy("generalist", num_uavs=5 - uavs).predict(observation)
    with pytest.raises(ValueError, match="pass scenario= or num_uavs="):
        agents.load_policy("generalist").predict(observation)


@pytest.mark.parametrize(
    ("name", "given", "reason"),
    [
        ("generalist", {"num_uavs": 0}, "num_uavs must be a whole number"),
        ("generalist", {"num_uavs": 2.5}, "num_uavs must be a whole number"),
        ("generalist", {"scenario": "large", "num_uavs": 2}, "the scenario has 4"),
        ("generalist", {"scenario": Scenario(observation="csi")}, "observation='features'"),
        ("pretrained", {"num_uavs": 3}, "trained with num_uavs=2"),
        ("pretrained", {"scenario": "large"}, "trained with num_uavs=2"),
    ],
)
def test_a_policy_is_not_loaded_for_what_it_does_not_fit(name, given, reason):
    with pytest.raises(ValueError, match=reason):
        agents.load_policy(name, **given)


def test_a_policy_that_was_loaded_for_other_uavs_is_refused():
    with pytest.raises(ValueError, match="loaded for num_uavs=3, but the scenario has 2"):
        agents.load_policy("generalist", num_uavs=3).check_scenario("paper")


@pytest.mark.parametrize(
    ("fields", "share"),
    [({}, 0.98), ({"num_aps": 11, "num_uavs": 5}, 0.97), ({"scenario": "urban"}, 0.97)],
    ids=str,
)
def test_the_generalist_is_near_best_bound(fields, share):
    scenario = Scenario.resolve(fields.pop("scenario", None), an_solver="direct", **fields)
    policies = ["best-bound", agents.load_policy("generalist", scenario)]
    quiet = {"workers": 1, "progress": False, "optimum": False}
    results = lawn_studies.compare(policies, scenario, episodes=120, episode_slots=1, **quiet)
    best, learned = results.summary.secrecy_rate
    assert learned > share * best


@pytest.mark.filterwarnings("error")
def test_the_mix_is_wide_and_sound_and_holds_no_trace():
    rng = np.random.default_rng(0)
    drawn = [mix.draw_scenario(rng) for _ in range(300)]
    assert len({str(each.channel) for each in drawn}) == 5
    assert len({each.sizes for each in drawn}) > 40 and not any(each.traces for each in drawn)
    usual = np.mean([(each.num_aps, each.num_uavs) == (8, 2) for each in drawn])
    assert usual == pytest.approx(mix.share_of(8, 2), abs=0.08)


def test_a_run_on_the_mix_learns_and_resumes_with_its_examples(tmp_path, monkeypatch):
    update, kept = MixImitation.update, []

    def spy(self, progress):
        kept.append(sum(len(t) for n, t in self.state(stopping=True).items() if "examples" in n))
        if len(kept) == 2:
            signal.raise_signal(signal.SIGINT)
        return update(self, progress)

    monkeypatch.setattr(MixImitation, "update", spy)
    small = {"width": 12, "depth": 1, "evaluations": 1, "validation_slots": 30, "episode_slots": 1}
    with pytest.raises(KeyboardInterrupt):
        agents.train(out=tmp_path, mix=True, imitation_steps=768, progress=False, **small)
    result = agents.train(out=tmp_path, resume=True, progress=False)
    assert kept == [0, 128, 256, 384, 512, 640]
    assert result.curve[-1].return_per_slot > result.curve[0].return_per_slot
    policy = agents.load_policy(result.path, num_uavs=4)
    assert policy.predict(observations(num_uavs=4, num_aps=5))[0].shape == (8, 5)
