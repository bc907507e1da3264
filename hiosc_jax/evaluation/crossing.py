"""Joins the recordings to train on with those of another study, device or placement to test on."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from hiosc_jax.data.channels import sensors_of
from hiosc_jax.data.recording import Recording
from hiosc_jax.errors import InputError, listed
from hiosc_jax.inputs.sources import read_pieces

_MARK = "(test)"


def _device(channels: tuple[str, ...]) -> str | None:
    """What its channels' names begin with, if there is just one."""
    devices = {sensor.device for sensor in sensors_of(channels)}
    return None if len(devices) != 1 else "".join(f"{name}_" for name in devices if name)


class Crossing:
    """Iterates over both, under names that tell them apart.

    Attributes:
      tested: The test recordings' subjects, once those have been read.
      notes: What the reader of the results should know.
    """

    def __init__(self, recordings: Any, test_data: Any) -> None:
        self._recordings, self._test_data = recordings, test_data
        self.tested: dict[str, None] = {}
        self.notes: dict[str, None] = {}

    def __iter__(self) -> Iterator[Recording]:
        subjects, names, device = set(), set(), None
        for piece in read_pieces(self._recordings):
            subjects.add(piece.subject)
            names.add(piece.name)
            device = _device(piece.channels)
            yield piece
        shared: dict[str, None] = {}
        try:
            for piece in read_pieces(self._test_data):
                subject = piece.subject or _MARK
                if subject in subjects:
                    shared[subject], subject = None, f"{subject} {_MARK}"
                self.tested[subject] = None
                name = f"{piece.name} {_MARK}" if piece.name in names else piece.name
                yield dataclasses.replace(self._placed(piece, device), name=name, subject=subject)
        except InputError as error:
            raise InputError(f"In --test_data: {error}") from error
        if shared:
            self.notes[
                f"The subjects {listed(shared, 6)} occur in --test_data too. If they are the same "
                "people, the figures are not those of new people."
            ] = None

    def _placed(self, piece: Recording, device: str | None) -> Recording:
        """A lone device takes the place of the one that is trained on."""
        own = _device(piece.channels)
        if device is None or own is None or own == device:
            return piece
        channels = tuple(device + name.removeprefix(own) for name in piece.channels)
        self.notes[f"{piece.channels[0]} of --test_data stands for {channels[0]}, and so on."] = (
            None
        )
        return dataclasses.replace(piece, channels=channels)
