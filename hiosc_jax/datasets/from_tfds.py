"""Reads recordings back from what `tfds.load` gives for one of our datasets."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hiosc_jax.data.recording import Recording
from hiosc_jax.datasets import reading
from hiosc_jax.datasets.catalogue import find_dataset
from hiosc_jax.datasets.description import channels_of
from hiosc_jax.errors import InputError

_TEXTS = ("dataset", "name", "subject", "notes")


def is_tf_dataset(data: Any) -> bool:
    """Without importing TensorFlow."""
    return hasattr(data, "element_spec") and hasattr(data, "as_numpy_iterator")


def read_examples(examples: Any, sensors: Sequence[str] | None) -> Iterator[Recording]:
    """As `read_dataset` gives them. They may have been filtered or shuffled."""
    spec = examples.element_spec
    is_ours = isinstance(spec, Mapping) and {*_TEXTS, "time_s", "values", "labels"} <= spec.keys()
    if not is_ours or spec["name"].shape.rank:
        raise InputError(
            "Of tf.data datasets, only those that tfds.load gives for one of ours can be read, and "
            "not in batches. Pass any other signal as Recordings or DataFrames."
        )
    for example in examples.as_numpy_iterator():
        source, name, subject, notes = (example[field].decode() for field in _TEXTS)
        dataset = find_dataset(source)
        recording = Recording(
            name,
            example["time_s"].copy(),
            example["values"].copy(),
            channels_of(dataset.signals),
            example["labels"],
            dataset.classes,
            subject,
            notes=tuple(notes.splitlines()),
        )
        channels = channels_of(reading.choose_signals(dataset, dataset.signals, sensors))
        yield reading.finished(dataset, recording.select(channels))
