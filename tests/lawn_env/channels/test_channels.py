import numpy as np
import pytest
from scipy.special import j0

from lawn_env import (
    ChannelModel,
    LAWNSecureEnv,
    LAWNSecureVectorEnv,
    MmWaveChannel,
    Scenario,
    Track,
    record_trace,
)

WAVELENGTH_M = 299_792_458 / 28e9
LINKS = ("uav_ap", "ap_ap", "uav_eve", "ap_eve")


def line_of_sight(receiver, transmitter, rows, columns):
    offset = np.subtract(transmitter, receiver)
    distance, u = np.linalg.norm(offset), offset[1] / np.linalg.norm(offset)
    gain = 10 ** (28 / 20) * WAVELENGTH_M / (4 * np.pi * distance)
    path = np.outer(
        np.exp(1j * np.pi * u * np.arange(rows)), np.exp(-1j * np.pi * u * np.arange(columns))
    )
    return gain * np.exp(-2j * np.pi * distance / WAVELENGTH_M) * path


def test_with_no_scattering_every_link_is_its_line_of_sight():
    trace = record_trace(
        seed=0, scattered_paths=0, episode_slots=3, eve_antennas=3, eve_mobility="gauss-markov"
    )
    aps, uavs, eve, snapshot = (
        trace.ap_positions_m,
        trace.uav_positions_m[2],
        trace.eve_positions_m[2],
        trace[2],
    )
    expected = (
        [np.hstack([line_of_sight(ap, uav, 4, 1) for uav in uavs]) for ap in aps],
        [
            [np.zeros((4, 4)) if n == m else line_of_sight(aps[n], aps[m], 4, 4) for m in range(8)]
            for n in range(8)
        ],
        np.hstack([line_of_sight(eve, uav, 3, 1) for uav in uavs]),
        [line_of_sight(eve, ap, 3, 4) for ap in aps],
    )
    for name, link in zip(LINKS, expected, strict=True):
        np.testing.assert_allclose(getattr(snapshot, name), link, rtol=1e-8)


def scattered_parts(**fields):
    """Each link's scattered part over its line of sight, in two slots of many episodes."""

    def two_slots(**more):
        envs = LAWNSecureVectorEnv(1500, num_aps=2, an_solver="none", **fields, **more)
        envs.reset(seed=0)
        first = envs.snapshots
        envs.step(np.ones((1500, 2)))
        return first, envs.snapshots

    full, direct = two_slots(), two_slots(scattered_paths=0)
    parts = {}
    for name in LINKS:
        seen, sight = (
            np.array([[getattr(s, name) for s in slot] for slot in run]) for run in (full, direct)
        )
        if name == "ap_ap":
            np.testing.assert_array_equal(seen[:, :, 0, 1], seen[:, :, 1, 0].swapaxes(-1, -2))
            seen, sight = seen[:, :, 0, 1], sight[:, :, 0, 1]
        parts[name] = (seen - np.sqrt(10 / 11) * sight) / np.abs(sight)
    return parts


def correlation(part):
    return (part[0].conj() * part[1]).mean().real / (np.abs(part) ** 2).mean()


def test_scattered_power_angles_and_correlations():
    parts = scattered_parts()
    for name, expected in zip(LINKS, (0, 0.9, 0, 0.9), strict=True):
        assert (np.abs(parts[name]) ** 2).mean() == pytest.approx(1 / 11, rel=0.06)
        assert correlation(parts[name]) == pytest.approx(expected, abs=0.04)
    # The sine of a uniform azimuth correlates neighbouring antennas by J0(pi).
    assert correlation(np.moveaxis(parts["uav_ap"], 3, 0)[:2]) == pytest.approx(j0(np.pi), abs=0.04)


def test_a_slow_uav_fades_by_jakes_law():
    creeping = Track([0, 1], [[0, 0, 30], [0.2 * WAVELENGTH_M, 0, 30]])
    assert correlation(scattered_parts(tracks=[creeping])["uav_ap"]) == pytest.approx(
        j0(0.4 * np.pi), abs=0.04
    )


def test_hovering_freezes_the_uav_links_only():
    trace = record_trace(seed=0, mobility="hover", episode_slots=140)
    np.testing.assert_array_equal(trace.uav_ap[0], trace.uav_ap[-1])
    assert not np.allclose(trace.ap_eve[0], trace.ap_eve[-1])


def test_a_uav_on_an_ap_counts_as_one_metre_away():
    env = LAWNSecureEnv(scattered_paths=0, num_uavs=1)
    env.reset(seed=0, options={"uav_positions_m": [[0, 0, 0]]})
    np.testing.assert_allclose(
        np.abs(env.snapshot.uav_ap[0]), np.abs(line_of_sight([0, 0, 0], [1, 0, 0], 4, 1))
    )


def test_a_users_model_can_build_on_ours():
    class DeafEve(MmWaveChannel):
        def step(self, *args):
            channels = super().step(*args)
            return channels._replace(uav_eve=0 * channels.uav_eve)

    scenario = Scenario(episode_slots=4)
    ours, theirs = record_trace(scenario, seed=3), record_trace(scenario, seed=3, channel=DeafEve())
    np.testing.assert_array_equal(theirs.uav_ap, ours.uav_ap)
    np.testing.assert_array_equal(theirs.ap_ap, ours.ap_ap)
    assert not theirs.uav_eve.any()


def test_a_model_with_the_wrong_shape_is_named():
    class Tiny(ChannelModel):
        def step(self, *args):
            return [np.zeros(1)] * 4

    with pytest.raises(ValueError, match=r"Tiny\.step must give uav_ap the shape \(8, 4, 2\)"):
        LAWNSecureEnv(channel=Tiny()).reset(seed=0)
