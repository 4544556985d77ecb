import copy
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from lawn_env import LAWNSecureEnv
from lawn_env.tracks import Track, TrackError, place_tracks, read_track

DATA = Path(__file__).parents[2] / "data" / "tracks"
CENTER_M = (300, 300, 0)
# A thousandth of a degree of latitude at 46.5 degrees north, on WGS 84.
MILLIDEGREE_M = 111.161


def line(origin=None):
    return Track([5, 15], [[0, 0, 10], [100, 40, 30]], origin=origin)


def test_a_track_is_an_immutable_value():
    positions_m = np.zeros((2, 3))
    track = Track([5, 15], positions_m)
    positions_m[0] = 1
    assert track.times_s.tolist() == [0, 10]
    assert not track.positions_m.any()
    for twin in (track, copy.deepcopy(track), pickle.loads(pickle.dumps(track))):
        assert twin == track
        assert hash(twin) == hash(track)
        with pytest.raises(ValueError, match="read-only"):
            twin.positions_m[0] = 1
    with pytest.raises(AttributeError):
        track.origin = (1, 2)
    assert track != line() != line((46.5, 7))


@pytest.mark.parametrize(
    ("times_s", "positions_m", "cause"),
    [
        ([0, 0], np.zeros((2, 3)), "increase"),
        ([0, 1], np.zeros((2, 2)), "shape"),
        ([0, np.nan], np.zeros((2, 3)), "finite"),
        ([0, 1], [[0, 0, 0], [0, 0]], "one length"),
        ([], np.zeros((0, 3)), "times_s"),
    ],
)
def test_a_bad_track_is_refused(times_s, positions_m, cause):
    with pytest.raises(TrackError, match=cause):
        Track(times_s, positions_m)


def test_what_happens_past_the_end():
    times_s = [2.5, 10, 12, 20, 23]
    np.testing.assert_allclose(line().sample(times_s, "hold")[:, 0], [25, 100, 100, 100, 100])
    np.testing.assert_allclose(line().sample(times_s, "reverse")[:, 0], [25, 100, 80, 0, 30])
    np.testing.assert_allclose(line().sample([10], "error"), [[100, 40, 30]])
    with pytest.raises(TrackError, match="lasts 10 s, but 23 s"):
        line().sample(times_s, "error")
    np.testing.assert_allclose(Track([0], [[1, 2, 3]]).sample([4], "reverse"), [[1, 2, 3]])


def test_centring_moves_a_track_and_lifts_only_one_that_is_underground():
    sunk = Track([0, 1], [[7, 7, -2], [7, 9, 5]])
    first, second = place_tracks([line(), sunk], center_m=CENTER_M)
    np.testing.assert_allclose(first.positions_m, [[250, 280, 10], [350, 320, 30]])
    np.testing.assert_allclose(second.positions_m, [[300, 299, 0], [300, 301, 7]])


def test_shared_tracks_keep_their_distance():
    tracks = [line((46.5, 7)), line((46.501, 7)), line()]

    def starts_m(origin):
        placed = place_tracks(tracks, center_m=CENTER_M, placement="shared", origin=origin)
        return [track.positions_m[0, :2] for track in placed]

    about_origin_m = [[0, MILLIDEGREE_M], [0, 2 * MILLIDEGREE_M], [0, 0]]
    np.testing.assert_allclose(starts_m((46.499, 7)), about_origin_m, atol=0.01)
    south_m = 300 - (MILLIDEGREE_M + 40) / 2
    centred_m = [[250, south_m], [250, south_m + MILLIDEGREE_M], [0, 0]]
    np.testing.assert_allclose(starts_m(None), centred_m, atol=0.01)
    for far in ((7, 46.5), (-46.5, -173)):
        with pytest.raises(TrackError, match="km from the shared origin"):
            starts_m(far)


def test_the_environment_flies_a_log_slot_by_slot():
    env = LAWNSecureEnv(tracks=[DATA / "airdata_feet.csv"], slot_s=25, an_solver="none")
    env.reset(seed=0)
    flown_m = [env.step(np.ones(8))[4]["uav_positions_m"][0] for _ in range(4)]
    expected_m = [[180, 210, 0], [300, 210, 40], [420, 300, 40], [420, 390, 40]]
    np.testing.assert_allclose(flown_m, expected_m, atol=0.05)


def test_options_survive_pickling_and_cannot_be_changed():
    track = read_track(DATA / "plain.csv", units="vertical=ft")
    track.options["units"]["vertical"] = "km"
    assert pickle.loads(pickle.dumps(track)).options == {"units": {"vertical": "ft"}}
    assert track.positions_m[-1, 2] == pytest.approx(12.192)


def test_readers_and_drawing_code_load_only_when_used():
    code = (
        "import sys, lawn_env\n"
        "lawn_env.LAWNSecureEnv(render_mode='rgb_array')\n"
        "print({'defusedxml', 'pymap3d', 'dateutil', 'PIL', 'pygame'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
