"""All of ray tracing but Sionna: a town of blocks, through which every link is free space."""

import sys

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from lawn_env import Scenario, Track, extras, ray_trace, record_trace
from lawn_env.ray_tracing import links, sionna_city, tracing
from lawn_studies.cli import app

SMALL = {"num_aps": 4, "ap_antennas": 3, "eve_antennas": 2, "episode_slots": 6}


def top_m(points_m):
    """Blocks of 30 m with streets of 20 m between them, 20 m high in the west and 90 m east."""
    built = (points_m[..., :2] % 50 < 30).all(axis=-1)
    return built * np.where(points_m[..., 0] < 1000, 20.0, 90.0)


def free_space(receivers_m, receive_antennas, senders_m, send_antennas):
    """Reciprocal, and different for every pair of antennas."""

    def elements_m(positions_m, antennas):
        return positions_m[:, None] + np.arange(antennas)[:, None] * [0, 0.3, 0]

    heard_m, sent_m = (
        elements_m(receivers_m, receive_antennas),
        elements_m(senders_m, send_antennas),
    )
    distance_m = np.linalg.norm(heard_m[:, :, None, None] - sent_m, axis=-1)
    return 1e-3 * np.exp(-1j * distance_m) / np.maximum(distance_m, 1)


class Town:
    credit, bounds_m = "A made-up town", np.array([[600.0, -400], [1400, 400]])

    def __init__(self):
        self.calls, self.fails_at = [], None

    def open(self, scene, *settings):
        self.description = scene
        return self

    def surfaces_m(self, points_m):
        return np.zeros(points_m.shape[:-1]), top_m(points_m)

    def links(self, senders, receivers, rays):
        if len(self.calls) == self.fails_at:
            raise KeyboardInterrupt
        self.calls.append((senders, receivers, rays))
        ends = receivers.positions_m, receivers.antennas, senders.positions_m, senders.antennas
        return free_space(*ends)


@pytest.fixture
def town(monkeypatch):
    town = Town()
    monkeypatch.setattr(tracing, "SionnaCity", town.open)
    return town


@pytest.fixture
def run(town, tmp_path, monkeypatch):
    monkeypatch.setattr("lawn_env.ray_tracing.picture.draw", lambda *_: None)
    return lambda out="out", scene="town", **given: ray_trace(
        scene, tmp_path / out, **{"episodes": 1, **SMALL, **given}
    )


@pytest.mark.parametrize("fields", [{}, {"eve_mobility": "gauss-markov"}, {"mobility": "hover"}])
def test_every_coefficient_belongs_to_its_nodes(run, town, monkeypatch, fields):
    monkeypatch.setattr(links, "_RAYS_TIMES_RECEIVERS", 30)
    (trace,) = run(rays=10 if fields else 2, **fields)
    aps_m = trace.ap_positions_m
    ap_ap = free_space(aps_m, 3, aps_m, 3).transpose(0, 2, 1, 3) * (1 - np.eye(4))[..., None, None]
    for t, (uavs_m, eve_m) in enumerate(
        zip(trace.uav_positions_m, trace.eve_positions_m[:, None], strict=True)
    ):
        np.testing.assert_allclose(trace.uav_ap[t], free_space(aps_m, 3, uavs_m, 1)[..., 0])
        np.testing.assert_allclose(trace.uav_eve[t], free_space(eve_m, 2, uavs_m, 1)[0, ..., 0])
        np.testing.assert_allclose(
            trace.ap_eve[t], free_space(eve_m, 2, aps_m, 3)[0].swapaxes(0, 1)
        )
        np.testing.assert_allclose(trace.ap_ap[t], ap_ap)
    assert max(len(a.positions_m) * len(b.positions_m) * n for a, b, n in town.calls) <= 50


def test_nodes_stand_on_roofs_and_fly_above_them(run, town):
    traces = run(episodes=8, num_aps=11)
    aps_m = traces[0].ap_positions_m
    assert top_m(aps_m).all()
    np.testing.assert_array_equal(aps_m[:, 2], top_m(aps_m) + 3)
    eves_m = np.array([trace.eve_positions_m[0] for trace in traces])
    assert top_m(eves_m).all()
    np.testing.assert_array_equal(eves_m[:, 2], top_m(eves_m) + 1.5)
    assert len(np.unique(eves_m, axis=0)) == 8
    uavs_m = np.array([trace.uav_positions_m for trace in traces])
    assert (uavs_m[..., 2] - top_m(uavs_m)).min() == 5
    assert uavs_m[..., 2].min() >= 40
    aps = next(senders for senders, *_ in town.calls if len(senders.positions_m) == 11)
    inward = (aps_m.mean(axis=0) - aps_m)[:, :2] @ [1, 1j]
    np.testing.assert_allclose(np.exp(1j * aps.aims_rad[:, 0]), inward / abs(inward))
    played = Scenario(channel_trace=traces)
    assert (played.uav_power_dbm, played.ap_noise_dbm, played.sample_of(3)) == (23, -87, 3)


def test_what_is_given_is_kept(run):
    given = {
        "ap_positions_m": [(840 + 50 * m, 40, 6) for m in range(4)],
        "eve_position_m": (940, -10, 1.5),
        "region_center_m": (800, 0, 50),
        "region_radius_m": 100,
        "region_height_m": 10,
        "noise_figure_db": 9,
    }
    (trace,), flown = run(seed=5, **given), record_trace(seed=5, **SMALL, **given)
    for name in ("ap_positions_m", "eve_positions_m", "uav_positions_m"):
        np.testing.assert_array_equal(getattr(trace, name), getattr(flown, name))
    assert trace.ap_noise_dbm == pytest.approx(-85)


def test_the_array_fields_reach_the_tracer(run, town):
    arrays = {"ap_array_rows": 3, "ap_heading_deg": 0, "ap_tilt_deg": 10, "eve_element": "3gpp"}
    run(channel="3gpp-uma", **arrays)
    eve, aps, _ = town.calls[-2]
    assert (aps.rows, aps.columns, aps.directional, eve.directional) == (3, 1, True, True)
    np.testing.assert_allclose(np.degrees(aps.aims_rad), [[90, 10]] * 4)


def test_a_log_is_flown_from_the_ground_and_raised_over_roofs(run):
    log = Track([0, 5], [(-90, 10, 30), (60, 10, 30)])
    with pytest.warns(UserWarning, match="2 of 6 UAV positions were raised"):
        (trace,) = run(tracks=[log])
    assert trace.uav_positions_m[:, 0, 2].tolist() == [30, 30, 30, 95, 30, 95]


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"ap_positions_m": [(1010, 10, 50)] * 4}, r"ap_positions_m\[0\]: .* at least 90.10 m"),
        ({"eve_position_m": (910, 10, 1.5)}, "eve_position_m: .* inside a building"),
        ({"region_center_m": (940, 40, 50), "region_radius_m": 5}, "no free roof"),
        ({"episodes": 0}, "episodes: must be greater"),
        ({"rays": 10**9}, "rays: must be less"),
        (
            {
                "episodes": 2,
                "tracks": [Track([0, 1], [(0, 0, 99), (1, 0, 99)])],
                "eve_position_m": (940, 40, 2),
            },
            "the same in each",
        ),
    ],
)
def test_bad_input_is_refused_before_any_ray(run, town, tmp_path, given, complaint):
    with pytest.raises(ValueError, match=complaint):
        run(**given)
    assert not town.calls
    assert not (tmp_path / "out").exists()


def test_idle_fields_and_nodes_outside_the_scene_are_warned_of(run):
    with pytest.warns(UserWarning, match="overrides link_gain_db, ap_height_m"):
        run(link_gain_db=10, ap_height_m=25)
    with pytest.warns(UserWarning, match="empty space round the scene"):
        run("far", eve_position_m=(40, 40, 2))


def test_an_interrupted_run_resumes_to_the_same_traces(run, town):
    whole, town.fails_at = run("whole", episodes=3), 2 * len(town.calls) - 1
    with pytest.raises(KeyboardInterrupt):
        run(episodes=3)
    town.calls, town.fails_at, shown = [], None, []
    assert list(run(episodes=3, progress=shown.append)) == list(whole)
    assert len(town.calls) == 3  # The last episode's three kinds of link.
    assert (shown[0], shown[-1], sorted(shown)) == (2, 3, shown)


def test_a_folder_never_mixes_settings(run, tmp_path):
    run()
    for changed, complaint in (
        ({"scene": "another"}, "its origin"),
        ({"rays": 7}, "its origin"),
        ({"ap_antennas": 2}, "its origin"),
        ({"speed_mps": 3}, "uav_positions_m"),
        ({"an_power_dbm": 20}, "an_power_dbm"),
    ):
        with pytest.raises(ValueError, match=f"other settings .*{complaint}"):
            run(seed=1, **changed)
    (tmp_path / "out" / "mine.npz").touch()
    with pytest.raises(ValueError, match=r"mine\.npz would join"):
        run()


def test_the_command_traces_and_draws(town, tmp_path):
    arguments = ["trace", "--scene", "town", "--episodes", "2", "--set", "episode_slots=3"]
    result = CliRunner().invoke(app, [*arguments, "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    assert "traced 2 of 2 episodes" in result.output
    traces = Scenario(channel_trace=tmp_path).traces
    assert [len(trace) for trace in traces] == [3, 3]
    assert traces[1].origin.endswith("A made-up town")
    pixels = np.asarray(Image.open(tmp_path / "city.png").convert("RGB"))
    assert (pixels == (0x00, 0x72, 0xB2)).all(axis=-1).sum() > 8 * 50  # The APs.


def test_what_is_missing_is_named_in_one_line(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "sionna.rt", None)
    monkeypatch.setitem(sys.modules, "sionna", None)
    with pytest.raises(ImportError, match=r"pip install '\.\[raytrace\]'"):
        ray_trace("etoile", tmp_path)

    def without_llvm(module):
        raise ImportError("jit_init_thread_state(): the LLVM backend is inactive")

    monkeypatch.setattr(extras.importlib, "import_module", without_llvm)
    with pytest.raises(ImportError, match=r"^[^\n]*apt install libllvm19[^\n]*$"):
        sionna_city.import_sionna()


def test_a_scenes_digest_covers_its_meshes(tmp_path):
    scene, mesh = tmp_path / "scene.xml", tmp_path / "a.ply"
    scene.write_text('<scene><shape><string name="filename" value="a.ply"/></shape></scene>')
    mesh.write_text("one")
    before = sionna_city.scene_digest(scene)
    mesh.write_text("two")
    assert sionna_city.scene_digest(scene) != before
    with pytest.raises(ValueError, match=r"a\.ply is not a Mitsuba XML file"):
        sionna_city.scene_digest(mesh)
