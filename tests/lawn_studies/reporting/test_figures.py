import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest

from lawn_studies import StudyError, load, report, sweep
from lawn_studies.reporting import drawing
from lawn_studies.reporting.scales import scale_axis
from lawn_studies.reporting.wording import axis_title, drawn

FORMATS = Path(__file__).parents[2] / "data" / "formats"
IMAGE = {"data": "", "width": 1}
TINY = {"episodes": 2, "episode_slots": 1, "workers": 1, "progress": False, "optimum": False}


@pytest.fixture(scope="module")
def grid():
    vary = {"an_power_dbm": [30, 10, 20], "num_aps": [4, 6]}
    return sweep({"Plain": "all-receive", "Half": "fixed-half"}, vary, **TINY)


def curves(axes):
    return [line.get_xydata() for line in axes.lines if line.get_marker() in ("o", "s")]


def test_a_sweep_draws_the_paired_difference(grid):
    (curve,) = curves(grid.figure("sweep-difference").axes[1])
    rates = grid.summary.query("num_aps == 6").pivot_table("secrecy_rate", "an_power_dbm", "policy")
    assert np.allclose(curve, (rates.Half - rates.Plain).reset_index())


def test_a_second_field_gives_curves_or_a_heat_map_of_any_measure(grid):
    values = grid.summary.pivot_table("sum_secrecy_rate", ["policy", "num_aps"], "an_power_dbm")
    (axes,) = grid.figure(measure="sum", layout="curves").axes
    assert np.allclose([curve[:, 1] for curve in curves(axes)], values.loc[["Plain", "Half"]])
    half = grid.figure(measure="sum", layout="heatmap").axes[1]
    assert np.allclose(half.collections[0].get_array(), values.loc["Half"])


def test_labels_stay_as_typed_and_headings_are_words(grid):
    assert [text.get_text() for text in grid.figure().legends[0].texts] == ["Plain", "Half"]
    latex = grid.to_latex()
    assert "& Half &" in latex and "Half is scored with its own AN" in latex
    assert "number of APs" in latex and "_" not in latex


def labels_of(field, values):
    def draw():
        figure, panels = drawing.panel_figure([""] * 3, (), "x", "y")
        for axes in panels:
            axes.plot(scale_axis(axes.xaxis, field, values), range(len(values)))
        figure.draw_without_rendering()
        return figure

    axes = drawing.Plot("", "", draw).figure().axes[2]
    return axes.get_xscale(), axes.get_xticklabels()


@pytest.mark.parametrize(
    ("field", "values", "scale", "one_label"),
    [
        ("eve_position_m", [f"[{x}, 300, 0]" for x in range(1000)], "linear", "[0, 300, 0]"),
        ("an_latency_s", np.logspace(-5, 1, 7), "log", "10 µs"),
        ("an_latency_s", [0, *np.logspace(-6, 0, 49)], "symlog", "0 s"),
        ("carrier_hz", np.arange(28, 61) * 1e9, "linear", "30 GHz"),
        ("an_cancellation_db", [1, 2, 5, 40], "linear", "20"),
    ],
)
def test_axes_suit_their_values_and_labels_never_overlap(field, values, scale, one_label):
    found, labels = labels_of(field, values)
    assert found == scale and one_label in [label.get_text() for label in labels]
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) > 1 and not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


def test_fields_have_words_and_long_labels_break_between_their_parts():
    assert axis_title("an_cancellation_db") == "AN cancelled by the network (dB)"
    assert drawn("heuristic:receive_fraction=0.75", 24) == "heuristic:receive_\nfraction=0.75"


def test_a_flight_shows_the_rates_and_the_jammers_against_seconds(small):
    results = small(["fixed:modes=0110", "random"], num_aps=4, slot_s=0.5, seed=7)
    rates, _, strip = results.figure(flight=8).axes
    slots = results.slots.query("policy == 'random' and seed == 8")
    assert np.allclose(rates.lines[1].get_data(), [[0, 0.5, 1], slots.secrecy_rate])
    jams = [[mode == "J" for mode in modes] for modes in slots.modes]
    assert strip.images[0].get_array().T.tolist() == jams


def test_a_released_folder_remembers_a_new_figure_and_opens_with_it(folder, monkeypatch):
    monkeypatch.setattr(
        "lawn_studies.reporting.page._image", lambda plot, _: IMAGE | plot._asdict()
    )
    monkeypatch.setattr("lawn_studies.pipeline.render", lambda plot: {"png": b""})
    shutil.copytree(FORMATS / "study-1", "out")
    report("out", measure="outage")
    (folder / "out/compare-outage.png").unlink()
    report("out", labels=["Renamed"])
    assert (folder / "out/compare-outage.png").exists() and (folder / "out/compare.png").exists()
    page = (folder / "out/report.html").read_text(encoding="utf-8")
    assert page.index("compare-outage:") < page.index("<table") < page.index("compare:")


@pytest.mark.parametrize(
    ("sample", "view", "message"),
    [
        ("study-1", {"measure": "speed"}, "measure must be one of secrecy, return"),
        ("study-1", {"layout": "curves"}, "for a sweep over two fields"),
        ("study-1", {"flight": 99}, "flight must be a seed from"),
        ("map-3", {"flight": 0}, "only a comparison"),
        ("bench-1", {"measure": "sum"}, "the suite fixes"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_refused(sample, view, message):
    with pytest.raises(StudyError, match=message):
        load(FORMATS / sample, **view)


def test_a_heat_map_of_names_is_refused_before_anything_is_played(played):
    with pytest.raises(StudyError, match="numbers for mobility"):
        sweep(["random"], {"num_aps": [4, 6], "mobility": ["hover"]}, layout="heatmap", **TINY)
    assert not played


def test_the_suite_draws_each_score_at_its_decision_time():
    results = load(FORMATS / "bench-2")
    row, steps = results.summary.iloc[0], load(FORMATS / "bench-2/paper").summary.step_time_ms
    assert row.an_time_ms == pytest.approx(steps[3] - steps[1]) and row.an_time_ms > 0
    (point,) = curves(results.figure("scores-time").axes[0])
    assert point[0] == pytest.approx([row.decision_time_ms / 1e3, row.score])
    assert load(FORMATS / "bench-1").summary.an_time_ms.isna().all()
