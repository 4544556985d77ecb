"""The kernel against a twin that takes one link and one random number at a time."""

import numpy as np
import pytest

from lawn_env import MmWaveChannel, Scenario
from lawn_env.channels.mmwave import move_correlation


class SplitMix:
    def __init__(self, state):
        self.state = state

    def uniform(self):
        bits = self.state = (self.state + 0x9E3779B97F4A7C15) % 2**64
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            bits = (bits ^ bits >> shift) * factor % 2**64
        return (bits >> 11) / 2**53

    def normal(self):
        while abs(point := complex(2 * self.uniform() - 1, 2 * self.uniform() - 1)) >= 1:
            pass
        return point * np.sqrt(-np.log(abs(point) ** 2)) / abs(point)

    def sine(self):
        return np.sin(2 * np.pi * self.uniform())


def twin(scenario, stream, flight_m):
    """Each slot's matrix for each (receiver, transmitter). Nodes are APs, UAVs and then Eve."""
    aps, antennas, uavs, eve_antennas = scenario.sizes
    eve, count = aps + uavs, scenario.scattered_paths
    sizes = [antennas] * aps + [1] * uavs + [eve_antennas]
    links = [(n, aps + k) for k in range(uavs) for n in (*range(aps), eve)]
    links += [(n, m) for m in range(aps) for n in (eve, *range(m))]
    paths = [[[stream.normal(), stream.sine(), stream.sine()] for _ in range(count)] for _ in links]
    wavelength_m, ratio = 299_792_458 / scenario.carrier_hz, scenario.los_power_ratio
    for now_m, before_m in zip(flight_m, [flight_m[0], *flight_m], strict=False):
        nodes_m, matrices = np.vstack([scenario.ap_layout_m, now_m]), {}
        moved = [1] * aps + list(move_correlation(now_m - before_m, scenario.carrier_hz))
        for (n, m), scattered in zip(links, paths, strict=True):
            kept = moved[n] * (scenario.ground_correlation if m < aps else moved[m])
            for path in scattered:
                path[0] = kept * path[0] + np.sqrt(1 - kept**2) * stream.normal()
            distance_m = np.linalg.norm(nodes_m[m] - nodes_m[n])
            sine = (nodes_m[m] - nodes_m[n])[1] / distance_m
            direct = np.sqrt(ratio * count) * np.exp(-2j * np.pi * distance_m / wavelength_m)
            rows, columns = np.ogrid[: sizes[n], : sizes[m]]
            level = 10 ** (scenario.link_gain_db / 20) * wavelength_m / (4 * np.pi * distance_m)
            matrices[n, m] = sum(
                gain * np.exp(1j * np.pi * (down * rows + across * columns))
                for gain, down, across in [*scattered, (direct, sine, -sine)]
            ) * (level / np.sqrt((1 + ratio) * count))
        yield matrices


@pytest.mark.parametrize("sizes", [(8, 4, 2, 4, 3), (1, 1, 1, 1, 1), (9, 3, 10, 5, 2)])
def test_every_link_takes_its_draws_in_the_released_order(sizes):
    names = "num_aps", "ap_antennas", "num_uavs", "eve_antennas", "scattered_paths"
    scenario, model = Scenario(**dict(zip(names, sizes, strict=True))), MmWaveChannel()
    aps, uavs, rng = scenario.num_aps, scenario.num_uavs, np.random.default_rng(1)
    # Moves of a fraction of a wavelength, so that each node leaves a correlation of its own.
    flight_m = rng.uniform(10, 500, (uavs + 1, 3)) + rng.uniform(0, 2e-3, (3, uavs + 1, 3))
    state = model.start(scenario, np.random.default_rng(0))
    stream = SplitMix(np.random.default_rng(0).bit_generator.random_raw())
    for nodes_m, matrices in zip(flight_m, twin(scenario, stream, flight_m), strict=True):
        drawn = model.step(state, scenario, nodes_m[:-1], nodes_m[-1], None)
        for (n, m), expected in matrices.items():
            from_uavs, from_aps = (drawn[0][n], drawn[1][n]) if n < aps else drawn[2:]
            found = from_aps[m] if m < aps else from_uavs[:, [m - aps]]
            np.testing.assert_allclose(found, expected, rtol=1e-8)
        np.testing.assert_array_equal(drawn.ap_ap, drawn.ap_ap.transpose(1, 0, 3, 2))
        assert not drawn.ap_ap[range(aps), range(aps)].any()
