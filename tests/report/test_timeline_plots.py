import base64
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from support.scripted import AWKWARD, ScriptedModel, timeline_of

from hiosc_jax.errors import InputError
from hiosc_jax.hierarchy.tree import Tree
from hiosc_jax.report.envelope import Envelope, shown_sensors
from hiosc_jax.report.figures import figure_uri
from hiosc_jax.report.strips import lay_out
from hiosc_jax.report.style import UNKNOWN_COLOUR, class_colours
from hiosc_jax.report.timeline_plots import plot_activity_time, plot_timeline
from hiosc_jax.report.tree_plot import plot_tree

COLOURS = class_colours("ab")


def texts_of(figure):
    svg = base64.b64decode(figure_uri(figure).partition(",")[2])
    return list(ElementTree.fromstring(svg).itertext())


def test_labels_stay_text_in_every_plot():
    model, settings = ScriptedModel(AWKWARD), mpl.rcParams.copy()
    recording = model.recording("$a$\0", [(name, 40) for name in (*AWKWARD, None, "swim")])
    timeline = model.predict_bouts([recording])
    texts = texts_of(plot_timeline(timeline, [recording]))
    # In the two bands and in the legend.
    assert [texts.count(label) for label in AWKWARD] == [3] * len(AWKWARD)
    assert {"$a$ ", "swim", "unknown", "no data"} <= set(texts)
    assert set(AWKWARD) <= set(texts_of(plot_activity_time(timeline)))
    assert set(AWKWARD) <= set(texts_of(plot_tree(model.tree, timeline)))
    assert mpl.rcParams.copy() == settings


def test_bars_are_as_long_as_the_time_spent():
    [axes] = plot_activity_time(timeline_of("abbb?-")).axes
    assert [bar.get_width() for bar in axes.patches] == [15, 7.5, 5, 7.5]


def test_the_tree_marks_where_unknown_time_stopped():
    tree = Tree.from_nested([["a", "b", "c"], "d"], "abcd")
    timeline = timeline_of("a????a").assign(resembles=["a", "a|b|c", "a|b|c", "a|b|c", "d", "a"])
    places = {t.get_text(): t.get_position() for t in plot_tree(tree, timeline).axes[0].texts}
    assert places["75%"] == (-0.5, places["b"][1])
    assert places["25%"] == (0, places["d"][1])


def test_mismatched_arguments_are_refused():
    with pytest.raises(InputError, match="this tree lacks"):
        plot_tree(Tree.from_nested(["x", "y"], "xy"), timeline_of("?"))
    with pytest.raises(InputError, match="the recordings are other"):
        plot_timeline(timeline_of("a"), ScriptedModel().recording("other", [("sit", 10)]))
    with pytest.raises(InputError, match="no rows"):
        plot_timeline(timeline_of(""))


def test_too_many_recordings_are_cut_short_with_a_warning(caplog):
    figure = plot_timeline(pd.concat([timeline_of("ab", f"r{n}") for n in range(20)]))
    assert len(figure.axes) == 12
    assert "first 12 of 20" in caplog.text


def test_a_figure_shows_itself_in_a_notebook():
    assert plot_activity_time(timeline_of("a"))._repr_png_().startswith(b"\x89PNG")


def test_thirty_classes_get_thirty_colours():
    assert len({*class_colours(map(str, range(30))).values(), UNKNOWN_COLOUR}) == 31


def test_a_busy_day_is_sliced_without_hiding_brief_unknowns():
    [strip] = lay_out(timeline_of("aaaaaaaaa?" * 800 + "bbbbbbbbb?" * 800), COLOURS, {}, {})
    areas = dict.fromkeys(["a", "b", "unknown"], 0.0)
    for block in strip.predicted:
        areas[block.label] += block.share * (block.end_s - block.start_s) / strip.end_s
    assert areas == pytest.approx({"a": 0.45, "b": 0.45, "unknown": 0.1}, abs=0.002)
    assert strip.traces[0].high.mean() == pytest.approx(10, abs=0.1)


def test_a_long_recording_gets_a_strip_a_day():
    strips = lay_out(timeline_of("a" * 30 + "b" * 30, window_s=3600, step_s=3600), COLOURS, {}, {})
    hours = [[(b.label, b.start_s / 3600, b.end_s / 3600) for b in s.predicted] for s in strips]
    assert hours == [[("a", 0, 24)], [("a", 24, 30), ("b", 30, 48)], [("b", 48, 60)]]


def test_with_dates_a_strip_is_a_local_day():
    timeline = timeline_of("a" * 40, window_s=3600, step_s=3600)
    start = pd.Timestamp("2024-03-30 21:00", tz="Europe/Amsterdam")
    timeline["start_time"] = start + pd.to_timedelta(timeline["start_s"], "s")
    days = [
        (s.detail, s.start_s / 3600, s.end_s / 3600) for s in lay_out(timeline, COLOURS, {}, {})
    ]
    assert days == [
        ("Sat 30 Mar 2024", -21, 3),
        ("Sun 31 Mar 2024", 3, 26),
        ("Mon 01 Apr 2024", 26, 50),
    ]


def test_the_envelope_keeps_extremes_and_gaps_as_its_bins_widen():
    values = np.random.default_rng(0).normal(size=(2**17, 1)).astype(np.float32)
    values[2048:4096] = np.nan
    envelope = Envelope(["pressure"], rate_hz=8)
    for rows in np.array_split(np.arange(len(values)), 11):
        envelope.add(rows / 8, values[rows])
    [trace] = envelope.traces(0, len(values) / 8, 64)
    np.testing.assert_array_equal(trace.low[0], values.reshape(64, -1).min(1))
    np.testing.assert_array_equal(trace.high[0], values.reshape(64, -1).max(1))
    assert [len(polygons) for _, polygons in trace.outlines()] == [2]


def test_each_kind_of_sensor_is_drawn_before_a_second_of_any():
    channels = ["a_acc_x", "b_acc_x", "c_acc_x", "c_gyro_x", "pressure"]
    assert [sensor.name for sensor in shown_sensors(channels)] == ["a_acc", "c_gyro", "pressure"]
