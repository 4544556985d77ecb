import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from lawn_env import Scenario, design_an, record_trace, secrecy_rates
from lawn_studies import StudyError, compare

EXAMPLE = Path(__file__).parents[2] / "examples" / "jam_towards_eve.m"


@pytest.fixture(scope="module")
def traces():
    return [record_trace(seed=seed, episode_slots=5 + seed) for seed in range(2)]


def towards_eve(traces):
    """The example's method in NumPy, and what it scores in each slot of the traces."""
    slots = [slot for trace in traces for slot in trace]
    modes, an = np.ones((len(slots), 8)), np.zeros((len(slots), 8, 4, 4), complex)
    for t, slot in enumerate(slots):
        for m in np.argsort(np.linalg.norm(slot.ap_eve, axis=(1, 2)))[-2:]:
            beam = np.linalg.svd(slot.ap_eve[m])[2][0].conj()
            modes[t, m], an[t, m] = 0, slot.an_power_w[m] * np.outer(beam, beam.conj())
    rates = np.array([secrecy_rates(*each).min() for each in zip(slots, modes, an, strict=True)])
    channels = np.concatenate([trace.uav_ap for trace in traces])
    return {"modes": modes, "covariances": an, "uav_ap": channels}, rates


def run(path, arrays, **fields):
    if arrays:
        savemat(path, arrays)
    usual = {"episodes": 1, "optimum": False, "workers": 1, "progress": False}
    return compare([str(path)], **usual | fields)


def test_each_episode_plays_the_rows_of_its_own_trace_and_window(tmp_path, traces):
    arrays, rates = towards_eve(traces)
    window = {"channel_trace": traces, "trace_start": "random", "episode_slots": 2}
    results = run(tmp_path / "answers.mat", arrays, episodes=6, out=tmp_path / "out", **window)
    scenario = Scenario(**window)
    starts = [5 * (seed % 2) + scenario.first_slot_of(seed) for seed in range(6)]
    assert len(set(starts)) > 2 and rates.any()
    expected = [rates[start + slot] for start in starts for slot in range(2)]
    np.testing.assert_allclose(results.slots.secrecy_rate, expected, atol=1e-9)
    row = results.summary.iloc[0]
    assert row.computed_elsewhere and row.own_an and not row.clairvoyant
    assert np.isnan(row.decision_time_ms)
    assert "was computed elsewhere.</figcaption>" in (tmp_path / "out" / "report.html").read_text(
        "utf-8"
    )


def test_modes_alone_get_the_scenarios_an(tmp_path, traces):
    modes = towards_eve(traces[:1])[0]["modes"]
    results = run(tmp_path / "a.mat", {"modes": modes == 1, "V": 1}, channel_trace=traces[0])
    expected = [design_an(*each).min_secrecy_rate for each in zip(traces[0], modes, strict=True)]
    np.testing.assert_allclose(results.slots.secrecy_rate, expected, atol=1e-9)
    assert not results.summary.own_an[0]
    assert all(text in " ".join(results.notes) for text in ("no copy of uav_ap", "not used: V"))


@pytest.mark.parametrize(
    ("name", "change", "fields", "complaint"),
    [
        ("modes", np.copy, {"channel_trace": None}, "set channel_trace"),
        ("modes", np.transpose, {}, "n = 5.*one row for each slot"),
        ("modes", lambda modes: 0.999 * modes, {}, r"modes\(1, \d\) is 0.999"),
        ("modes", lambda modes: [], {}, "has modes .*covariances .*needs modes"),
        ("modes", np.ones_like, {}, "row 1, covariances of AP . must be zero"),
        ("covariances", np.negative, {}, "not positive semidefinite"),
        ("covariances", lambda an: an * np.c_[[1, 1, 1, 1, 2]][..., None, None], {}, "row 5"),
        ("covariances", np.copy, {"an_power_dbm": 20}, "exceeds an_power_w"),
        ("uav_ap", np.flipud, {}, "another trace"),
    ],
)
def test_wrong_answers_are_refused(tmp_path, traces, name, change, fields, complaint):
    arrays, _ = towards_eve(traces[:1])
    arrays[name] = change(arrays[name])
    with pytest.raises(StudyError, match=complaint):
        run(tmp_path / "answers.mat", arrays, **{"channel_trace": traces[0]} | fields)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_the_example_runs_in_octave(tmp_path, traces):
    traces[0].save(tmp_path / "flight.mat")
    subprocess.run(["octave-cli", "--norc", "--no-history", EXAMPLE], cwd=tmp_path, check=True)
    results = run(tmp_path / "answers.mat", None, channel_trace=tmp_path / "flight.mat")
    np.testing.assert_allclose(results.slots.secrecy_rate, towards_eve(traces[:1])[1], atol=1e-9)
