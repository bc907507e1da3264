"""TFDS builders for the datasets. Importing this module registers them under their own names.

    import hiosc_jax.datasets.builders
    import tensorflow_datasets as tfds

    recordings, info = tfds.load("pamap2", split="train", with_info=True)

An example is one recording with every sensor, in SI units: `name`, `subject`, `notes`, `time_s`
`[samples]`, `values` `[samples, channels]` and `labels` `[samples]`. `info.metadata` has the
`channels`, and the `activities` that labels point to (-1 is unlabelled). All are in `train`,
since protocols split by subject. A tf.data dataset's examples also have the `dataset`'s name, so
that `hiosc_jax.read` can take them.
"""

import contextlib
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import tensorflow_datasets as tfds
from etils import epath

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.tensorflow_import import import_tensorflow
from hiosc_jax.datasets import builtin, downloads, reading
from hiosc_jax.datasets.catalogue import DATASETS
from hiosc_jax.datasets.description import Dataset, channels_of
from hiosc_jax.errors import InputError

__all__ = ["BUILDERS"]

if not hasattr(tfds, "core"):  # It prints why, and carries on without its contents.
    raise ImportError(
        "tensorflow_datasets failed to load. If it blames protobuf, upgrade TensorFlow, or run "
        "`pip install 'tensorflow-metadata<1.18'`."
    )


class _LocalInfo(tfds.core.DatasetInfo):
    def initialize_from_bucket(self) -> None:
        """Google's bucket has none of these datasets, and asking it stalls a machine offline."""


def _array(dtype: type, *width: int) -> Any:
    return tfds.features.Tensor(shape=(None, *width), dtype=dtype, encoding="bytes")


class _Builder(tfds.core.GeneratorBasedBuilder, skip_registration=True):  # type: ignore[call-arg]
    """Prepares the dataset that a subclass names."""

    dataset: ClassVar[Dataset]
    # TFDS would look this up through `importlib_resources`, which it does not install.
    code_path = epath.Path(__file__)

    def _info(self) -> tfds.core.DatasetInfo:
        dataset, channels = self.dataset, channels_of(self.dataset.signals)
        features = {
            **{name: tfds.features.Text() for name in ("name", "subject", "notes")},
            "time_s": _array(np.float64),
            "values": _array(np.float32, len(channels)),
            "labels": _array(np.int32),
        }
        return _LocalInfo(
            builder=self,
            description=dataset.summary,
            features=tfds.features.FeaturesDict(features),
            homepage=dataset.source.homepage,
            citation=dataset.source.citation,
            license=dataset.source.terms,
            metadata=tfds.core.MetadataDict(
                channels=list(channels), activities=list(dataset.classes), rate_hz=dataset.rate_hz
            ),
            disable_shuffling=True,
        )

    def download_and_prepare(self, *, download_config: Any = None, **options: Any) -> None:
        """As in TFDS, but never looks for a prepared copy in Google's bucket."""
        import_tensorflow()
        config = (download_config or tfds.download.DownloadConfig()).replace(try_download_gcs=False)
        super().download_and_prepare(download_config=config, **options)

    def _as_dataset(self, *arguments: Any, **options: Any) -> Any:
        """The name is added on reading, so that copies which are already prepared have it too."""
        named = import_tensorflow().autograph.experimental.do_not_convert(
            lambda example: {**example, "dataset": self.name}
        )
        return super()._as_dataset(*arguments, **options).map(named)

    def _split_generators(self, dl_manager: Any) -> dict[str, Iterator[tuple[int, dict]]]:
        dataset = self.dataset
        if dataset.name == builtin.BUILT_IN:
            return {"train": self._generate_examples(builtin.read_sample(dataset))}
        manual_folder = Path(self.data_dir_root, "downloads", "manual")
        members, root = downloads.fetch(dataset, dl_manager, manual_folder)
        every_sensor = [signal.name for signal in dataset.signals]
        recordings = reading.read_members(dataset, members, root, every_sensor)
        return {"train": self._generate_examples(recordings)}

    def _generate_examples(self, recordings: Iterator[Recording]) -> Iterator[tuple[int, dict]]:
        for place, recording in enumerate(recordings):
            fields = ("name", "subject", "time_s", "values", "labels")
            example = {field: getattr(recording, field) for field in fields}
            yield place, {**example, "notes": "\n".join(recording.notes)}


def _builder_of(dataset: Dataset) -> type:
    body = {
        "__module__": __name__,
        "__doc__": dataset.summary,
        "name": dataset.name,
        "VERSION": tfds.core.Version(dataset.version),
        "dataset": dataset,
        "MANUAL_DOWNLOAD_INSTRUCTIONS": downloads.by_hand(dataset, "`manual_dir`"),
    }
    name = dataset.name.title().replace("_", "")
    return types.new_class(name, (_Builder,), exec_body=lambda namespace: namespace.update(body))


BUILDERS = {name: _builder_of(dataset) for name, dataset in DATASETS.items()}
# Pickling, which Beam and multiprocessing use, finds a class by its name in its module.
globals().update({builder.__name__: builder for builder in BUILDERS.values()})


def _prepare_for_parent(name: str, data_dir: str) -> int:
    """Prepares one dataset as the child process of `prepared`, and returns the exit status."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            BUILDERS[name](data_dir=data_dir).download_and_prepare()
    except (InputError, OSError) as error:
        print(error)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(_prepare_for_parent(*sys.argv[1:]))
