"""How far the names in bouts can be trusted, with the background counted too."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hiosc_jax.data.stretches import overlap_s

# The figures of `naming_figures`, with their titles.
FIGURE_TITLES = {
    "time_named": "Named rightly",
    "time_precision": "Precision",
    "background_named": "Background named",
    "bouts_found": "Bouts found",
    "false_named_bouts_per_hour": "False bouts an hour",
}


def tally(
    bouts: pd.DataFrame, labelled: pd.DataFrame, background: pd.DataFrame, classes: Sequence[str]
) -> pd.DataFrame:
    """Seconds and counts for each class, which may be weighted and added up across recordings.

    Each table has `recording, start, end, activity`. Time counts if it has a bout, and lies in
    `labelled`, which holds the classes and any unknown activities, or in the `background`.
    """
    background_s, rows = overlap_s(background, bouts).sum(), {}
    for name in classes:
        given, true = (table[table["activity"] == name] for table in (bouts, labelled))
        true_s, right_s = overlap_s(true, bouts), overlap_s(true, given)
        astray_s = overlap_s(given, background)
        rows[name] = {
            "true_s": true_s.sum(),
            "right_s": right_s.sum(),
            "given_s": overlap_s(given, labelled).sum() + astray_s.sum(),
            "astray_s": astray_s.sum(),
            "background_s": background_s,
            "true_bouts": np.sum(true_s > 0),
            "found_bouts": np.sum((true_s > 0) & (right_s >= true_s / 2)),
            "false_bouts": np.sum(astray_s > (given["end"] - given["start"]).to_numpy(float) / 2),
        }
    return pd.DataFrame.from_dict(rows, orient="index", dtype=float)


def naming_figures(counts: pd.DataFrame) -> pd.DataFrame:
    """From a `tally`: a row for each class, after one for all of them whose name is empty.

    A figure is NaN where there is no time of its kind. The columns are:
      time_named: The share of the activity's time that has its name.
      time_precision: The share of the time with its name that is the activity.
      background_named: The share of the background that has its name.
      bouts_found: The share of its true bouts that have its name for at least half of their time.
      false_named_bouts_per_hour: Bouts with its name that lie mostly in the background, for each
        hour of background.
    """
    overall = counts.sum().to_frame("").T.assign(background_s=counts["background_s"].max())
    counts = pd.concat([overall, counts])

    def share(part: str, whole: str) -> pd.Series:
        return counts[part] / counts[whole].where(counts[whole] > 0)

    figures = (
        share("right_s", "true_s"),
        share("right_s", "given_s"),
        share("astray_s", "background_s"),
        share("found_bouts", "true_bouts"),
        3600 * share("false_bouts", "background_s"),
    )
    return pd.DataFrame(dict(zip(FIGURE_TITLES, figures, strict=True)))


def unmeasured(figures: pd.DataFrame) -> list[str]:
    """The classes of some `naming_figures` that had no time to be judged on."""
    return [name for name in figures.index[figures["time_named"].isna()] if name]


def figures_text(figures: pd.DataFrame) -> str:
    """`naming_figures` as a table for a terminal."""
    texts = figures.dropna(axis=1, how="all").rename(index={"": "all activities"}).astype(object)
    for name in texts:
        form = "{:.1f}" if name.endswith("hour") else "{:.1%}"
        texts[name] = ["-" if pd.isna(value) else form.format(value) for value in texts[name]]
    return texts.rename(columns=FIGURE_TITLES).to_string()
