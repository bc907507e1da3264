"""Gathers what the prediction report shows.

Its signal and bands are HTML, not images, so that their text keeps its size on a narrow screen.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hiosc_jax.data.channels import sensors_of
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.report.digest import Digest
from hiosc_jax.report.envelope import Envelope, Trace, shown_sensors
from hiosc_jax.report.page import render_page
from hiosc_jax.report.people import people_section
from hiosc_jax.report.strips import MOST_SIGNAL_STRIPS, lay_out
from hiosc_jax.report.style import UNKNOWN_COLOUR, class_colours
from hiosc_jax.report.tree_plot import plot_tree
from hiosc_jax.report.validation import validation_section
from hiosc_jax.report.viewer import clock_of
from hiosc_jax.report.week import weeks_of
from hiosc_jax.report.workbench import Command, workbench_data
from hiosc_jax.timeline.bouts import is_background
from hiosc_jax.timeline.discovery import Candidate, candidate_table
from hiosc_jax.timeline.people import People

_MOST_CARDS = 8
_EXAMPLE_POINTS = 250
VIEW_BOX = (2000, 200)


def svg_paths(
    trace: Trace, start_s: float, end_s: float, limits: tuple[float, float] | None = None
) -> list[tuple[str, str]]:
    """Each line's colour and path data, filling the view box."""
    low, high = limits or trace.limits
    scale = np.divide(VIEW_BOX, (end_s - start_s, low - high))

    def path(polygon: np.ndarray) -> str:
        corners = ((polygon - (start_s, high)) * scale).round().astype(int)
        steps = np.diff(corners, axis=0, prepend=0).ravel().tolist()
        return f"M{steps[0]} {steps[1]}l{' '.join(map(str, steps[2:]))}z"

    return [(colour, "".join(map(path, polygons))) for colour, polygons in trace.outlines()]


def _card(model: Recognizer, digest: Digest, candidate: Candidate) -> dict[str, Any]:
    window, timeline, truth = digest.examples[candidate.example], digest.timeline, digest.truth
    envelope = Envelope(model.channels, model.rate_hz)
    envelope.add(np.arange(len(window)) / model.rate_hz, window)
    node = model.tree.node_names.index(candidate.resembles)
    labels = pd.Series(truth[candidate.rows]).value_counts(normalize=True)
    return {
        "candidate": candidate,
        "recordings": candidate.intervals["recording"].nunique(),
        "intervals": candidate.intervals.to_dict("records"),
        "example": timeline.iloc[candidate.example].to_dict(),
        "traces": envelope.traces(0, model.window_s, _EXAMPLE_POINTS),
        "resembles": [model.classes[leaf] for leaf in model.tree.leaves_under(node)],
        "labels": list(labels.drop("", errors="ignore").head(3).items()),
    }


def _workbench(
    model: Recognizer, digest: Digest, colours: Mapping[str, str], command: Command
) -> dict[str, Any]:
    """The data of "Look, name, adapt", whose groups are the candidates."""
    bouts, background = digest.bouts, is_background(digest.bouts)
    stretches, titles = candidate_table(digest.candidates), [c.name for c in digest.candidates]
    stretches = stretches.assign(
        group=pd.Index(titles).get_indexer(stretches["activity"]), label=""
    )
    # The start of each stretch before the rest of any, since that is where stepping leads.
    openings = stretches.assign(end=stretches["start"] + 1)
    new = bouts[(bouts["activity"] == "unknown") & ~background]
    signal = digest.tiles.for_page([openings, stretches, new])
    names = pd.Index([*model.classes, "unknown"]).get_indexer(bouts["activity"])
    rows = (
        bouts[["start", "end"]].astype(float).round(3).assign(name=np.where(background, -1, names))
    )
    rows["count"] = bouts["repetitions"].fillna(0).astype(int)
    by_recording = bouts.groupby("recording").indices
    ends_s = digest.answer.groupby("recording")["end_s"].max()
    for recording in signal["recordings"]:
        name = recording["name"]
        recording["bouts"] = rows.iloc[by_recording.get(name, [])].to_numpy().tolist()
        # As steps of a twentieth of a second, which is brief to write.
        ticks = np.round(20 * digest.repetitions_s.get(name, np.empty(0))).astype(int)
        recording["repetitions"] = np.diff(ticks, prepend=0).tolist()
        recording["end_s"] = float(ends_s.get(name, 1.0))
        if name in digest.calendars:
            recording |= clock_of(digest.calendars[name].start_time, recording["end_s"])
    groups, colours = [{"title": title} for title in titles], {**colours, "unknown": UNKNOWN_COLOUR}
    least_s = model.spec.shortest_s if model.spec.whole_s else model.window_s
    data = workbench_data(signal, stretches, groups, colours, command)
    return data | {"trains": False, "for_everyone": False, "has_model": True, "least_s": least_s}


def prediction_page(
    model: Recognizer, digest: Digest, summary: Mapping[str, Any], people: People, command: Command
) -> str:
    """The text of `report.html`."""
    colours = class_colours(model.classes)
    labels = {str(name): spans for name, spans in digest.labels.groupby("recording")}
    strips = lay_out(digest.answer, colours, digest.tiles.envelopes, labels, digest.not_worn)
    return render_page(
        "prediction.html",
        summary=summary,
        colours=colours,
        strips=strips[:MOST_SIGNAL_STRIPS],
        other_strips=strips[MOST_SIGNAL_STRIPS:],
        origins={name: calendar.start_time for name, calendar in digest.calendars.items()},
        weeks=weeks_of(digest, colours),
        people=people_section(people),
        validation=(checked := summary["against_labels"])
        and validation_section(digest.tallies, checked),
        sensors=sensors_of(model.channels),
        shown_sensors=shown_sensors(model.channels),
        tree=plot_tree(model.tree, digest.answer),
        cards=[_card(model, digest, candidate) for candidate in digest.candidates[:_MOST_CARDS]],
        workbench=_workbench(model, digest, colours, command),
        command=command.with_labels("candidates.csv"),
        svg_paths=svg_paths,
        view_box=VIEW_BOX,
    )
