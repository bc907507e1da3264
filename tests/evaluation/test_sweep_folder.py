import dataclasses
import errno
import json

import pandas as pd
import pytest
from support.study import features_recipe, network_recipe, study, untimed

from hiosc_jax.errors import InputError
from hiosc_jax.evaluation import evaluate, load_evaluation, running, sweep
from hiosc_jax.evaluation.store import Store
from hiosc_jax.evaluation.tensorboard import write_curves


def run(out, recordings=None, **options):
    return evaluate(
        recordings or study(), features_recipe(), out=out, unknown="row", seeds=3, **options
    )


@pytest.fixture
def fitted_seeds(monkeypatch):
    seeds, fit_runs = [], running.fit_runs

    def watched(runs, **options):
        seeds.extend(run.seed for run in runs)
        return fit_runs(runs, **options)

    monkeypatch.setattr(running, "fit_runs", watched)
    return seeds


def test_a_full_disk_loses_only_the_run_being_written(tmp_path, monkeypatch, fitted_seeds):
    to_parquet = pd.DataFrame.to_parquet

    def filling(table, path, **options):
        if any(path.parent.glob("*.json")):
            path.write_bytes(b"half")
            raise OSError(errno.ENOSPC, "No space left on device")
        to_parquet(table, path, **options)

    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr(pd.DataFrame, "to_parquet", filling)
        run(tmp_path)
    assert len(list((tmp_path / "runs").iterdir())) == 2 and not (tmp_path / "results.csv").exists()
    fitted_seeds.clear()
    resumed = run(tmp_path)
    assert fitted_seeds == [1, 2]
    pd.testing.assert_frame_equal(untimed(resumed), untimed(run(None)))


@pytest.mark.parametrize("suffix", [".json", ".parquet"])
def test_a_damaged_run_is_done_again(tmp_path, fitted_seeds, suffix):
    first = run(tmp_path)
    next((tmp_path / "runs").glob(f"*{suffix}")).write_text("")
    pd.testing.assert_frame_equal(untimed(run(tmp_path)), untimed(first))
    assert len(fitted_seeds) == 4 and len(load_evaluation(tmp_path).scores()) == 180


def test_changed_settings_or_data_are_refused_with_the_difference(tmp_path, fitted_seeds):
    run(tmp_path)
    before = (tmp_path / "results.csv").read_bytes()
    with pytest.raises(InputError, match="false_alarm_rate: was 0.05, now 0.1"):
        run(tmp_path, overrides={"false_alarm_rate": 0.1})
    first, *others = study()
    changed = [dataclasses.replace(first, values=first.values + 0.01), *others]
    with pytest.raises(InputError, match="data.checksum: was"):
        run(tmp_path, changed)
    run(tmp_path, overrides={"compute.members_per_device": 2})
    assert len(fitted_seeds) == 3 and (tmp_path / "results.csv").read_bytes() == before
    run(tmp_path, changed, overwrite=True)
    assert len(fitted_seeds) == 6


def test_a_changed_tree_file_is_refused(tmp_path):
    tree = tmp_path / "tree.json"
    tree.write_text('[["walk", "run"], "jump"]')
    run(tmp_path / "out", overrides={"tree.source": str(tree)})
    tree.write_text('[["walk", "jump"], "run"]')
    with pytest.raises(InputError, match="files.tree.source"):
        run(tmp_path / "out", overrides={"tree.source": str(tree)})


def test_other_peoples_files_are_never_deleted(tmp_path):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "mine.txt").touch()
    with pytest.raises(InputError, match="no evaluation's"):
        run(tmp_path, overwrite=True)
    assert (tmp_path / "runs" / "mine.txt").exists()


def test_two_sweeps_cannot_write_one_folder(tmp_path):
    with Store(tmp_path).locked(), pytest.raises(InputError, match="Another evaluation"):
        run(tmp_path)
    assert len(run(tmp_path)) == 3


def test_a_dry_run_lists_what_is_left_and_writes_nothing(tmp_path):
    runs = sweep(study(), network_recipe(), out=tmp_path / "new", dry_run=True, folds=2)
    assert len(runs) == 8 and (runs.estimated_s > 0).all() and not (tmp_path / "new").exists()
    assert set(runs.test_subjects) == {"1|3", "2|4"}
    run(tmp_path)
    next((tmp_path / "runs").glob("*.json")).unlink()
    runs = run(tmp_path, dry_run=True)
    assert runs.finished.sum() == 2 and (runs.estimated_s > 0).equals(~runs.finished)


def test_a_diverged_run_is_recorded_and_spares_its_group(tmp_path):
    recipe = network_recipe(compute__members_per_device=2)
    grid = {"train.learning_rate": [1e30, recipe.train.learning_rate]}
    results = sweep(study(), recipe, grid=grid, unknown="row", out=tmp_path)
    assert results.status.tolist() == ["failed", "failed", "ok", "ok"]
    assert results.auroc[:2].isna().all() and "diverged" in results.note[0]
    alone = evaluate(study(), network_recipe(), unknown="row")
    assert results.auroc[2:].tolist() == pytest.approx(alone.auroc.tolist(), abs=0.01)
    assert len(json.loads((tmp_path / "summary.json").read_text())["failed"]) == 1
    assert len(list(tmp_path.glob("tensorboard/*/*/*/events*"))) == 1
    with pytest.raises(InputError, match="Every run failed. Training diverged"):
        evaluate(study(), network_recipe(train__learning_rate=1e30), unknown="row")


def test_tensorflow_reads_the_curves(tmp_path):
    import tensorflow as tf

    record = {"config": "../a b", "unknown": "", "fold": 0, "seed": 1}
    curves = [[(300, 0.5, float("nan")), (70000, 0.25, 2.0)]]
    write_curves(tmp_path, "abcdef12", record | {"curves": curves})
    [path] = tmp_path.glob("_a_b/none/fold0_seed1_abcdef/*tfevents*")
    events = list(tf.compat.v1.train.summary_iterator(str(path)))
    assert [(e.step, v.tag, v.simple_value) for e in events for v in e.summary.value] == [
        (300, "loss/member_0", 0.5),
        (70000, "loss/member_0", 0.25),
        (70000, "held_out_loss/member_0", 2.0),
    ]
