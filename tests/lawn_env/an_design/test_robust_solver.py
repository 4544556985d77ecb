import dataclasses

import numpy as np
import pytest
import slow_twins
from slow_twins import draw

from lawn_env import Channels, LAWNSecureEnv, design_an, secrecy_rates
from lawn_env.an_design import beliefs
from lawn_env.an_design.beliefs import design_for_beliefs
from lawn_env.an_design.direct.solver import SHARPNESS
from lawn_env.an_design.fast import layout, links, objective
from lawn_env.belief import Belief
from lawn_env.compiled.compilation import entry
from lawn_env.compiled.lockstep import zero
from lawn_env.compiled.threads import Rows
from lawn_env.compiled.views import aligned
from lawn_env.frames import Frames
from lawn_env.rates.scorer import Scorer
from lawn_env.snapshot import Eves

HALF = np.array([1, 0] * 4, np.int8)
SOFTNESS = 0.2


def believe(seed, samples, **fields):
    env = LAWNSecureEnv(eve_knowledge="region", belief_samples=samples, **fields)
    env.reset(seed=seed)
    return env.belief


def mean_rate(belief, modes, an):
    return np.mean([secrecy_rates(sample, modes, an).min() for sample in belief])


@entry
def loss_and_gradient(example, space, sizes, channels, powers, modes, x, gradient):
    """In double precision, whose groups have 8 lanes."""
    samples, (jammers, size), span = channels.uav_ap.shape[0], x.shape, np.intp(8)
    lanes, start = zero(example), np.intp(0)
    held, heard, margins, _, points, state = layout.cut_up(
        space, lanes, sizes, jammers, (samples + 7) // 8, span
    )
    links.load_belief(
        space, held, (start, span), jammers, channels, (start, samples), powers, modes
    )
    for sample in range(samples):
        margins.shares[sample // 8, sample % 8] = 1 / samples
    for g in range(margins.multipliers.shape[0]):
        for k in range(margins.multipliers.shape[1]):
            margins.multipliers[g, k] = 1 / margins.multipliers.shape[1]
    for j in range(jammers):
        heard.present[j] = 1.0
        for i in range(size):
            points.x[j, i] = x[j, i]
    objective.evaluate(space, held, heard, margins.ratios, points.x, jammers)
    state[0] = objective.soft_loss(margins, lanes.real + SOFTNESS)[1]
    objective.loss_gradient(space, heard, margins, points.x, jammers, points.gradient)
    for j in range(jammers):
        for i in range(size):
            gradient[j, i] = points.gradient[j, i, 5]
    return state[0, 5]


def believe_in_three(seed, samples, eves, **fields):
    """Each sample is overheard by the Eves of three, who stand anywhere in a wide region."""
    drawn = believe(seed, 3 * samples, eve_region_radius_m=600, **fields)
    return [slow_twins.with_eves(drawn[first::samples], *eves) for first in range(samples)]


@pytest.mark.parametrize("eves", [Eves(), Eves(1, True), Eves(3), Eves(6, True)], ids=str)
@pytest.mark.parametrize(("samples", "uavs", "antennas"), [(3, 2, 3), (19, 4, 2)])
def test_the_loss_is_the_slow_twins_and_the_gradient_is_its_slope(samples, uavs, antennas, eves):
    belief = believe_in_three(0, samples, eves, num_uavs=uavs, ap_antennas=antennas)
    rank, rng = min(eves.groups * uavs, antennas), np.random.default_rng(0)
    x, *ways = rng.normal(size=(6, 4, rank * antennas + 1, 2)) @ [1, 1j]
    gradient, sizes = np.empty_like(x), (8, antennas, uavs, 12)
    doubles = layout.work_doubles(sizes, 4, 3, 1, eves.groups)
    room = (0.0,) * 8, aligned((doubles,)), layout.kernel_sizes(*sizes[1:], 1, eves)
    loss = loss_and_gradient(*room, Belief.of(belief)._frames, belief[0]._powers, HALF, x, gradient)

    def twin(x):
        return slow_twins.belief_loss(belief, HALF, x, SHARPNESS, SOFTNESS)

    assert loss == pytest.approx(twin(x), abs=1e-9)
    for way in ways:
        slope = (twin(x + 1e-5 * way) - twin(x - 1e-5 * way)) / 2e-5
        assert np.vdot(gradient, way).real == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("fields", [{}, {"uav_power_dbm": 15}], ids=str)
def test_it_is_as_good_as_its_slow_twin_and_beats_a_point_design(fields):
    rng, reached = np.random.default_rng(0), []
    for seed in range(6):
        belief = believe(seed, 12, **fields)
        others = (
            slow_twins.robust(belief, HALF, rng),
            design_an(belief[0], HALF, "direct").covariances,
        )
        ours = design_an(belief, HALF, "robust").min_secrecy_rate
        reached.append([ours, *(mean_rate(belief, HALF, an) for an in others)])
    ours, twin, point = np.mean(reached, axis=0)
    assert ours == pytest.approx(twin, abs=0.005)
    assert ours > point + 0.02


@pytest.mark.parametrize("eves", [Eves(3), Eves(1, True)], ids=str)
@pytest.mark.parametrize("samples", [1, 5])
def test_it_is_as_good_as_its_slow_twin_against_three_eves(samples, eves):
    rng, reached = np.random.default_rng(0), []
    for seed in range(4):
        belief = believe_in_three(seed, samples, eves, ap_antennas=3)
        twin = mean_rate(belief, HALF, slow_twins.robust(belief, HALF, rng))
        reached.append([twin, design_an(belief, HALF, "robust").min_secrecy_rate])
    twin, ours = np.transpose(reached)
    assert twin.mean() > 0.5
    assert np.maximum(twin - ours, 0).mean() < 0.01


@pytest.mark.parametrize("copies", [1, 2, 5, 16, 17, 256])
def test_a_certain_belief_agrees_with_direct(copies):
    for snapshot in map(draw, range(3)):
        direct = design_an(snapshot, HALF, "direct").min_secrecy_rate
        robust = design_an([snapshot] * copies, HALF, "robust").min_secrecy_rate
        assert robust == pytest.approx(direct, abs=0.002)


def test_a_snapshot_is_a_belief_of_one():
    alone, listed = (design_an(given, HALF, "robust") for given in (draw(0), [draw(0)]))
    np.testing.assert_array_equal(alone.covariances, listed.covariances)


def test_its_rates_are_means_over_the_belief():
    belief = believe(1, 5)
    design = design_an(belief, HALF, "robust")
    rates = np.array([secrecy_rates(sample, HALF, design.covariances) for sample in belief])
    np.testing.assert_array_equal(design.secrecy_rates, rates.mean(axis=0))
    assert design.min_secrecy_rate == rates.min(axis=1).mean() < design.upper_bound


@pytest.mark.parametrize(("samples", "gain_db"), [(3, 28), (16, 28), (20, 28), (3, 60)])
def test_a_batch_gives_each_row_its_own_answer_without_the_truth(samples, gain_db):
    held = [believe(seed, samples, link_gain_db=gain_db) for seed in range(10)]
    frames = Channels(
        *map(np.concatenate, zip(*(Belief.of(each).frames for each in held), strict=True))
    )
    frames = Frames(frames, held[0][0]._powers, np.arange(10) * samples, samples)
    scorer = Scorer(frames)
    scorer.modes[:] = np.random.default_rng(0).integers(0, 2, (10, 8))
    scorer.designs.covariances[0] = 7
    design_for_beliefs(scorer, Rows(range(1, 10), scorer.sizes, 2), frames)
    assert (scorer.designs.covariances[0] == 7).all()
    for belief, modes, an in list(zip(held, scorer.modes, scorer.designs[0], strict=True))[1:]:
        np.testing.assert_array_equal(an, design_an(belief, modes, "robust").covariances)
        assert mean_rate(belief, modes, an) >= mean_rate(belief, modes, 0 * an)


def test_an_that_is_worse_than_none_is_dropped(monkeypatch):
    def isotropic(scorer, *_):
        scorer.designs.covariances[0, HALF == 0] = np.eye(4) * scorer.powers.an_w[0] / 4

    monkeypatch.setattr(beliefs.fast, "design_rows", isotropic)
    deaf = [dataclasses.replace(each, ap_eve=0 * each.ap_eve) for each in believe(0, 4)]
    assert not design_an(deaf, HALF, "robust").covariances.any()


def test_bad_beliefs_are_refused():
    one = draw(0)
    for belief, error, message in (
        ([], ValueError, "between 1 and 256 samples, got 0"),
        ([one] * 257, ValueError, "between 1 and 256 samples, got 257"),
        ([one, "snapshot"], TypeError, r"belief\[1\] must be a Snapshot"),
        ([one, draw(0, eve_antennas=2)], ValueError, r"belief\[1\] is a .*eve_antennas=2"),
        ([one, draw(0, an_power_dbm=20)], ValueError, r"belief\[1\].an_power_w differs"),
    ):
        with pytest.raises(error, match=message):
            design_an(belief, HALF, "robust")
    with pytest.raises(ValueError, match="solver 'direct' takes one Snapshot"):
        design_an([one, one], HALF, "direct")
