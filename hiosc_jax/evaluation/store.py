"""An evaluation's folder: its manifest, its lock, and each run as soon as it has finished."""

import contextlib
import io
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from pyarrow import parquet

from hiosc_jax.errors import InputError
from hiosc_jax.evaluation.manifest import FORMAT_VERSION, differences, upgraded
from hiosc_jax.evaluation.measuring import Outcome
from hiosc_jax.files import PathLike, atomic_file, short_hash, sole_writer, write_json
from hiosc_jax.paths import as_path, entries, remove

_MANIFEST = "evaluation.json"
_VERSIONS = range(1, FORMAT_VERSION + 1)
_FOLDERS = ("runs", "checkpoints", "tensorboard", "selection", "datasets")
_CHOICES = "selection.json"
_OUTPUTS = ("results.csv", "summary.json", "report.html", "tables.md", "tables.tex")
_MOST_DIFFERENCES = 12
_FIX = "Choose another folder, or pass --overwrite (overwrite=True in Python) to start afresh."


def _read_json(path: Path) -> dict[str, Any] | None:
    """None if it is missing, or was cut short by a power failure."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None


class Store:
    """Reads and writes one folder. A run is finished only if it has stored what is to `keep`."""

    def __init__(self, folder: PathLike, keep: Iterable[str] = ()) -> None:
        self.folder, self.keep = as_path(folder), set(keep)

    def locked(self) -> contextlib.AbstractContextManager[None]:
        return sole_writer(self.folder, "evaluation")

    def has_manifest(self) -> bool:
        return (self.folder / _MANIFEST).exists()

    def manifest(self) -> dict[str, Any]:
        manifest = _read_json(self.folder / _MANIFEST)
        if not isinstance(manifest, dict) or manifest.get("format_version") not in _VERSIONS:
            raise InputError(
                f"{self.folder} has no {_MANIFEST} that this version can read. Name the --out "
                "folder of `evaluate` or `sweep`."
            )
        return upgraded(manifest)

    def earlier_manifest(self) -> dict[str, Any] | None:
        """The manifest, if the folder holds an evaluation in an earlier format."""
        manifest = _read_json(self.folder / _MANIFEST)
        is_earlier = isinstance(manifest, dict) and manifest.get("format_version") in _VERSIONS[:-1]
        return self.manifest() if is_earlier else None

    def check(self, manifest: dict[str, Any], overwrite: bool = False) -> bool:
        """Whether the folder holds work to resume. Refuses one that holds anything else."""
        if not self.has_manifest():
            for name in _FOLDERS if overwrite else _FOLDERS + _OUTPUTS:
                if (self.folder / name).exists():
                    fix = "Choose another folder." if name in _FOLDERS else _FIX
                    raise InputError(f"{self.folder} holds a {name} that is no evaluation's. {fix}")
            return False
        if overwrite or not any(entries(self.folder / name) for name in _FOLDERS):
            return False
        self.refuse_changes(manifest)
        return True

    def refuse_changes(self, manifest: dict[str, Any]) -> None:
        if changed := differences(self.manifest(), manifest):
            lines = "".join(f"  {line}\n" for line in changed[:_MOST_DIFFERENCES])
            raise InputError(f"{self.folder} was begun with other settings or data:\n{lines}{_FIX}")

    def begin(self, manifest: dict[str, Any], overwrite: bool) -> None:
        if not self.check(manifest, overwrite):
            for name in _OUTPUTS + _FOLDERS:
                remove(self.folder / name)
        for path in entries(self.folder / "runs"):
            if path.name.endswith(".partial"):  # Left by a kill.
                remove(path)
        remove(self.folder / _CHOICES)
        write_json(self.folder / _MANIFEST, manifest)

    def of_dataset(self, name: str) -> "Store":
        """Some file systems take upper and lower case for the same."""
        is_plain = re.fullmatch(r"[a-z0-9_-]{1,50}", name)
        return Store(self.folder / "datasets" / (name if is_plain else short_hash(name)))

    def of_selection(self, name: str) -> "Store":
        return Store(self.folder / "selection" / name)

    def save_choices(self, choices: list[dict[str, Any]]) -> None:
        write_json(self.folder / _CHOICES, {"choices": choices})

    def choices(self) -> list[dict[str, Any]] | None:
        return (_read_json(self.folder / _CHOICES) or {}).get("choices")

    def model_folder(self, run: str, scorer: int) -> Path:
        return self.folder / "runs" / f"{run}.model{scorer}"

    def embeddings_file(self, run: str) -> Path:
        return self.folder / "runs" / f"{run}.npz"

    def save(self, run: str, outcome: Outcome) -> None:
        """The record goes last, since it marks the run as finished."""
        remove(self.folder / "runs" / f"{run}.json")
        if outcome.verdicts is not None:
            with atomic_file(self.folder / "runs" / f"{run}.parquet") as scratch:
                outcome.verdicts.to_parquet(scratch, index=False)
        for number, model in enumerate(outcome.models):
            model.save(self.model_folder(run, number), overwrite=True)
        if outcome.embeddings is not None:
            outcome.embeddings.save(self.embeddings_file(run))
        write_json(self.folder / "runs" / f"{run}.json", outcome.record)

    def record(self, run: str) -> dict[str, Any] | None:
        return _read_json(self.folder / "runs" / f"{run}.json")

    def has(self, run: str) -> bool:
        """Whether the run is finished, and its files are whole."""
        record = self.record(run)
        if record and "tree" in record:
            if not self.keep <= set(record.get("kept", ())):
                return False
            try:
                with (self.folder / "runs" / f"{run}.parquet").open("rb") as file:
                    parquet.read_metadata(file)
            except (FileNotFoundError, ValueError):
                return False
        return bool(record)

    def verdicts(self, run: str) -> pd.DataFrame:
        return pd.read_parquet(io.BytesIO((self.folder / "runs" / f"{run}.parquet").read_bytes()))

    def checkpoints(self, host: int) -> Path:
        return self.folder / "checkpoints" / f"host{host}"

    def drop_checkpoints(self, folder: Path | None = None) -> None:
        """Those in a folder, or else all."""
        with contextlib.suppress(OSError):
            remove(folder or self.folder / "checkpoints")
