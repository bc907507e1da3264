"""Windows on disk, for data larger than memory."""

import tempfile
import threading
import weakref

import numpy as np


class ShardedArray:
    """A float32 array that grows by rows in a temporary file, and reads back any rows.

    Rows are read rather than memory-mapped, so that resident memory stays flat.
    """

    def __init__(self, row_shape: tuple[int, ...]) -> None:
        self._file, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.shape = (0, *row_shape)

    def __len__(self) -> int:
        return self.shape[0]

    def append(self, rows: np.ndarray) -> None:
        self._file.seek(0, 2)
        self._file.write(rows.astype(np.float32).tobytes())
        self.shape = (len(self) + len(rows), *self.shape[1:])

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        values = np.empty((np.size(rows), *self.shape[1:]), np.float32)
        with self._lock:  # tf.data reads from several threads.
            for row, place in zip(np.ravel(rows).tolist(), values, strict=True):
                self._file.seek(row * place.nbytes)
                if self._file.readinto(place.data) != place.nbytes:
                    raise IndexError(f"There is no row {row} among {len(self)}.")
        return values.reshape(*np.shape(rows), *self.shape[1:])
