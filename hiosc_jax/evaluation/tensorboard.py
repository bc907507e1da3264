"""Writes training curves as TensorBoard event files, without loading TensorFlow."""

import math
import re
import time
from pathlib import Path
from typing import Any

from hiosc_jax.files import atomic_file

_LONGEST_NAME = 60


def write_curves(folder: Path, run: str, record: dict[str, Any]) -> None:
    """Writes a run's losses by epoch, in a subfolder named for the run."""
    if not record.get("curves"):
        return
    # It loads PyTorch wherever that is installed.
    from tensorboardX.proto.event_pb2 import Event
    from tensorboardX.record_writer import RecordWriter
    from tensorboardX.summary import scalar

    config, unknown = (
        re.sub(r"[^\w=.-]+", "_", record[key])[:_LONGEST_NAME].strip(".") or "none"
        for key in ("config", "unknown")
    )
    name = f"fold{record['fold']}_seed{record['seed']}_{run[:6]}"
    with atomic_file(folder / config / unknown / name / "events.out.tfevents.0") as scratch:
        writer = RecordWriter(str(scratch))
        writer.write(Event(file_version="brain.Event:2").SerializeToString())
        for member, history in enumerate(record["curves"]):
            for step, *losses in history:
                for tag, loss in zip(("loss", "held_out_loss"), losses, strict=True):
                    if math.isfinite(loss):
                        summary = scalar(f"{tag}/member_{member}", loss)
                        event = Event(wall_time=time.time(), step=step, summary=summary)
                        writer.write(event.SerializeToString())
        writer.close()
