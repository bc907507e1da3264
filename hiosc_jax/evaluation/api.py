"""`evaluate` and `sweep`: one engine, from recordings to a table of results."""

import contextlib
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import jax
import pandas as pd

from hiosc_jax.config import ConfigLike, given
from hiosc_jax.errors import InputError
from hiosc_jax.evaluation.requests import Request, is_named_datasets, on_datasets, on_recordings
from hiosc_jax.evaluation.running import Manner
from hiosc_jax.evaluation.store import Store
from hiosc_jax.files import PathLike, check_writable_folder
from hiosc_jax.training.preemption import saving_on_sigterm


def evaluate(
    recordings: Any,
    config: ConfigLike | Sequence[ConfigLike] = "default",
    *,
    out: PathLike | None = None,
    protocol: str | None = None,
    unknown: str | Iterable[str] | None = None,
    unknown_data: Any = None,
    background: Any = None,
    encoder: Any = None,
    head: Any = None,
    optimiser: Any = None,
    augment: Any = None,
    scorer: Any = None,
    compare: Any = None,
    methods: Any = (),
    test_data: Any = None,
    test_subjects: str | Iterable[str | int] | None = None,
    folds: int | str | None = None,
    only_folds: int | Iterable[int] | None = None,
    seeds: int | Iterable[int] | None = None,
    by_time: bool | None = None,
    enrol_s: float | Iterable[float] | None = None,
    study: bool | None = None,
    select: str | None = None,
    reference: str | None = None,
    keep: str | Iterable[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    allow_copies: bool = False,
    quick: bool = False,
    dry_run: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Measures recipes on people and activities that they were not fitted on.

    Options left as None come from the recipe's `protocol` section. Without one, each activity is
    unknown in turn, and the first of five subject folds is tested.

    Args:
      recordings: What `read` returns, or anything that it takes; or a dict of several such
        datasets by name. `unknown`, `test_subjects` and the other data may then be dicts too.
      config: A recipe, or a list of recipes to compare.
      out: A folder for the results and each test window's scores. The same call resumes from it.
        It may be `gs://BUCKET/FOLDER`.
      protocol: `leave_one_out`, `rotating`, `named`, `closed_set`, `noise` or `other_data`.
      unknown: Activities that are unknown together; `*` matches any text. Under `leave_one_out`
        they take turns, and with `unknown_data` they are picked from it.
      unknown_data: Other recordings with the same channels, all of which are unknown.
      background: As for `fit`. A test person's time is never learnt.
      encoder: Your own Flax module, as for `fit`.
      head: Your own `Head`, as for `fit`.
      optimiser: Your own optax optimiser or schedule, as for `fit`.
      augment: Your own augmentation, as for `fit`.
      scorer: Your own unknown scorer, as for `fit`.
      compare: Further scorers to report: a list of names and objects, or a dict of objects by name.
      methods: Recipes that join the methods of `config`, and take its windows and protocol.
      test_data: Recordings of another study, device or placement to test on. All of `recordings`
        are then trained on.
      test_subjects: The people to test on, instead of folds.
      folds: How many subject folds, or `subjects` to leave each out in turn.
      only_folds: Which of them to run, counted from 0.
      seeds: How many seeds, or a list of them.
      by_time: Also judges the bouts of whole recordings, which adds the `time_` columns. By
        default it does so if the data has a background, and that is learnt or was turned off.
      enrol_s: Also measures `adapt` with so many seconds of each activity; a row for each value.
      study: Also measures `adapt_to_study`, with each fold's test people as the study. That adds a
        row whose scorer is `adapted to the study`, and judges every run by time.
      select: A figure of the results, such as `macro_f1`, by which each fold chooses among the grid
        on its own training people. That adds the column `selected`.
      reference: The config that the others are tested against; by default the best.
      keep: `models`, `embeddings` or both, for `load_evaluation(out)` to give for each run.
      overrides: Settings that win over every recipe and grid, such as `{"train.epochs": 3}`.
      allow_copies: Goes on although two subjects have the same signal, which flatters the results.
      quick: Shrinks training, the protocol and the grid to a check of the set-up.
      dry_run: Writes nothing, and returns the runs with an estimate of their seconds instead.
      overwrite: Discards an earlier evaluation in `out`, rather than resuming or refusing it.
      progress: Whether to show progress bars.

    Returns:
      A row for each `config, scorer, unknown, fold, seed`, with metrics as columns. A cell that
      cannot be computed is NaN, and `note` says why. Several datasets add the column `dataset`.
    """
    if out is not None:
        check_writable_folder(out)
    elif jax.process_count() > 1:
        raise InputError("Several hosts meet in a folder that they share. Pass it as `out`.")
    elif keep:
        raise InputError("What is kept needs a folder. Pass `out`, or drop `keep`.")
    parts = given(encoder=encoder, head=head, optimiser=optimiser, augment=augment)
    settings = {**(overrides or {}), **parts, **given(scorer=scorer, compare=compare)}
    options = given(kind=protocol, unknown=unknown, test_subjects=test_subjects, folds=folds)
    options |= given(only_folds=only_folds, seeds=seeds, by_time=by_time, enrol_s=enrol_s)
    options |= given(study=study, select=select, reference=reference, keep=keep)
    joining = methods if isinstance(methods, list | tuple) else [methods]
    request = Request(
        config, joining, settings, options, allow_copies, unknown_data, test_data, background
    )
    manner = Manner(overwrite, out is not None, progress, quick)
    with contextlib.ExitStack() as stack:
        if out is not None:
            stack.enter_context(saving_on_sigterm())
        store = Store(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        run = on_datasets if is_named_datasets(recordings) else on_recordings
        return run(recordings, request, store, manner, dry_run)


def sweep(
    recordings: Any,
    config: ConfigLike | Sequence[ConfigLike] = "default",
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """`evaluate` at every combination of some settings' values; it takes the same `options`.

    `grid`, such as `{"window_s": [2, 5], "train.learning_rate": [1e-3, 1e-2]}`, adds to the
    recipe's own `sweep` section. Each of its settings becomes a column of the results.
    """
    axes = {
        f"sweep.{key}": tuple(values)
        if isinstance(values, Iterable) and not isinstance(values, str)
        else values
        for key, values in (grid or {}).items()
    }
    return evaluate(recordings, config, overrides={**(overrides or {}), **axes}, **options)
