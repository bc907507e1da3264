"""A model that reads its decisions off the signal, for testing what is written about them."""

import numpy as np
import pandas as pd

from hiosc_jax.config import base_config, load_config
from hiosc_jax.data.recording import Recording
from hiosc_jax.data.windows import WindowSpec
from hiosc_jax.hierarchy.tree import Tree
from hiosc_jax.recognizer.labelling import Chain
from hiosc_jax.recognizer.profile import Profile
from hiosc_jax.scoring.calibration import Calibration
from hiosc_jax.timeline.bouts import Judge, join_bouts
from hiosc_jax.timeline.moments import Assessment, Rule
from hiosc_jax.timeline.table import Verdicts, join_timelines

CHANNELS = ("acc_x", "acc_y", "acc_z")
AWKWARD = ("<b>run</b>", "$x$", "_x", "=1+1", '$\\oops{$ & "q"', "歩く")


def timeline_of(activities, recording="r", window_s=10, step_s=5):
    """A row for each activity; `?` is unknown and `-` is no data."""
    start_s = np.arange(len(activities)) * float(step_s)
    return pd.DataFrame(
        {
            "recording": recording,
            "start_s": start_s,
            "end_s": start_s + window_s,
            "status": [{"?": "unknown", "-": "no_data"}.get(a, "known") for a in activities],
            "activity": [{"?": "unknown", "-": ""}.get(a, a) for a in activities],
            "closest": "a",
            "resembles": "a|b",
        }
    )


class ScriptedModel:
    """The first channel's level is the activity's number; those past the classes are unknown.

    Like a real model, it also finds a window unknown that spans a change of activity.
    """

    recipe, window_s, step_s, rate_hz, false_alarm_rate = "scripted", 10.0, 5.0, 10.0, 0.05
    config = load_config(base_config(), {"turn": "off"})
    spec, rule = WindowSpec(10.0, 5.0, 10.0), Rule(5 / 3, 6, 1.0)
    profile = Profile(10.0, {}, {}, {}, [], [])
    study, paces = None, {}

    def __init__(self, classes=("sit", "walk", "run"), new=("swim", "row"), channels=CHANNELS):
        self.classes, self.activities, self.channels = tuple(classes), (*classes, *new), channels
        nested = list(classes)
        while len(nested) > 2:
            nested = [*nested[2:], nested[:2]]
        self.tree = Tree.from_nested(nested, classes)
        self.notes = self.warnings = self.resting = ()

    def recording(self, name, script, **fields):
        """`script` holds (activity, seconds) pairs; the activity None is a gap."""
        codes = [-1 if a is None else self.activities.index(a) for a, _ in script]
        labels = np.repeat(codes, [round(seconds * self.rate_hz) for _, seconds in script])
        time_s = np.arange(len(labels)) / self.rate_hz
        phases = time_s[:, None] * (2 + labels[:, None] % 5) + np.arange(len(self.channels))
        values = 0.2 * np.sin(phases)
        values[:, 0] += labels
        values[labels < 0] = np.nan
        return Recording(name, time_s, values, self.channels, labels, self.activities, **fields)

    def _codes(self, windows):
        return windows[:, windows.shape[1] // 2, 0].round().astype(int)

    def describe_windows(self, windows):
        return np.eye(len(self.activities))[self._codes(windows)]

    def assess_windows(self, windows, threads=1):
        codes, count = self._codes(windows), len(self.classes)
        odd = (codes >= count) | (np.ptp(windows[..., 0], 1) > 0.6)
        resting = np.isin(codes, [self.activities.index(name) for name in self.resting])
        probs = np.eye(count)[codes % count]
        return Assessment(10.0 * odd, probs, resting, {"codes": codes})

    def verdicts_of(self, assessment):
        score, probs, _, carried = assessment
        return Verdicts(probs, score, np.where(score > 0, 0.01, 1.0), carried["codes"])

    def judge(self, rate):
        node = np.array([self.tree.node_names[len(self.classes)]], object)
        return Judge(
            self.classes, Calibration(np.full(99, 5.0)), rate, lambda probs: node.repeat(len(probs))
        )

    def alone(self, assessment):
        return assessment

    def for_wearer(self, subject, first):
        return self

    def decisions(self, pieces, *, false_alarm_rate=None, **options):
        chain = Chain(self, false_alarm_rate or self.false_alarm_rate, **options)
        for number, block in enumerate(chain.label(pieces)):
            yield block._replace(warnings=() if number else self.warnings)

    def predict(self, recordings):
        return join_timelines([block.timeline for block in self.decisions(recordings)])

    def predict_bouts(self, recordings):
        return join_bouts([block.bouts for block in self.decisions(recordings)])
