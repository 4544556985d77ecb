"""The real Sionna RT, against closed forms. `make test-raytrace` runs these."""

import os
import subprocess
import sys

import numpy as np
import pytest

from lawn_env import LAWNSecureEnv, ray_trace
from lawn_env.ray_tracing.city import Radios
from lawn_env.ray_tracing.sionna_city import SionnaCity

pytestmark = pytest.mark.raytrace

WAVELENGTH_M = 299_792_458 / 28e9
SCENE = """<scene version="2.1.0">
<bsdf type="itu-radio-material" id="m"><string name="type" value="metal"/></bsdf>
<shape type="ply" id="town"><string name="filename" value="town.ply"/><ref id="m"/></shape>
</scene>"""


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """Metal ground 800 m across, with one tower 20 m across and 30 m high at (200, 200)."""
    folder = tmp_path_factory.mktemp("scene")
    square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    rings = [(400 * square, 0), (200 + 10 * square, 0), (200 + 10 * square, 30)]
    points = [f"{x} {y} {z}" for corners, z in rings for x, y in corners]
    quads = [(0, 1, 2, 3), (8, 9, 10, 11)]
    quads += [(4 + i, 4 + (i + 1) % 4, 8 + (i + 1) % 4, 8 + i) for i in range(4)]
    faces = [f"3 {a} {p} {q}" for a, b, c, d in quads for p, q in ((b, c), (c, d))]
    header = ["ply", "format ascii 1.0", "element vertex 12"]
    header += [f"property float {axis}" for axis in "xyz"]
    header += ["element face 12", "property list uchar int vertex_indices", "end_header"]
    (folder / "town.ply").write_text("\n".join([*header, *points, *faces, ""]))
    (folder / "town.xml").write_text(SCENE)
    return folder / "town.xml"


def friis(a_m, b_m):
    distance_m = np.linalg.norm(np.subtract(a_m, b_m), axis=-1)
    return WAVELENGTH_M / (4 * np.pi * distance_m) * np.exp(-2j * np.pi * distance_m / WAVELENGTH_M)


def element_gain(toward_m, azimuth):
    """The amplitude gain of an untilted element of TR 38.901."""
    level = (toward_m[0] + 1j * toward_m[1]) * np.exp(-1j * azimuth)
    off_deg = np.degrees([np.angle(level), np.arctan2(toward_m[2], abs(level))])
    return 10 ** ((8 - min(12 * ((off_deg / 65) ** 2).sum(), 30)) / 20)


def lone(position_m, tilt_deg=0.0, **array):
    return Radios(np.array([position_m], float), np.radians([[0, tilt_deg]]), **array)


def test_clear_links_of_every_kind_follow_friis(scene, tmp_path):
    aps_m, eve_m = np.array([(-150.0, 0, 40), (150, 0, 45)]), np.array([20.0, -120, 35])
    given = {"ap_positions_m": aps_m, "eve_position_m": eve_m, "region_radius_m": 100}
    (trace,) = ray_trace(
        scene, tmp_path, episodes=1, episode_slots=2, max_depth=0, threads=1, **given
    )

    def gain(m, other_m):
        return element_gain(other_m - aps_m[m], m * np.pi)

    def assert_amplitude(link, expected):
        np.testing.assert_allclose(abs(link), abs(expected), rtol=1e-3)  # 0.009 dB

    assert_amplitude(trace.ap_ap[0, 0, 1], friis(*aps_m) * gain(0, aps_m[1]) * gain(1, aps_m[0]))
    for m, ap_m in enumerate(aps_m):
        assert_amplitude(trace.ap_eve[0, m], friis(ap_m, eve_m) * gain(m, eve_m))
        for t, k in np.ndindex(2, 2):
            uav_m, heard = trace.uav_positions_m[t, k], trace.uav_ap[t, m, :, k]
            assert_amplitude(trace.uav_eve[t, :, k], friis(uav_m, eve_m))
            assert_amplitude(heard, friis(uav_m, ap_m) * gain(m, uav_m))
            leftward = (-1) ** m * (uav_m - ap_m)[1] / np.linalg.norm(uav_m - ap_m)
            expected = friis(uav_m, ap_m) * np.exp(1j * np.pi * leftward * (np.arange(4) - 1.5))
            assert abs(np.angle(heard / expected)).max() < 0.05


def test_a_downtilt_points_down_and_a_building_blocks(scene):
    city = SionnaCity(scene, 28e9, 0, 1)
    below = city.links(lone((0, 0, 110), 45, directional=True), lone((100, 0, 10)), 1000)
    assert abs(below.item()) == pytest.approx(abs(friis((0, 0, 110), (100, 0, 10))) * 10**0.4, 1e-3)
    assert city.links(lone((150, 200, 10)), lone((250, 200, 10)), 1000).item() == 0
    ground_m, top_m = city.surfaces_m(np.array([(200.0, 201), (0, 5), (900, 0)]))
    assert (ground_m.tolist(), top_m.tolist()) == ([0, 0, 0], [30, 0, 0])


def test_metal_ground_adds_the_mirror_image(scene):
    a_m, b_m = (-300, -300, 10), (-270, -300, 12)
    traced = SionnaCity(scene, 28e9, 1, 1).links(lone(a_m), lone(b_m), 20_000).item()
    direct, mirrored = friis(a_m, b_m), friis(a_m, (-270, -300, -12))
    assert abs(traced - direct - mirrored) < 0.03 * abs(direct)


def test_a_shipped_city_gives_repeatable_traces_that_play(tmp_path):
    settings = {"episodes": 1, "rays": 1000, "threads": 1, "episode_slots": 2, "num_aps": 2}
    first, again = (ray_trace("etoile", tmp_path / name, **settings)[0] for name in "ab")
    assert first == again
    assert "OpenStreetMap" in first.origin
    env = LAWNSecureEnv(channel_trace=tmp_path / "a", an_solver="none")
    env.reset(seed=0)
    assert env.step([1, 1])[-1]["legitimate_rates"].max() > 0


def test_a_bad_scene_is_named(tmp_path):
    (tmp_path / "lost.xml").write_text(SCENE)
    for scene, complaint in (("atlantis", "such as etoile"), (tmp_path / "lost.xml", "town.ply")):
        with pytest.raises(ValueError, match=f"(?s)scene: .*{complaint}"):
            ray_trace(scene, tmp_path / "out")


def test_a_missing_llvm_gives_one_line(tmp_path):
    command = [
        sys.executable,
        "-c",
        "import lawn_studies.cli as c; c.main()",
        "trace",
        "--out",
        "x",
    ]
    hidden = {"DRJIT_LIBLLVM_PATH": str(tmp_path / "none.so"), "CUDA_VISIBLE_DEVICES": ""}
    result = subprocess.run(
        command, cwd=tmp_path, env=os.environ | hidden, capture_output=True, text=True
    )
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1
    assert "apt install libllvm19" in line


@pytest.mark.parametrize(("rows", "columns"), [(2, 3), (3, 1)])
def test_a_panel_numbers_its_antennas_as_the_model_does(scene, rows, columns):
    """Antenna r C + c answers with exp(j pi (c u.left + r u.up)), sending or receiving."""
    city, panel = SionnaCity(scene, 28e9, 0, 1), lone((0, 0, 20), rows=rows, columns=columns)
    other = lone((100, 30, 70))
    _, left, up = np.array([100, 30, 50]) / np.linalg.norm([100, 30, 50])
    row, column = np.divmod(np.arange(rows * columns), columns)
    expected = np.exp(1j * np.pi * (column * left + row * up))
    for link in (city.links(other, panel, 1000), city.links(panel, other, 1000)):
        np.testing.assert_allclose(link.ravel() / link.flat[0], expected, atol=0.01)
