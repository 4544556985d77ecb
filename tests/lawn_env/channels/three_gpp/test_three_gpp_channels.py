import copy

import gymnasium as gym
import numpy as np
import pytest
import three_gpp_twin as twin
from scipy import stats

import oracles
from lawn_env import Channels, LAWNSecureEnv, Scenario, design_an
from lawn_env.channels.batches import channel_batch
from lawn_env.channels.model import Guess, empty_frames
from lawn_env.compiled.threads import Rows

pytestmark = pytest.mark.filterwarnings("error")

EVE_M = (500, 100, 1.5)
# Eight APs on one mast give eight independent draws of each link.
MAST = {"ap_positions_m": [(0, 0, 1)] * 8, "ap_element": "isotropic", "num_uavs": 1}


class Bench:
    """Episodes whose nodes are put where a test wants them."""

    def __init__(self, site, count=1, seed=0, **fields):
        self.scenario = Scenario(channel=f"3gpp-{site}", ap_height_m=twin.BASES_M[site], **fields)
        self.batch, self.count, self.slot = channel_batch(self.scenario, count), count, 0
        self.rows = Rows(range(count), self.scenario.sizes)
        for row in range(count):
            self.batch.start(row, np.random.default_rng([seed, row]))

    def _motion(self, nodes_m, samples, correlation):
        motion = np.full((self.count, samples, len(nodes_m), 7), float(correlation))
        motion[..., :3] = nodes_m
        return motion

    def draw(self, *nodes_m, correlation=0):
        out, self.nodes_m = empty_frames(self.scenario, self.count), nodes_m
        motion, slots = self._motion(nodes_m, 1, correlation), np.full(self.count, self.slot)
        self.batch.draw(self.rows, out, self.rows.indices, motion, slots)
        self.slot += 1
        return out

    def imagine(self, *nodes_m, samples=1, age=1, correlation=0, fresh_eve=False):
        out = empty_frames(self.scenario, self.count * samples)
        keys = np.random.default_rng(9).integers(2**63, size=(self.count, samples), dtype=np.uint64)
        known_m = self._motion(self.nodes_m, 1, 0)[:, 0, :, :3].copy()
        motion, ages = self._motion(nodes_m, samples, correlation), np.full(self.count, age)
        guess = Guess(self.rows.indices, known_m, ages, motion, keys, fresh_eve)
        self.batch.imagine(self.rows, guess, out)
        return out

    def sight(self):
        return np.array([self.batch.line_of_sight(row, self.nodes_m) for row in range(self.count)])


def loss_db(link):
    return -20 * np.log10(abs(link))


def assert_drawn_as_stated(losses_db, clear, site, r, h):
    chance = twin.los_chance(site, r, h)
    assert clear.mean() == pytest.approx(
        chance, abs=4 * np.sqrt(chance * (1 - chance) / clear.size)
    )
    for los in (True, False):
        shadows = losses_db[clear == los] - twin.loss_db(site, los, r, h)
        assert len(shadows) > 50
        assert stats.kstest(shadows / twin.sigma_db(site, los, h), "norm").pvalue > 1e-3


@pytest.mark.parametrize(
    ("site", "r", "h"),
    [
        ("umi", 60, 1.5),
        ("umi", 300, 80),
        ("uma", 90, 1.5),
        ("uma", 150, 20),
        ("uma", 1500, 50),
        ("rma", 600, 5),
        ("rma", 2000, 25),
    ],
)
def test_shares_and_deviations_are_the_stated_ones(site, r, h):
    bench = Bench(site, 1000, scattered_paths=0, ap_antennas=1, **MAST)
    channels, sight = bench.draw((r, 0, h), (0, r, h)), bench.sight()
    assert_drawn_as_stated(loss_db(channels.uav_ap[..., 0, 0]), sight[:, :8, 8], site, r, h)
    assert_drawn_as_stated(loss_db(channels.ap_eve[..., 0, 0]), sight[:, :8, 9], site, r, h)


def test_links_with_no_base_or_no_terminal():
    places_m = [(0, 0, 1), (50, 0, 1)]
    fields = {"ap_element": "isotropic", "ap_antennas": 1, "num_uavs": 1, "scattered_paths": 0}
    bench = Bench("umi", 2000, ap_positions_m=places_m, **fields)
    channels, sight = bench.draw((300, 0, 80), (0, 0, 10)), bench.sight()
    assert_drawn_as_stated(loss_db(channels.ap_ap[:, 0, 1, 0, 0]), sight[:, 0, 1], "umi", 50, 10)
    assert_drawn_as_stated(loss_db(channels.uav_eve[:, 0, 0]), sight[:, 2, 3], "umi", 300, 80)
    bench.draw((2000, 0, 80), (0, 0, 30))
    assert bench.sight()[:, 2, 3].mean() == pytest.approx(0.9, abs=0.025)


def test_high_surroundings_bring_umas_breakpoint_nearer():
    r, h, fields = 450, 22.5, {"scattered_paths": 0, "ap_antennas": 1, "carrier_hz": 0.7e9}
    bench = Bench("uma", 2000, **fields, **MAST)
    losses_db = loss_db(bench.draw((r, 0, h), EVE_M).uav_ap[..., 0, 0])[bench.sight()[:, :8, 8]]
    bonus = 0.95**1.5 * 1.25 * 4.5**3 * np.exp(-3)
    low, *high = (twin.loss_db("uma", True, r, h, 0.7, 25, up) for up in (1, 12, 15, 18, 21))
    assert np.mean(high) > low + 3
    assert losses_db.mean() == pytest.approx((low + bonus * np.mean(high)) / (1 + bonus), abs=0.3)


@pytest.mark.parametrize(("h", "k_db", "k_spread_db"), [(60, 15, 0), (1.5, 9, 3.5)])
def test_paths_share_the_power_by_the_k_factor(h, k_db, k_spread_db):
    place_m, count = (400 if h > 2 else 60, 0, h), 40
    whole = Bench("uma", count, scattered_paths=0, **MAST).draw(place_m, EVE_M).uav_ap[:, :, 0, 0]
    bench = Bench("uma", count, **MAST)
    gains = np.array([bench.draw(place_m, EVE_M).uav_ap[:, :, 0, 0] / whole for _ in range(300)])
    clear, direct, scattered = bench.sight()[:, :8, 8], abs(gains.mean(0)) ** 2, gains.var(0)
    assert (direct + scattered).mean() == pytest.approx(1, abs=0.01)
    assert direct[~clear].mean() < 0.01
    drawn_db = 10 * np.log10(direct / scattered)[clear]
    assert drawn_db.mean() == pytest.approx(k_db, abs=0.1 + k_spread_db / 4)
    assert drawn_db.std() == pytest.approx(k_spread_db, abs=0.5)


def test_planar_arrays_answer_as_the_twin_does():
    headings, tilts = np.linspace(-100, 300, 9), np.linspace(-40, 60, 9)
    sizes = {"num_aps": 9, "ap_antennas": 6, "num_uavs": 3, "scattered_paths": 0}
    turned = {"ap_array_rows": 2, "ap_heading_deg": headings, "ap_tilt_deg": tilts}
    hers = {"eve_array_rows": 2, "eve_heading_deg": 200, "eve_tilt_deg": -10, "eve_element": "3gpp"}
    nodes_m = np.array([(100, 250, 90), (-200, 700, 40), (1, 2, 200), (420, 130, 30)], float)
    bare, bench = (
        Bench("uma", **sizes, ap_element="isotropic"),
        Bench("uma", **sizes | turned | hers),
    )
    plain, channels, aps_m = bare.draw(*nodes_m), bench.draw(*nodes_m), bench.scenario.ap_layout_m

    def at_ap(m, other_m):
        return twin.response(other_m - aps_m[m], 2, 3, headings[m], tilts[m], True)

    def at_eve(other_m):
        return twin.response(other_m - nodes_m[3], 2, 2, 200, -10, True)

    def check(name, index, expected):
        scale = getattr(plain, name)[0][index].flat[0]
        np.testing.assert_allclose(getattr(channels, name)[0][index], scale * expected, rtol=1e-7)

    for k in range(3):
        check("uav_eve", np.s_[:, k], at_eve(nodes_m[k]))
    for m in range(9):
        check("ap_eve", m, np.outer(at_eve(aps_m[m]), at_ap(m, nodes_m[3])))
        for k in range(3):
            check("uav_ap", np.s_[m, :, k], at_ap(m, nodes_m[k]))
        for n in range(9):
            check(
                "ap_ap", (n, m), np.outer(at_ap(n, aps_m[m]), at_ap(m, aps_m[n])) if n != m else 0
            )
    cycles = np.linalg.norm(aps_m - nodes_m[0], axis=1) * 28e9 / twin.LIGHT_MPS
    direct = plain.uav_ap[0, :, 0, 0]
    np.testing.assert_allclose(direct / abs(direct), np.exp(-2j * np.pi * cycles), atol=1e-7)


def test_arrays_face_the_centre_with_8_dbi():
    nodes_m, fields = [(300, 300, 25), (0, 50, 60), (300, 900, 25)], {"scattered_paths": 0}
    bare = Bench("uma", **fields, ap_element="isotropic").draw(*nodes_m)
    channels = Bench("uma", **fields, eve_element="3gpp").draw(*nodes_m)
    np.testing.assert_allclose(channels.uav_ap[0, ..., 0] / bare.uav_ap[0, :, :1, 0], 10**0.4)
    np.testing.assert_allclose(channels.uav_eve[0, :, 0] / bare.uav_eve[0, 0, 0], 10**0.4)


@pytest.mark.parametrize("visit", ["draw", "imagine"])
@pytest.mark.parametrize(
    ("site", "r", "h", "distances_m"),
    [
        ("umi", 300, 80, (50, 10, 13)),
        ("uma", 1500, 50, (50, 37, 50)),
        ("rma", 700, 5, (60, 37, 120)),
    ],
)
def test_fields_and_beliefs_forget_by_the_correlation_distances(visit, site, r, h, distances_m):
    def states(step_m):
        """Sight and loss, before and after a step round the mast."""
        angle, found = 2 * np.arcsin(step_m / 2 / r), []
        for paths in (1, 0):
            bench = Bench(site, 700, scattered_paths=paths, eve_antennas=1, ap_antennas=2, **MAST)
            before = bench.draw((r, 0, h), EVE_M)
            after = getattr(bench, visit)((r * np.cos(angle), r * np.sin(angle), h), EVE_M)
            found.append([loss_db(each.uav_ap[..., 0]) for each in (before, after)])
        # With one scattered path, only a blocked link has one magnitude at both antennas.
        return np.ptp(found[0], axis=-1) > 1e-7, np.array(found[1])[..., 0]

    clear, _ = states(distances_m[0] / 2)
    edge, alike = stats.norm.ppf(twin.los_chance(site, r, h)), np.exp(-0.5)
    both = stats.multivariate_normal(cov=[[1, alike], [alike, 1]]).cdf([edge, edge])
    assert clear.all(axis=0).mean() == pytest.approx(both, abs=0.02)
    for los, distance_m in zip((True, False), distances_m[1:], strict=True):
        clear, losses_db = states(distance_m / 2)
        kept = losses_db[:, (clear == los).all(axis=0)]
        assert np.corrcoef(kept)[0, 1] == pytest.approx(alike, abs=0.05)


def test_a_place_is_the_same_whenever_and_whoever_comes():
    here, there, bench = (100, 250, 50), (400, 90, 70), Bench("umi", 3, scattered_paths=0)
    first = bench.draw(here, there, EVE_M)
    bench.draw(there, there, (0, 90, 30))
    again = bench.draw(there, here, EVE_M)
    np.testing.assert_array_equal(again.uav_ap, first.uav_ap[..., ::-1])
    np.testing.assert_array_equal(again.uav_eve, first.uav_eve[..., ::-1])
    np.testing.assert_array_equal(again.ap_eve, first.ap_eve)


def test_with_no_correlation_the_route_leaves_no_mark():
    ends = []
    for detour_m in [(0, 50, 40), (500, 500, 110)]:
        bench = Bench("umi", 2)
        bench.draw(detour_m, (9, 9, 50), EVE_M)
        ends.append(bench.draw((100, 250, 50), (9, 9, 50), EVE_M))
    for one, other in zip(*ends, strict=True):
        np.testing.assert_array_equal(one, other)


def test_gains_follow_the_correlations():
    nodes_m, bench = [(2000, 0, 25), (0, 2000, 1.5)], Bench("umi", 500, scattered_paths=1, **MAST)
    first, hidden = bench.draw(*nodes_m), ~bench.sight()[:, :8]
    np.testing.assert_array_equal(bench.draw(*nodes_m, correlation=1).uav_ap, first.uav_ap)
    first, later = bench.draw(*nodes_m), bench.draw(*nodes_m, correlation=0.7)
    believed = bench.imagine(*nodes_m, correlation=0.7, age=3)
    for name, node, then, now, expected in (
        ("uav_ap", 8, first, later, 0.7),
        ("ap_eve", 9, first, later, 0.7 * 0.9),
        ("uav_ap", 8, later, believed, 0.7),
        ("ap_eve", 9, later, believed, 0.7 * 0.9**3),
    ):
        # The ratio of two correlated circular Gaussians is symmetric about their correlation.
        ratios = (getattr(now, name) / getattr(then, name))[:, :, 0, 0][hidden[..., node]]
        assert np.median(ratios.real) == pytest.approx(expected, abs=0.04)


def test_a_belief_of_a_world_at_rest_is_the_truth():
    nodes_m, bench = [(100, 250, 50), (400, 90, 70), EVE_M], Bench("umi", 20)
    truth = bench.draw(*nodes_m)
    for true, believed in zip(truth, bench.imagine(*nodes_m, age=0, correlation=1), strict=True):
        np.testing.assert_array_equal(believed, true)


def test_a_belief_does_not_know_a_place_not_yet_visited():
    bench = Bench("umi", 500, scattered_paths=0, **MAST)
    bench.draw((-300, 0, 80), EVE_M)
    believed, truth = (
        loss_db(visit((300, 0, 80), EVE_M).uav_ap[:, :, 0, 0]).ravel()
        for visit in (bench.imagine, bench.draw)
    )
    assert abs(np.corrcoef(believed, truth)[0, 1]) < 0.05
    assert stats.ks_2samp(believed, truth).pvalue > 1e-3


def test_a_fresh_eve_comes_from_the_key_alone_and_touches_no_other_link():
    uavs_m, eves_m, beliefs, truths = [(100, 250, 50), (400, 90, 70)], (EVE_M, (9, 80, 30)), [], []
    for seed, eve_m in [(0, eves_m[0]), (0, eves_m[1]), (1, eves_m[0])]:
        bench = Bench("umi", 600, seed)
        truths.append(bench.draw(*uavs_m, eve_m))
        beliefs.append(bench.imagine(*uavs_m, eves_m[0], correlation=1, age=0, fresh_eve=True))
    for name in Channels._fields:
        believed, true = ([getattr(each, name) for each in kind] for kind in (beliefs, truths))
        np.testing.assert_array_equal(believed[0], believed[1])
        if "eve" in name:
            np.testing.assert_array_equal(believed[0], believed[2])
            drawn = (loss_db(link[0][..., 0, 0]).ravel() for link in (believed, true))
            assert stats.ks_2samp(*drawn).pvalue > 1e-3
        else:
            np.testing.assert_array_equal(true[0], true[1])


def test_a_delayed_belief_starts_from_the_observed_slot():
    fields = {"channel": "3gpp-umi", "an_solver": "none", "csi_delay_slots": 2}
    env = LAWNSecureEnv(**fields, mobility="hover", ground_correlation=0.99, belief_samples=200)
    env.reset(seed=0)
    for _ in range(4):
        env.step(np.ones(8))
    mean = np.mean([sample.ap_ap for sample in env.belief], axis=0)
    seen, true = (np.linalg.norm(mean - s.ap_ap) for s in (env.observed_snapshot, env.snapshot))
    assert seen < true / 2


def test_the_vector_environment_and_a_copy_give_the_same_episodes():
    fields = {"an_solver": "none", "eve_mobility": "gauss-markov", "episode_slots": 3}
    envs = gym.make_vec("LAWNSecureUrban-v0", num_envs=5, num_threads=2, **fields)
    env, modes = gym.make("LAWNSecureUrban-v0", **fields), np.ones((5, 8))
    np.testing.assert_array_equal(envs.reset(seed=0)[0][4], env.reset(seed=4)[0])
    for _ in range(3):
        env = copy.deepcopy(env)
        np.testing.assert_array_equal(envs.step(modes)[0][4], env.step(modes[4])[0])
    np.testing.assert_array_equal(envs.step(modes)[0][4], env.reset()[0])


@pytest.mark.parametrize("sizes", [(1, 1, 1, 1), (1, 1, 1, 64), (2, 64, 9, 64), (3, 8, 1, 64)])
def test_the_most_paths_fit_networks_of_any_shape(sizes):
    fields = dict(zip(("num_aps", "ap_antennas", "num_uavs", "eve_antennas"), sizes, strict=True))
    bench = Bench("rma", scattered_paths=64, an_solver="none", **fields)
    nodes_m = [bench.scenario.ap_layout_m[0]] * (sizes[2] + 1)
    for channels in (bench.draw(*nodes_m), bench.imagine(*nodes_m, fresh_eve=True)):
        assert all(np.isfinite(link).all() for link in channels)
        assert channels.uav_ap.all() and channels.uav_eve.all() and channels.ap_eve.all()


def test_a_node_that_leaves_the_range_is_warned_of_once():
    env = LAWNSecureEnv(channel="3gpp-uma", an_solver="none")
    with pytest.warns(UserWarning, match="above 300 m"):
        env.reset(seed=0, options={"uav_positions_m": [[0, 0, 400], [9, 9, 50]]})
    env.step(np.ones(8))


def test_the_choice_of_modes_matters_in_urban():
    env, gains = LAWNSecureEnv("urban", episode_slots=1, an_solver="none"), []
    for seed in range(100):
        env.reset(seed=seed)
        choices = oracles.best_bound_modes(env.snapshot), np.ones(8)
        gains.append(np.subtract(*(design_an(env.snapshot, x).min_secrecy_rate for x in choices)))
    assert np.mean(gains) - 2 * stats.sem(gains) > 0.5
