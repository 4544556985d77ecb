"""Traces as MATLAB holds them. The version 7.3 sample was written by hdf5storage 0.2.2."""

import itertools
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from lawn_env import ChannelTrace, Scenario, TraceSet

FORMATS = Path(__file__).parents[2] / "data" / "formats"
NUMPY, MATLAB, HDF5 = (FORMATS / f"channel_trace_v2{end}" for end in (".npz", ".mat", "_hdf5.mat"))


def variables(path):
    return {name: value for name, value in loadmat(path).items() if not name.startswith("__")}


def as_matlab_saves(array):
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return array


@pytest.mark.parametrize("path", [MATLAB, HDF5], ids=["version 5", "version 7.3"])
def test_each_sample_is_the_npz_sample(path):
    trace, expected = ChannelTrace.load(path), ChannelTrace.load(NUMPY)
    assert (trace, trace.origin) == (expected, expected.origin)
    assert Scenario(channel_trace=path).input_files == [path]


def test_the_file_has_the_names_and_axes_of_the_npz(tmp_path):
    ChannelTrace.load(NUMPY).save(tmp_path / "flight.MAT")
    written = variables(tmp_path / "flight.MAT")
    with np.load(NUMPY) as expected:
        assert set(written) == set(expected)
        for name in ("uav_ap", "ap_ap", "uav_eve", "ap_eve", "uav_positions_m"):
            np.testing.assert_array_equal(written[name], expected[name], strict=True)


@pytest.mark.parametrize("static", [False, True])
def test_axes_of_length_one_come_back(tmp_path, static):
    rng, path = np.random.default_rng(0), tmp_path / "flight.mat"
    for n, m, na, k, ne in itertools.product((1, 3), (1, 3), (1, 3), (1, 3), (1, 3)):
        first = () if static else (n,)
        shapes = (n, m, na, k), (*first, m, m, na, na), (*first, ne, k), (*first, m, ne, na)
        links = [rng.normal(size=shape) + 1j * rng.normal(size=shape) for shape in shapes]
        places = [rng.random(shape) for shape in ((n, k, 3), (n, 3), (m, 3))]
        trace = ChannelTrace(*links, rng.random(k).squeeze(), 30, -57, -57, 0.5, *places)
        trace.save(path)
        assert ChannelTrace.load(path) == trace
        saved = {name: as_matlab_saves(value) for name, value in variables(path).items()}
        savemat(path, saved | {"uav_power_dbm": saved["uav_power_dbm"].T}, do_compression=True)
        if (n, m, na, k, ne) == (3, 3, 1, 1, 3 if static else 1):
            with pytest.raises(ValueError, match=r"uav_eve .* can be read in two ways"):
                ChannelTrace.load(path)
        else:
            assert ChannelTrace.load(path) == trace


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"uav_ap": None, "H": np.ones((3, 8))}, r"missing arrays: uav_ap.*H \(3x8.*needs.*Na, K"),
        ({"fc": 28e9}, "unknown arrays: fc"),
        ({"format_version": 99, "new": 1}, "format_version is 99"),
        ({"ap_ap": np.ones((3, 3, 4))}, r"ap_ap must have shape \(n, M, M, Na, Na\).*M = 3"),
        ({"uav_eve": {"real": 1}}, "uav_eve must be a full numeric array.*struct"),
        ({"uav_eve": np.zeros((0, 0))}, "uav_eve is empty"),
        ({"slot_s": "one"}, "slot_s must hold numbers"),
    ],
)
def test_a_bad_file_says_what_is_wrong(tmp_path, changes, complaint):
    kept = {name: v for name, v in (variables(MATLAB) | changes).items() if v is not None}
    savemat(tmp_path / "bad.mat", kept)
    with pytest.raises(ValueError, match=complaint):
        ChannelTrace.load(tmp_path / "bad.mat")


def test_cut_huge_and_octave_files_are_refused(tmp_path):
    path = tmp_path / "bad.mat"
    for content, complaint in (
        (MATLAB.read_bytes()[:150], "not a readable .mat"),
        (HDF5.read_bytes()[:3000], "not a readable .mat"),
        (b"# Created by Octave 7.3.0", "-v7"),
    ):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=complaint):
            ChannelTrace.load(path)
    with h5py.File(shutil.copy(HDF5, path), "r+") as root:
        del root["uav_ap"]
        root.create_dataset("uav_ap", (10**6, 10**6), float).attrs["MATLAB_class"] = "double"
    with pytest.raises(ValueError, match="uav_ap passes the limit"):
        ChannelTrace.load(path)


def test_a_damaged_tag_is_refused_before_scipy_crashes_on_it(tmp_path):
    savemat(tmp_path / "bad.mat", variables(MATLAB), do_compression=False)
    content = (tmp_path / "bad.mat").read_bytes()
    (tmp_path / "bad.mat").write_bytes(content.replace(b"uav_ap\0\0\x09", b"uav_ap\0\0\xf9"))
    with pytest.raises(ValueError, match="is damaged"):
        ChannelTrace.load(tmp_path / "bad.mat")


def test_a_folder_gives_each_trace_once(tmp_path):
    def names():
        return [trace.source.name for trace in TraceSet(tmp_path)]

    shutil.copy(HDF5, tmp_path / "a.mat")
    shutil.copy(MATLAB, tmp_path / "b.mat")
    assert names() == ["a.mat", "b.mat"]
    shutil.copy(NUMPY, tmp_path / "b.npz")
    savemat(tmp_path / "results.mat", {"rates": [1, 2]})
    assert names() == ["a.mat", "b.npz"]
