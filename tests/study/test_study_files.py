"""Sampling, resuming, and what the commands write and say."""

import dataclasses
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from support import cohort, toy
from support.browser import opened
from support.cohort import KNOWN, TWIN

import hiosc_jax as hiosc
from hiosc_jax.data.blocks import split_at
from hiosc_jax.data.stretches import label_spans, overlap_s
from hiosc_jax.launch.main import main
from hiosc_jax.recognizer.study_adapting import sampled


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    cohort.model().save(folder / "model")
    people = cohort.wearers()
    people[0] = dataclasses.replace(people[0], subject="=<b>100")
    cohort.write(people, folder / "cohort")
    flags = [f"--model={folder}/model", f"--data={folder}/cohort", f"--out={folder}/adapted"]
    assert main(["adapt", "--study", *flags]) == 0
    return folder


def samples(data, workdir=None):
    with sampled(cohort.model(), data, workdir, False, {}) as sample:
        return {subject: sample[subject] for subject in sample.subjects}


def test_a_long_wearer_is_sampled_alike_in_any_pieces_and_weighted_back():
    still, moving = (cohort.person(1, [name], seconds=4500) for name in ("sit", "run"))
    values = np.concatenate([still.values, still.values, moving.values])
    long = hiosc.Recording("long", np.arange(len(values)) / 20, values, toy.CHANNELS, subject="1")
    whole = samples([long, *cohort.wearers()[:2]])["1"]
    pieces = samples(iter([*split_at(long, [1000.3, 7777]), *cohort.wearers()[:2]]))["1"]
    starts_s = np.array([passage.time_s[0] for passage in whole.passages])
    assert starts_s.tolist() == [passage.time_s[0] for passage in pieces.passages]
    assert (whole.seconds, whole.sampled_s) == pytest.approx((13500, 32 * 30))
    is_moving = starts_s >= 9000
    assert is_moving.mean() > 0.5
    assert 30 * whole.weights()[is_moving].sum() == pytest.approx(4500, rel=0.4)


def test_a_gap_is_no_wear_and_a_missing_sample_no_stillness():
    run = cohort.person(1, ["run"], seconds=30)
    kept, values = (run.time_s < 10) | (run.time_s >= 20), run.values.copy()
    values[5] = np.nan
    holed = hiosc.Recording("holed", run.time_s[kept], values[kept], toy.CHANNELS, subject="1")
    [passage] = samples([holed, *cohort.wearers()[:2]])["1"].passages
    assert (passage.seconds, passage.chance) == pytest.approx((20, 1))


def test_stretches_lie_on_each_recordings_own_clock_across_gaps(tmp_path):
    def with_gaps(one):
        return dataclasses.replace(one, time_s=one.time_s + 1000 * (one.time_s // 32))

    people = list(map(with_gaps, cohort.wearers()))
    hiosc.report.write_study(cohort.model(), people, tmp_path, progress=False)
    found, truth = pd.read_csv(tmp_path / "candidates.csv"), label_spans(people)
    twins = truth[truth["activity"] == TWIN]
    np.testing.assert_allclose(overlap_s(twins, found), 16, atol=1)


def test_it_resumes_and_reads_a_changed_wearer_afresh(tmp_path, caplog):
    caplog.set_level("INFO")
    data = cohort.write(cohort.wearers(), tmp_path / "cohort")
    first = samples(data, tmp_path / "work")
    cohort.write([cohort.person(101, KNOWN)], data)
    (data / "day105.csv").unlink()
    again = samples(data, tmp_path / "work")
    assert "4 of the inputs were read before" in caplog.text
    assert list(again) == list(first)[:-1] and again["101"].seconds == pytest.approx(64)
    assert again["101"].sampled_s == pytest.approx(64)
    np.testing.assert_array_equal(again["100"].passages[0].values, first["100"].passages[0].values)


def test_a_bad_file_costs_only_itself_and_an_edited_table_is_kept(folder, tmp_path, capsys):
    data = cohort.write(cohort.wearers(), tmp_path / "cohort")
    (data / "bad.csv").write_text("time,acc_x,subject\n0,1,7\n0.05,2,7\n")
    command = ["adapt", "--study", f"--model={folder}/model", f"--data={data}"]
    command += [f"--out={tmp_path}/out", "--overwrite"]
    assert main(command) == 2
    out, err = capsys.readouterr()
    assert "candidate 1: 6 wearers" in out and "bad.csv" in err
    assert "bad.csv" in (tmp_path / "out/study.html").read_text()
    (tmp_path / "out/candidates.csv").write_text("mine")
    main(command)
    assert (tmp_path / "out/candidates.edited.csv").read_text() == "mine"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cohort", "out"]


def test_the_flag_proposed_for_files_without_a_subject_works(folder, tmp_path, capsys):
    data = cohort.write(cohort.wearers(), tmp_path / "cohort", subjects=False)
    command = ["adapt", "--study", f"--model={folder}/model", f"--data={data}"]
    command.append(f"--out={tmp_path}/out")
    assert main(command) == 2
    flag = next(word for word in capsys.readouterr().err.split() if "--path_pattern" in word)
    assert main([*command, *shlex.split(flag.rstrip(","))]) == 0
    assert "Adapted to 6 wearers" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--names=1=a", "--data=x"], "Drop --data"),
        (["--study", "--data=x", "--background=off"], "--background is for one wearer"),
        (["--study"], "with --data"),
    ],
)
def test_a_flag_that_would_do_nothing_is_refused(flags, message, capsys):
    assert main(["adapt", "--model=a", "--out=b", *flags]) == 2
    assert message in capsys.readouterr().err


def test_one_name_on_the_page_teaches_everybody(folder, tmp_path):
    assert "'=<b>100" in (folder / "adapted/candidates.csv").read_text()
    with opened(folder / "adapted/study.html") as page:
        assert "6 of 6 wearers" in page.inner_text(".card") and not page.query_selector("main b")
        assert len(page.query_selector_all(".card svg")) == 6
        page.fill("#name", TWIN)
        page.press("#name", "Enter")
        page.fill("#folder", str(tmp_path))
        with page.expect_download() as download:
            page.click("#download")
        download.value.save_as(tmp_path / download.value.suggested_filename)
        _, *command = shlex.split(page.inner_text("#command"))
    assert main(command) == 0
    taught = hiosc.load(command[-1].removeprefix("--out="))
    later = cohort.wearers(numbers=[200, 201, 202])
    caught = cohort.figures(hiosc.load(folder / "adapted"), later).caught
    assert cohort.figures(taught, later, [TWIN]).named > caught - 0.05 > 0.5


def test_predict_proposes_a_command_that_runs(folder, tmp_path, capsys):
    def predict(model, data):
        assert main(["predict", f"--model={model}", f"--data={data}", f"--out={tmp_path}"]) == 0
        return capsys.readouterr().out

    proposed = predict(folder / "model", folder / "cohort").splitlines()[-1]
    assert main(shlex.split(proposed)[1:]) == 0
    assert "--study" not in predict(folder / "model-study", folder / "cohort")
    assert "--study" not in predict(folder / "model", folder / "cohort/day10[0-2].csv")


def test_an_unusual_wearer_is_called_that_and_gives_no_candidate(tmp_path):
    def summary_of(people):
        hiosc.report.write_prediction(cohort.model(), people, tmp_path)
        return json.loads((tmp_path / "summary.json").read_text())

    jumps = dataclasses.replace(toy.recording("jump", 103, seconds=60), subject="103")
    summary = summary_of([cohort.person(103, KNOWN), jumps])
    assert not summary["unusual_wearers"] and len(summary["candidates"]) == 1
    summary = summary_of([cohort.person(104, KNOWN, oddness=3), cohort.person(103, KNOWN)])
    assert [one["wearer"] for one in summary["unusual_wearers"]] == ["104"]
    assert summary["unknown_share"] > 0.25 and not summary["candidates"]
    assert "Unlike the training people" in (tmp_path / "report.html").read_text()
