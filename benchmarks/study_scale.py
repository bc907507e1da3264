"""Wall time and peak memory of `hiosc adapt --study`, for ever more wearers of an hour each.

    python benchmarks/study_scale.py 20 200

A model is trained on five of `spar`'s people, without one exercise. Each wearer is one of the other
five, with gains of their own, over and over: a 100 Hz, six-channel CSV of 20 MB under TMPDIR.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from long_recording import CHANNELS, RATE_HZ, measure
from scipy.signal import resample_poly

import hiosc_jax as hiosc


def write_wearer(path: Path, number: int, recordings: list[hiosc.Recording]) -> None:
    parts = [resample_poly(r.select(CHANNELS).values, 2, 1, padtype="line") for r in recordings]
    rows, gains = np.arange(3600 * RATE_HZ), np.random.default_rng(number).uniform(0.97, 1.03, 6)
    values = (gains * np.vstack(parts)).round(4).take(rows, 0, mode="wrap")
    pyarrow.csv.write_csv(pa.table([rows / RATE_HZ, *values.T], ["time", *CHANNELS]), path)


def main(*counts: int) -> None:
    spar = hiosc.read("spar")
    with tempfile.TemporaryDirectory() as folder:
        labelled = [recording for recording in spar if int(recording.subject) % 2 == 0]
        hiosc.fit(labelled, unknown="TRAP", progress=False).save(f"{folder}/model")
        (data := Path(folder, "cohort")).mkdir()
        for count in sorted(counts):
            for number in range(len(list(data.iterdir())), count):
                own = [r for r in spar if int(r.subject) == 2 * (number % 5) + 1]
                write_wearer(data / f"{number}.csv", number, own)
            command = [sys.executable, "-m", "hiosc_jax.launch.main", "adapt", "--study"]
            command += [f"--model={folder}/model", f"--data={data}", "--path_pattern={subject}"]
            seconds, peak_mb = measure([*command, f"--out={folder}/{count}"])
            print(f"{count} wearers: {seconds:.1f} s, {peak_mb:.0f} MB at peak", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
