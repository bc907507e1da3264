"""From what `evaluate` was asked to its runs, on one dataset or on several."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple, Self

import pandas as pd

from hiosc_jax.data.recording import Recording
from hiosc_jax.datasets.from_tfds import is_tf_dataset
from hiosc_jax.errors import InputError, unknown_choice
from hiosc_jax.evaluation import hosts
from hiosc_jax.evaluation.cases import Case, list_cases
from hiosc_jax.evaluation.figures import DATASET
from hiosc_jax.evaluation.manifest import FORMAT_VERSION, describe
from hiosc_jax.evaluation.measuring import scorer_names
from hiosc_jax.evaluation.protocol import OF_THE_WHOLE, protocol_overrides
from hiosc_jax.evaluation.running import Manner, announce, list_runs, run_cases, write_results
from hiosc_jax.evaluation.selection import check_selection
from hiosc_jax.evaluation.significance import reference_rows
from hiosc_jax.evaluation.store import Store
from hiosc_jax.evaluation.variants import as_stored, expand
from hiosc_jax.inputs.life import OFF, background_setting
from hiosc_jax.inputs.sources import read_pieces

logger = logging.getLogger(__name__)


def is_named_datasets(data: Any) -> bool:
    """Not the splits that `tfds.load` gives."""
    return isinstance(data, Mapping) and not (
        list(data) == ["train"] and is_tf_dataset(data["train"])
    )


class Request(NamedTuple):
    """The arguments of `evaluate`. `options` are those of the protocol."""

    config: Any
    joining: Sequence[Any]
    settings: dict[str, Any]
    options: dict[str, Any]
    allow_copies: bool
    unknown_data: Any
    test_data: Any
    background: Any

    def for_dataset(self, name: str, names: Sequence[str]) -> Self:
        """An option that is a dict by dataset gives this one's value, if it has one."""

        def own(value: Any) -> Any:
            if not is_named_datasets(value):
                return value
            if stray := value.keys() - set(names):
                raise unknown_choice("dataset", min(stray), names)
            return value.get(name)

        data = {key: own(getattr(self, key)) for key in self._fields[-3:]}
        return self._replace(options={key: own(one) for key, one in self.options.items()}, **data)


def _check_whole(cases: Sequence[Case]) -> None:
    """What holds for all runs at once is checked before any is trained."""
    protocol, variants = cases[0].protocol, list(dict.fromkeys(case.variant for case in cases))
    for name in OF_THE_WHOLE:
        if len({getattr(case.protocol, name) for case in cases}) > 1:
            raise InputError(
                f"The configs differ in protocol.{name}. Pass --{name} for all of them."
            )
    if protocol.select:
        check_selection(cases)
    if "embeddings" in protocol.keep and all(c.config.encoder.name == "none" for c in cases):
        raise InputError("No recipe has a network, so there are no embeddings. Keep just `models`.")
    rows = [
        (name, scorer)
        for variant in variants
        for name in (variant.name, *([variant.method] if protocol.select else []))
        for scorer in scorer_names(variant.config)
    ]
    methods = pd.DataFrame(rows, columns=["config", "scorer"])
    if protocol.reference and reference_rows(methods, protocol.reference).empty:
        raise unknown_choice("reference", protocol.reference, methods["config"].unique())


def on_recordings(
    recordings: Any, request: Request, store: Store, manner: Manner, dry_run: bool
) -> pd.DataFrame:
    setting, life = background_setting(request.background)
    chosen = protocol_overrides(
        request.settings | setting,
        request.unknown_data is not None,
        request.test_data is not None,
        **request.options,
    )
    variants, version = (
        expand(request.config, chosen, manner.quick, request.joining),
        FORMAT_VERSION,
    )
    if not manner.overwrite and (stored := store.earlier_manifest()):
        variants = as_stored(variants, request.config, chosen, stored["configs"])
        version = stored["format_version"]
    minds_background = "background" in chosen or any(v.config.background != OFF for v in variants)
    cases, notes = list_cases(
        recordings,
        variants,
        request.unknown_data,
        manner.quick,
        life,
        minds_background,
        request.test_data,
        request.allow_copies,
    )
    _check_whole(cases)
    manifest = describe(cases, notes) | {"format_version": version}
    announce(cases)
    store = Store(store.folder, cases[0].protocol.keep)
    if dry_run:
        return list_runs(cases, manifest, store, manner.overwrite)
    evaluation = run_cases(cases, manifest, store, manner)
    for note in evaluation.notes:
        logger.warning(note)
    return evaluation.results


def _opened(name: str, data: Any) -> Iterator[Recording]:
    """Reads a first piece, so that a wrong path is not found only after hours of training."""
    try:
        pieces = read_pieces(data)
        return chain([next(pieces)], pieces)
    except InputError as error:
        raise InputError(f"In the dataset {name}: {error}") from error


def on_datasets(
    datasets: Mapping[str, Any], request: Request, store: Store, manner: Manner, dry_run: bool
) -> pd.DataFrame:
    """One at a time, each as an evaluation of its own in a folder within."""
    names = list(datasets)
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError(f'The datasets are {names}, but need names, as in {{"spar": "spar"}}.')
    if any(isinstance(data, Iterator) for data in request[-3:]):
        raise InputError("Recordings that several datasets share are read again. Pass a list.")
    opened = {name: _opened(name, data) for name, data in datasets.items()}
    manifest = {"format_version": FORMAT_VERSION, "datasets": names, "configs": {}, "runs": []}

    def results_of(name: str) -> pd.DataFrame:
        logger.info(f"Dataset {name}")
        its_request, its_store = request.for_dataset(name, names), store.of_dataset(name)
        try:
            return on_recordings(opened.pop(name), its_request, its_store, manner, dry_run)
        except InputError as error:
            raise InputError(f"In the dataset {name}: {error}") from error

    if dry_run:
        store.check(manifest, manner.overwrite)
        tables = pd.concat({name: results_of(name) for name in names}, names=[DATASET])
        return tables.reset_index(DATASET).reset_index(drop=True)
    with hosts.claimed(store, manifest, manner.overwrite):
        for name in names:
            results_of(name)
        return write_results(store).results
