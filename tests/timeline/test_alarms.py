import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.scripted import timeline_of

from hiosc_jax.errors import InputError
from hiosc_jax.timeline.alarms import find_alarms
from hiosc_jax.timeline.table import join_timelines

COLUMNS = ["recording", "time_s", "start_s", "end_s", "unknown_score", "p_value"]


def scored(script, recording="r", seed=0):
    timeline = timeline_of(script, recording, window_s=3, step_s=1)
    scores = np.random.default_rng(seed).permutation(len(script)) + 1.0
    return timeline.assign(unknown_score=scores, p_value=1 / scores)


def test_an_event_is_timed_by_the_middle_of_its_worst_window():
    timeline = scored("a???aaaaaa?").assign(unknown_score=[99, 5, 8, 6, 0, 0, 0, 0, 0, 0, 4])
    alarms = find_alarms(timeline.assign(p_value=np.arange(11) / 100), 3)
    assert list(alarms) == COLUMNS
    assert alarms.to_numpy().tolist() == [["r", 3.5, 1, 6, 8, 0.02], ["r", 11.5, 10, 13, 4, 0.1]]
    assert len(find_alarms(timeline, 4)) == 1


@given(
    st.lists(st.text("aaa?-", min_size=1, max_size=30), min_size=1, max_size=3), st.integers(0, 4)
)
def test_alarms_equal_a_plain_loop(scripts, gap_s):
    timeline = pd.concat(
        [scored(s, name, n) for n, (s, name) in enumerate(zip(scripts, "zya", strict=False))]
    )
    events = []
    for row in timeline[timeline.status == "unknown"].itertuples():
        last = events[-1][-1] if events else None
        if last is None or last.recording != row.recording or row.start_s - last.end_s > gap_s:
            events.append([])
        events[-1].append(row)
    worst = [max(event, key=lambda row: row.unknown_score) for event in events]
    assert find_alarms(timeline, gap_s).to_numpy().tolist() == [
        [w.recording, w.start_s + 1.5, e[0].start_s, e[-1].end_s, w.unknown_score, w.p_value]
        for w, e in zip(worst, events, strict=True)
    ]


@pytest.mark.parametrize("through_csv", [False, True])
def test_clock_times_keep_their_zones_and_may_be_missing(through_csv):
    starts = {"a": "2024-03-31 01:59:58+01:00", "b": "2024-06-01 12:00:00"}
    parts = [scored("a?", name) for name in "abc"]
    for part, start in zip(parts, starts.values(), strict=False):
        part["start_time"] = pd.Timestamp(start) + pd.to_timedelta(part.start_s, "s")
    timeline = join_timelines(parts)
    if through_csv:
        timeline = pd.read_csv(io.StringIO(timeline.to_csv(index=False)))
    first, second, third = find_alarms(timeline, 3).clock_time
    assert first == pd.Timestamp("2024-03-31 01:00:00.5", tz="UTC")
    assert second == pd.Timestamp("2024-06-01 12:00:02.5")
    assert pd.isna(third)


@pytest.mark.parametrize("timeline", [scored("aa-"), join_timelines([])])
def test_no_event_gives_an_empty_table_with_its_columns(timeline):
    alarms = find_alarms(timeline, 3)
    assert alarms.empty and list(alarms) == COLUMNS
    assert "clock_time" in find_alarms(timeline.assign(start_time=pd.Timestamp(0)), 3)


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="gap_s is -1"):
        find_alarms(scored("a?"), -1)
    with pytest.raises(InputError, match="lacks the columns p_value"):
        find_alarms(scored("a?").drop(columns="p_value"), 3)
