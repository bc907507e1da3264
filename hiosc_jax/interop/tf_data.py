"""Windows as a tf.data pipeline, for a training loop of one's own."""

from typing import Any

import jax
import numpy as np

from hiosc_jax.data.tensorflow_import import import_tensorflow
from hiosc_jax.errors import InputError
from hiosc_jax.fitting.windowing import as_study, choose_windows, cut_study
from hiosc_jax.inputs.sources import read_pieces
from hiosc_jax.interop.arrays import plain_recipe

__all__ = ["window_dataset"]


def window_dataset(
    data: Any,
    *,
    window_s: float = 10.0,
    rate_hz: float | None = None,
    batch_size: int = 64,
    step_s: float | None = None,
    labelled: bool | None = None,
    shuffle: bool = True,
    seed: int = 0,
    drop_remainder: bool = False,
    shard: tuple[int, int] | None = None,
) -> Any:
    """One pass over the windows of any input, in batches. Beyond 256 MB, they are read from disk.

    Args:
      data: What `read` returns, or anything that it takes.
      window_s: Seconds in a window.
      rate_hz: The rate to resample to; by default the recordings' own.
      batch_size: Windows in each of this host's batches.
      step_s: Seconds between windows; by default half a window.
      labelled: Whether to leave out windows with no clear label. By default it does, unless there
        are no labels at all.
      shuffle: Whether each pass has a new order, over all of this host's windows.
      seed: Of those orders.
      drop_remainder: Leaves out a smaller last batch, for which a jitted step would compile again.
      shard: `(index, count)` of this host's share; by default that of this JAX process. Shares
        are equally long, so up to `count - 1` windows are in none.

    Returns:
      A `tf.data.Dataset` of dicts. `window` is float32 `[batch, time, channels]` in SI units.
      `label` and `subject` are int32 `[batch]`, and -1 is no label. They point into the dataset's
      attributes `classes` and `subjects`, and it also has `channels`.
    """
    index, count = shard or (jax.process_index(), jax.process_count())
    if batch_size < 1 or not 0 <= index < count:
        raise InputError(
            f"batch_size is {batch_size} and shard is {(index, count)}, but the first must be 1 or "
            "more, and the second an index and a greater count, such as (0, 4)."
        )
    tf, config = import_tensorflow(), plain_recipe(window_s, step_s, rate_hz)
    study = as_study(read_pieces(data), config)
    labelled = bool((study.spans["activity"] != "").any()) if labelled is None else labelled
    windows = cut_study(study, choose_windows(study, config, study.spans)[0], labelled=labelled)
    if not (share := len(windows) // count):
        raise InputError(f"{len(windows)} windows are too few for {count} shards. Add recordings.")

    @tf.autograph.experimental.do_not_convert
    def batch_of(rows: Any) -> dict[str, Any]:
        values = tf.numpy_function(windows.values.__getitem__, [rows], tf.float32)
        shape = (rows.shape[0], windows.spec.length, len(windows.channels))
        return {
            "window": tf.ensure_shape(values, shape),
            "label": tf.gather(windows.labels, rows),
            "subject": tf.gather(windows.subjects, rows),
        }

    dataset = tf.data.Dataset.from_tensor_slices(index + count * np.arange(share))
    dataset = dataset.shuffle(share, seed) if shuffle else dataset
    dataset = dataset.batch(batch_size, drop_remainder).map(batch_of).prefetch(tf.data.AUTOTUNE)
    dataset.classes, dataset.subjects = windows.classes, windows.subject_names
    dataset.channels = windows.channels
    return dataset
