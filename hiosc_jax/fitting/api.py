"""Fits one model, in memory or into a folder."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hiosc_jax.background.sources import background_line
from hiosc_jax.config import ConfigLike, given, load_config, refuse_idle
from hiosc_jax.data.merging import merged
from hiosc_jax.errors import InputError, listed
from hiosc_jax.files import PathLike
from hiosc_jax.fitting.engine import fit_runs
from hiosc_jax.fitting.planning import Run, plan_run
from hiosc_jax.fitting.windowing import as_study, choose_windows, cut_study, left_out_lines, without
from hiosc_jax.idle import IN_TRAINING
from hiosc_jax.inputs.life import background_setting, read_life
from hiosc_jax.inputs.sources import read_pieces
from hiosc_jax.paths import as_path
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.recognizer.storage import check_model_destination
from hiosc_jax.training.checkpoints import checkpoints_beside
from hiosc_jax.training.preemption import saving_on_sigterm

logger = logging.getLogger(__name__)


def split_names(names: str | Iterable[str]) -> tuple[str, ...]:
    """Names from a sequence, or from one text with commas between them."""
    names = names.split(",") if isinstance(names, str) else map(str, names)
    return tuple(name.strip() for name in names if name.strip())


def fit_run(run: Run, workdir: Path | None = None, progress: bool = False) -> Recognizer:
    """Fits one recognizer, and logs its caveats."""
    [(_, result)] = fit_runs([run], workdir=workdir, progress=progress)
    if isinstance(result, InputError):
        raise result
    model = result.model
    for note in model.notes:
        if not (run.study and note in run.study.notes):  # Those were said before training.
            logger.warning(note)
    model.checked_rate(None)
    return model


def fit(
    recordings: Any,
    config: ConfigLike = "default",
    seed: int = 0,
    *,
    unknown: str | Iterable[str] = (),
    background: Any = None,
    encoder: Any = None,
    head: Any = None,
    optimiser: Any = None,
    augment: Any = None,
    scorer: Any = None,
    window_s: float | None = None,
    false_alarm_rate: float | None = None,
    workdir: PathLike | None = None,
    progress: bool = True,
) -> Recognizer:
    """Learns the activities in labelled recordings, and calibrates on people held out from that.

    Args:
      recordings: What `read` returns, or anything that it takes.
      config: A recipe's name or file, or the result of `load_config`.
      seed: The same seed, data and machine give the same model.
      unknown: Activities to leave out.
      background: What shows none of the activities. `auto`, which `default` has, is the time that
        is unlabelled or `null` in recordings that have labels, and `off` learns none. Anything that
        `read` takes adds recordings of ordinary life to `auto`.
      encoder: Your own Flax module, from `[batch, time, channels]` to `[batch, features]`.
      head: Your own `Head`, which has the loss and gives the class scores.
      optimiser: An optax transformation, or a function from the number of steps to one. An optax
        schedule gives the rate of the recipe's optimiser instead.
      augment: A pure function of a key and `[batch, time, channels]` in SI units, which takes the
        place of the recipe's turns, gains and changes of speed.
      scorer: Your own unknown scorer, such as one of scikit-learn's outlier detectors.
      window_s: Overrides the recipe's window length; `default` takes its own from the labels.
      false_alarm_rate: Overrides the recipe's; `predict` can change it later.
      workdir: A folder for checkpoints. The same call resumes from it after an interruption.
      progress: Whether to show progress bars.
    """
    chosen = given(window_s=window_s, false_alarm_rate=false_alarm_rate)
    setting, life = background_setting(background)
    parts = given(encoder=encoder, head=head, optimiser=optimiser, augment=augment, scorer=scorer)
    config = load_config(config, chosen | setting | parts)
    refuse_idle(config, IN_TRAINING, but=["protocol.merge"])
    if unread := [*config.sweep, *(name for name in config.protocol if name != "merge")]:
        logger.info(f"The recipe's {listed(unread)} apply only to `evaluate` and `sweep`.")
    pieces = merged(read_pieces(recordings), split_names(config.protocol.get("merge", ())))
    study, unknown = as_study(pieces, config), split_names(unknown)
    config, choice = choose_windows(study, config, without(study.spans, (*config.ignore, *unknown)))
    if choice:
        logger.info(choice)
    windows = cut_study(study, config, unknown=unknown)
    life = read_life(config, life, study.channels)
    run = plan_run(windows, config, unknown=unknown, seed=seed, study=study, life=life)
    if line := background_line(run.background, study, life, config):
        logger.info(line)
    learnt = run.background[0].background if run.background else study.spans[:0]
    for line in left_out_lines(study, windows, unknown, config, learnt):
        logger.warning(line)
    if workdir is None:
        return fit_run(run, None, progress)
    with saving_on_sigterm():
        return fit_run(run, as_path(workdir), progress)


def fit_to_folder(
    recordings: Any, out: PathLike, *, overwrite: bool = False, **options: Any
) -> Recognizer:
    """`fit` and save. Checkpoints lie beside `out` meanwhile, so the same call resumes."""
    folder = check_model_destination(out, overwrite)
    with checkpoints_beside(folder) as workdir:
        model = fit(recordings, workdir=workdir, **options)
        model.save(folder, overwrite=overwrite)
    return model
