import dataclasses

import numpy as np
import pytest
from support import toy

import hiosc_jax as hiosc

DATA = toy.study(seconds=10)


def one_pass(dataset):
    batches = list(dataset.as_numpy_iterator())
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def test_hosts_share_out_the_labelled_windows_in_a_new_order_each_time():
    X, y, groups = hiosc.labelled_windows(DATA, window_s=2, rate_hz=10)
    rows = {window.tobytes(): row for row, window in enumerate(X)}
    seen = []
    for host in range(2):
        dataset = hiosc.window_dataset(DATA, window_s=2, rate_hz=10, batch_size=8, shard=(host, 2))
        first, second = one_pass(dataset), one_pass(dataset)
        own = [rows[window.tobytes()] for window in first["window"]]
        assert np.array(dataset.classes)[first["label"]].tolist() == y[own].tolist()
        assert np.array(dataset.subjects)[first["subject"]].tolist() == groups[own].tolist()
        assert own != sorted(own) and not np.array_equal(first["window"], second["window"])
        seen.append(own)
    assert len(seen[0]) == len(seen[1]) and sorted(seen[0] + seen[1]) == list(range(len(X)))


def test_without_labels_every_window_is_kept_and_shapes_can_be_fixed():
    bare = [dataclasses.replace(one, labels=None, activities=()) for one in DATA]
    dataset = hiosc.window_dataset(bare, window_s=2, batch_size=50, drop_remainder=True)
    assert dataset.element_spec["window"].shape == (50, 40, 6)
    assert one_pass(dataset)["label"].tolist() == [-1] * 100
    with pytest.raises(hiosc.InputError, match="only those that tfds.load gives"):
        hiosc.read(dataset)
