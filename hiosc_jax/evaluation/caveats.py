"""What a table of results shows about its own fairness."""

import pandas as pd

from hiosc_jax.errors import listed
from hiosc_jax.evaluation.figures import COSTS, cell_keys, metrics_in, unadapted


def unequal_windows(results: pd.DataFrame) -> str:
    """A sentence if some configs were tested on other windows than the rest; else empty."""
    tested = unadapted(results[results["status"] == "ok"]).drop_duplicates(
        ["config", *cell_keys(results)]
    )
    tested = tested.assign(count=tested["known_count"] + tested["unknown_count"])
    for _, cell in tested.groupby(cell_keys(results), sort=False):
        kinds = cell.groupby(["count", "window_s"], sort=False)["config"].agg(list)
        if len(kinds) > 1:
            each = (f"{n:.0f} of {s:g} s for {listed(names, 2)}" for (n, s), names in kinds.items())
            return (
                "The methods were tested on different windows, so their figures are not strictly "
                f"comparable. One fold had {listed(each, 4)}. For equal windows, pass --window_s "
                "and --config.step_s."
            )
    return ""


def equal_figures(results: pd.DataFrame, methods: dict[str, str]) -> str:
    """A sentence if two points of one method's grid cannot be told apart; else empty."""
    figures = [name for name in metrics_in(results) if name not in COSTS]
    seen: dict[tuple[str, bytes], str] = {}
    for config, rows in results[results["status"] == "ok"].groupby("config", sort=False):
        first = seen.setdefault((methods[config], rows[figures].to_numpy().tobytes()), config)
        if first != config:
            return (
                f"{first} and {config} gave exactly the same figures. Check that the setting has "
                "an effect."
            )
    return ""
