"""When a study counts as moved, so that its activities are followed and not taken for new ones."""

import numpy as np
import pytest

from hiosc_jax.study.excerpts import Excerpts, Roster
from hiosc_jax.study.shift import moved_classes

LABELS = np.repeat(np.arange(18), 20)
EXCERPTS = Excerpts(
    np.zeros((360, 1)), np.zeros(360), np.eye(18)[LABELS], np.arange(360) % 4, LABELS
)


@pytest.mark.parametrize(
    ("taken", "on_other_device", "expected"),
    [(9, False, None), (11, False, (11, 18)), (5, True, None), (7, True, (7, 18))],
)
def test_on_another_device_fewer_classes_need_be_in_candidates(taken, on_other_device, expected):
    novel = [np.flatnonzero(taken > LABELS)]
    roster = Roster(EXCERPTS, EXCERPTS)
    assert moved_classes(roster, EXCERPTS, 1.0, novel, on_other_device) == expected
