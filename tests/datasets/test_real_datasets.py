"""The readers on real archives, against counts made without them."""

import collections

import numpy as np
import pytest
from scipy.io import whosmat

from hiosc_jax.data.copies import CopyFinder
from hiosc_jax.datasets import read_dataset


def lines(path):
    return sum(bool(line.strip()) for line in path.read_bytes().splitlines())


# For each: its files, and a file's subject and number of samples.
COUNTS = {
    "motionsense": ("sub_*.csv", lambda path: (path.stem[4:], lines(path) - 1)),
    "dsads": ("s*.txt", lambda path: (path.parent.name[1:], lines(path))),
    "wisdm2019": ("*_accel_watch.txt", lambda path: (path.name[5:9], lines(path))),
    "sisfall": ("*_R0?.txt", lambda path: (path.parent.name, lines(path))),
    "usc_had": (
        "*.mat",
        lambda path: (
            path.parent.name[7:],
            next(shape[0] for name, shape, _ in whosmat(path) if name == "sensor_readings"),
        ),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "archive", "subjects", "classes", "rate_hz", "resting", "moving"),
    [
        ("motionsense", "motionsense", 24, 6, 50, "sitting", "jogging"),
        ("dsads", "dsads", 8, 19, 25, "sitting", "treadmill running"),
        ("wisdm2019", "wisdm2019-watch", 15, 18, 20, "sitting", "jogging"),
        ("sisfall", "sisfall", 5, 34, 200, "sitting on a chair slowly", "jogging quickly"),
        ("usc_had", "usc-had", 2, 12, 100, "sitting", "running"),
    ],
)
def test_counts_and_units(real_data, name, archive, subjects, classes, rate_hz, resting, moving):
    folder = real_data(archive)
    recordings = list(read_dataset(name, folder))
    expected, found = collections.Counter(), collections.Counter()
    pattern, count = COUNTS[name]
    for subject, samples in map(count, folder.rglob(pattern)):
        expected[subject] += samples
    for recording in recordings:
        found[recording.subject] += len(recording.time_s)
    assert found == expected
    assert len(found) == subjects
    assert len({recording.name for recording in recordings}) == len(recordings)
    assert len({activity for r in recordings for activity in r.activities}) == classes
    assert all(recording.time_s[0] == 0 for recording in recordings)
    assert np.median([r.rate_hz for r in recordings]) == pytest.approx(rate_hz, 0.01)

    def magnitudes(activity):
        values = np.concatenate([r.values for r in recordings if r.activities == (activity,)])
        return np.nanmedian(np.linalg.norm(values.reshape(len(values), -1, 3), axis=2), 0)

    # Accelerometers and gyroscopes alternate. A runner turns at about 1 rad/s, or 57 deg/s.
    np.testing.assert_allclose(magnitudes(resting)[::2], 9.81, atol=0.4)
    assert all(0.3 < rate < 6 for rate in magnitudes(moving)[1::2])


def test_the_copies_in_dsads_are_known_and_so_stop_no_evaluation(real_data):
    finder = CopyFinder()
    assert len(list(finder.watch(read_dataset("dsads", real_data("dsads"))))) == 152
    assert sorted(finder.pairs()) == [("4/a17", "8/a17"), ("4/a18", "8/a18")]
    assert finder.are_all_known()
