"""`evaluate` and `sweep` as the package offers them: the evaluation, and then its report."""

import functools
from collections.abc import Callable
from typing import ParamSpec, cast

import jax
import pandas as pd

from hiosc_jax.evaluation import api
from hiosc_jax.files import PathLike
from hiosc_jax.report.evaluation import write_evaluation_report

_Arguments = ParamSpec("_Arguments")


def _with_report(run: Callable[_Arguments, pd.DataFrame]) -> Callable[_Arguments, pd.DataFrame]:
    @functools.wraps(run)
    def reporting(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> pd.DataFrame:
        results = run(*arguments, **options)
        out = options.get("out")
        if out is not None and not options.get("dry_run") and jax.process_index() == 0:
            write_evaluation_report(cast(PathLike, out))
        return results

    return reporting


evaluate = _with_report(api.evaluate)
sweep = _with_report(api.sweep)
