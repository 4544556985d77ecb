import copy
from itertools import combinations
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from lawn_env import LAWNSecureEnv, Scenario, record_trace
from lawn_env.rendering import Viewer, charts, style, symbols
from lawn_env.rendering.beams import ap_responses, radiated_power_w
from lawn_env.rendering.canvas import Canvas, text_width
from lawn_env.rendering.map_panel import BOX, MapPanel
from lawn_env.rendering.scene import Scene

pytestmark = pytest.mark.filterwarnings("error")

TRACK = Path(__file__).parents[2] / "data" / "tracks" / "plain.csv"
MODES = np.array([1, 1, 1, 1, 0, 1, 1, 1], dtype=np.int8)
SCENARIO = Scenario()
MAP = MapPanel(SCENARIO, np.empty((0, 3)))


def draw(jammer_covariance=0, rates=(3.0, 3.0), height_m=30):
    """Draw 50 slots in which AP 4, at (600, 300), jams and UAV 0 flies east along y = 150."""
    covariances = np.zeros((8, 4, 4), complex)
    covariances[4] = jammer_covariance
    uavs_m = np.linspace([[0, 150, height_m], [0, 450, 5]], [[400, 150, height_m], [0, 450, 5]], 50)
    eve_m = np.tile([900.0, 300, 0], (50, 1))
    scene = Scene(49, MODES, covariances, uavs_m, eve_m, np.tile(rates, (50, 1)))
    return Viewer(SCENARIO, "rgb_array").draw(scene)


def colour_at(frame, point_m, offset=(0, 0)):
    x, y = (MAP.pixels(np.array(point_m, float)) + offset).astype(int)
    return tuple(frame[y, x].tolist())


def test_nodes_differ_in_colour_and_in_shape():
    frame = draw()
    assert colour_at(frame, (0, 0)) == style.RECEIVE
    assert colour_at(frame, (600, 300)) == style.JAM
    # A disc has shoulders where a triangle has none.
    assert colour_at(frame, (0, 0), (4, -4)) == style.RECEIVE
    assert colour_at(frame, (600, 300), (5, -5)) != style.JAM
    assert colour_at(frame, (900, 300), (5, 0)) == style.EVE
    assert colour_at(frame, (400, 150)) == style.uav_colour(0)
    assert colour_at(frame, (250, 150)) != colour_at(frame, (250, 130))


def test_the_drawn_pattern_is_the_power_that_the_channel_delivers():
    env = LAWNSecureEnv(scattered_paths=0, eve_position_m=(850, 470, 0), an_solver="none")
    env.reset(seed=0)
    channel = env.snapshot.ap_eve[4]
    root = np.random.default_rng(0).normal(size=(4, 4, 2)) @ [1, 1j]
    covariance = root @ root.conj().T
    delivered_w = np.trace(channel @ covariance @ channel.conj().T).real
    responses = ap_responses(env.scenario, np.array([np.arctan2(170, 250)]))
    drawn_w = radiated_power_w(covariance, responses)[4, 0]
    assert drawn_w == pytest.approx(delivered_w / np.sum(np.abs(channel[:, 0]) ** 2))


def test_a_lobe_points_along_its_beam_and_grows_with_power():
    beam = np.exp(-1j * np.pi * np.arange(4) * np.sin(np.pi / 6)) / 2
    covariance, quiet = np.outer(beam, beam.conj()), draw()

    def is_shaded(power_w, degrees, reach):
        offset = reach * np.array([np.cos(np.radians(degrees)), -np.sin(np.radians(degrees))])
        loud = draw(power_w * covariance)
        return colour_at(loud, (600, 300), offset) != colour_at(quiet, (600, 300), offset)

    assert is_shaded(1.0, 30, 90)
    assert not is_shaded(1.0, -30, 90)
    assert is_shaded(0.25, 30, 45)
    assert not is_shaded(0.25, 30, 65)


def test_a_lobe_follows_a_tilted_planar_panel():
    panel = {"ap_array_rows": 2, "ap_heading_deg": 70, "ap_tilt_deg": 20}
    fields = {"channel": "3gpp-uma", "scattered_paths": 0, "eve_position_m": (850, 470, 25)}
    root = np.random.default_rng(0).normal(size=(4, 4, 2)) @ [1, 1j]
    covariance, delivered_w, drawn_w = root @ root.conj().T, [], []
    for turned in (panel, {"ap_element": "isotropic"}):
        env = LAWNSecureEnv(**fields, **turned)
        env.reset(seed=0)
        channel = env.snapshot.ap_eve[4]
        delivered_w.append(np.trace(channel @ covariance @ channel.conj().T).real)
        responses = ap_responses(env.scenario, np.array([np.arctan2(170, 250)]))
        drawn_w.append(radiated_power_w(covariance, responses)[4, 0])
    assert delivered_w[0] / delivered_w[1] == pytest.approx(10**0.8 * drawn_w[0] / drawn_w[1])


def test_the_links_that_were_blocked_in_the_scored_slot_are_dashed(monkeypatch):
    dashed = []
    fields = {"channel": "3gpp-umi", "speed_mps": 80, "scattered_paths": 1, "an_solver": "none"}
    env = LAWNSecureEnv(render_mode="rgb_array", **fields)
    env.reset(seed=0)
    env.render()
    monkeypatch.setattr(Canvas, "dashes", lambda _, *ends: dashed.append(np.round(ends[:2], 3)))
    panel = MapPanel(env.scenario, np.empty((0, 3)))
    for _ in range(3):
        # With one scattered path, only a link with no direct one has rank 1 and even magnitudes.
        blocked = np.ptp(np.log(abs(env.snapshot.uav_ap)), axis=1) < 1e-8
        uavs = panel.pixels(env.step(MODES)[4]["uav_positions_m"])
        dashed.clear()
        env.render()
        aps, lines = panel.pixels(env.scenario.ap_layout_m), np.array(dashed).tolist()
        drawn = [[np.round([uav, ap], 3).tolist() in lines for uav in uavs] for ap in aps]
        assert 0 < blocked.sum() < blocked.size
        np.testing.assert_array_equal(drawn, blocked)


@pytest.mark.parametrize("crowd_m", [(600, 300), (300, -20), (-290, 300), (560, 270)])
def test_labels_keep_off_each_other_and_the_marks(monkeypatch, crowd_m):
    boxes = []

    def note(canvas, at, text, *look, **anchor):
        half = np.array([text_width(text) / 2, 6])
        boxes.append((at - half, at + half))

    monkeypatch.setattr(Canvas, "text", note)
    nodes_m = np.tile([*crowd_m, 30.0], (1, 5, 1))
    scene = Scene(0, MODES, np.zeros((8, 4, 4)), nodes_m[:, :4], nodes_m[:, 4], np.zeros((0, 4)))
    MAP.draw(Canvas.blank(style.WIDTH, style.HEIGHT), scene)
    assert len(boxes) == 8 + 4 + 1
    assert all((low >= BOX[:2]).all() and (high <= BOX[2:]).all() for low, high in boxes)
    marks = [(at - 9, at + 9) for at in MAP.pixels(np.vstack([SCENARIO.ap_layout_m, nodes_m[0]]))]
    for one, other in [*combinations(boxes, 2), *((box, at) for box in boxes for at in marks)]:
        assert not ((one[0] < other[1]) & (other[0] < one[1])).all()


def test_a_steered_flight_shows_its_goals_and_its_whole_route():
    env = gym.make("LAWNSteer-v0", render_mode="rgb_array", an_solver="none", episode_slots=300)
    ends = {"uav_positions_m": [[0, 150, 40], [0, 450, 65]]}
    ends["goal_positions_m"] = [[700, 150, 40], [500, 450, 65]]
    env.reset(seed=0, options=ends)
    for slot in range(250):
        env.step(np.array([*np.ones(8), slot < 16, 0, 0, 0, 0, 0], np.float32))
    frame = env.render()
    assert colour_at(frame, (700, 150), (3, -11)) == style.uav_colour(0)
    assert colour_at(frame, (500, 450), (3, -11)) == style.uav_colour(1)
    assert style.uav_colour(0) in [colour_at(frame, (60, 150), (0, dy)) for dy in (-1, 0)]


def test_the_map_shows_where_the_belief_has_each_node(monkeypatch):
    dots = []
    fields = {"eve_mobility": "hover", "eve_knowledge": "region", "csi_delay_slots": 2}
    env = LAWNSecureEnv(render_mode="rgb_array", an_solver="none", belief_samples=5, **fields)
    env.reset(seed=0)
    env.render()
    for _ in range(4):
        info = env.step(MODES)[4]
    monkeypatch.setattr(symbols, "believed", lambda canvas, at, colour: dots.append(at))
    env.render()
    panel, by_node = MapPanel(env.scenario, np.empty((0, 3))), np.reshape(dots, (3, 5, 2))
    about = panel.pixels(np.vstack([info["uav_positions_m"], env.scenario.eve_position_m]))
    pixels_per_m = np.ptp(panel.pixels(np.eye(2))[:, 0])
    off_m = np.linalg.norm(by_node - about[:, None], axis=2) / pixels_per_m
    assert 0 < off_m.min() < off_m[:2].max() < 20 < off_m[2].max() <= 150


def share_of_chart(frame, box):
    """How far up a chart the line of UAV 0 is."""
    top, bottom = int(box.top), int(box.bottom)
    column = frame[top:bottom, int(box.left) + 60].astype(int)
    return 1 - np.abs(column - style.uav_colour(0)).sum(axis=1).argmin() / (bottom - top)


def test_the_charts_show_rates_and_heights_to_scale():
    frame = draw(rates=(1.0, 3.5), height_m=45)
    assert share_of_chart(frame, charts.RATES_BOX) == pytest.approx(1 / 4, abs=0.02)
    assert share_of_chart(frame, charts.HEIGHTS_BOX) == pytest.approx(45 / 60, abs=0.02)


@pytest.mark.parametrize(
    "fields",
    [
        {"episode_slots": 1},
        {"num_aps": 1, "num_uavs": 1, "region_height_m": 0},
        {"num_aps": 30, "num_uavs": 9, "slot_s": 0.001, "clock": "continuous"},
        {"tracks": [TRACK], "eve_track": TRACK, "csi_delay_slots": 2},
        {"eve_mobility": "random-waypoint", "eve_region_height_m": 30},
    ],
)
def test_every_kind_of_scenario_is_drawn(fields):
    env = LAWNSecureEnv(render_mode="rgb_array", an_solver="isotropic", **fields)
    env.reset(seed=0)
    before = env.render()
    env.step(np.arange(env.scenario.num_aps) % 2)
    after = env.render()
    assert (after.shape, after.dtype) == ((544, 960, 3), np.uint8)
    assert (before != after).any()
    np.testing.assert_array_equal(copy.deepcopy(env).render(), after)


def test_a_replayed_trace_is_drawn():
    trace = record_trace(Scenario(episode_slots=2), seed=0)
    env = LAWNSecureEnv(render_mode="rgb_array", channel_trace=trace, an_solver="isotropic")
    env.reset(seed=0)
    env.step(MODES)
    assert (env.render()[:, : int(BOX.right)] == style.JAM).all(axis=-1).any()


def test_the_map_widens_for_a_uav_outside_the_region():
    env = LAWNSecureEnv(render_mode="rgb_array")
    env.reset(seed=0, options={"uav_positions_m": [[0, 0, 9], [5000, 0, 9]]})
    assert (env.render()[:, : int(BOX.right)] == style.uav_colour(1)).all(axis=-1).any()


@pytest.mark.filterwarnings("default")
def test_record_video(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.make("lawn_env:LAWNSecure-v0", render_mode="rgb_array", episode_slots=3)
    with gym.wrappers.RecordVideo(env, str(tmp_path / "videos")) as recorder:
        recorder.reset(seed=0)
        for _ in range(3):
            recorder.step(MODES)
    (video,) = (tmp_path / "videos").glob("*.mp4")
    with moviepy.VideoFileClip(video) as clip:
        assert tuple(clip.size) == (960, 544)


def test_the_window_shows_the_frame_until_it_is_closed(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    pygame = pytest.importorskip("pygame")
    shown, drawn = (LAWNSecureEnv(render_mode=mode) for mode in ("human", "rgb_array"))
    for env in (shown, drawn):
        env.reset(seed=0)
        env.step(MODES)
    on_screen = pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1)
    np.testing.assert_array_equal(on_screen, drawn.render())
    pygame.event.post(pygame.event.Event(pygame.QUIT))
    shown.step(MODES)
    shown.step(MODES)
    assert not pygame.display.get_init()
    shown.close()


def test_human_mode_without_a_display_says_so_once(monkeypatch):
    pytest.importorskip("pygame")
    monkeypatch.setenv("SDL_VIDEODRIVER", "no-such-driver")
    env = LAWNSecureEnv(render_mode="human")
    with pytest.warns(UserWarning, match="no display"):
        env.reset(seed=0)
    env.step(MODES)
    env.close()
