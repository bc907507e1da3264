import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hiosc_jax as hiosc
from hiosc_jax.data.stretches import without_time
from hiosc_jax.data.windows import WindowSpec, cut_windows

TIME_S = np.arange(1000) / 50
WAVES = np.sin(2 * np.pi * TIME_S[:, None] / 1.3 * [1, 2, 3] + [0, 1, 2])


def windows(kept, bridge_s, as_nan=False):
    if as_nan:
        time_s, values = TIME_S, np.where(kept[:, None], WAVES, np.nan)
    else:
        time_s, values = TIME_S[kept], WAVES[kept]
    recording = hiosc.Recording("r", time_s, values, ("acc_x", "acc_y", "acc_z"))
    spec = WindowSpec(10, 5, 20, bridge_s=bridge_s)
    return np.concatenate([block.values for block in cut_windows([recording], spec)])


@pytest.mark.parametrize("as_nan", [False, True])
def test_a_rhythm_is_carried_across_a_brief_hole(as_nan):
    kept, whole = (TIME_S + 1) % 4 < 3.4, windows(TIME_S >= 0, 0)
    assert np.abs(windows(kept, 1.5, as_nan) - whole).max() < 0.2
    assert np.isnan(windows(kept, 0, as_nan)).all()


def test_a_long_hole_or_too_many_stay_gaps():
    assert np.isnan(windows((TIME_S < 2) | (TIME_S > 4), 1.5)).any((1, 2)).tolist() == [1, 0, 0]
    assert np.isnan(windows((TIME_S + 0.5) % 2 < 1, 1.5)).all()


SPANS = st.lists(st.tuples(st.integers(0, 30), st.integers(1, 9)), max_size=6)


@given(SPANS, SPANS)
def test_without_time_leaves_the_seconds_that_sets_do(ours, others):
    def table(spans):
        rows = [("r", start, start + length) for start, length in spans]
        return pd.DataFrame(rows, columns=["recording", "start", "end"])

    def seconds(spans):
        return [s for _, start, end in spans.to_numpy() for s in range(int(start), int(end))]

    covered = set(seconds(table(others)))
    expected = [second for second in seconds(table(ours)) if second not in covered]
    assert seconds(without_time(table(ours), table(others))) == expected
