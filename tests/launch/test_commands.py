"""The commands, as a user runs them."""

import json
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.launch.main import COMMANDS, main

QUICK = toy.as_flags(toy.NO_NETWORK)
HIOSC = [sys.executable, "-m", "hiosc_jax.launch.main"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    study, new = toy.table(toy.study()), toy.table(toy.study([10], toy.ACTIVITIES))
    tables = {
        "study": study,
        "new": new.drop(columns=["activity", "subject"]),
        "no_time": study.drop(columns="time"),
        "no_labels": study.drop(columns="activity"),
        "no_gyro": new.drop(columns=list(toy.CHANNELS[3:])),
        "short": study[study["time"] < 0.3],
        "one_subject": study[study["subject"] == "0"].drop(columns="subject"),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "empty.csv").touch()
    assert main(["train", f"--data={folder}/study.csv", f"--out={folder}/model", *QUICK]) == 0
    return folder


@pytest.fixture
def run(folder, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(folder)

    def run(*arguments):
        return main([*arguments, f"--out={tmp_path}/out"]), *capsys.readouterr()

    return run


@pytest.mark.parametrize("command", COMMANDS)
def test_help_gives_an_example(command, capsys):
    assert main([command, "--help"]) == 0
    assert f"hiosc {command}" in capsys.readouterr().out.partition("Example")[2]


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from hiosc_jax.launch.main import COMMANDS, main\n"
        "for name in COMMANDS: main([name, '--help'])\n"
        "sys.exit(bool({'jax', 'pandas', 'tensorflow'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_predict_writes_what_the_library_returns(run, folder, tmp_path):
    status, out, _ = run(
        "predict", "--model=model", "--data=new.csv", "--false_alarm_rate=0.02", "--smooth_s=4"
    )
    assert status == 0 and "report.html" in out
    written = pd.read_csv(tmp_path / "out/timeline.csv")
    expected = hiosc.load(folder / "model").predict(folder / "new.csv", false_alarm_rate=0.02)
    pd.testing.assert_frame_equal(written, expected)
    assert set(written[written["recording"] == "jump10"]["status"]) == {"unknown"}
    assert json.loads((tmp_path / "out/summary.json").read_text())["false_alarm_rate"] == 0.02
    assert "jump10" in set(pd.read_csv(tmp_path / "out/bouts.csv")["recording"])


def test_a_named_candidate_becomes_known(run, tmp_path):
    run("predict", "--model=model", "--data=new.csv")
    candidates = pd.read_csv(tmp_path / "out/candidates.csv").query("activity == 'candidate 1'")
    candidates.assign(activity="hop").to_csv(tmp_path / "named.csv", index=False)
    assert (
        run(
            "train", "--data=study.csv", "--data=new.csv", f"--labels={tmp_path}/named.csv", *QUICK
        )[0]
        == 0
    )
    assert set(hiosc.load(tmp_path / "out").predict(toy.recording("jump", 11))["closest"]) == {
        "hop"
    }


def test_a_recipe_with_alarms_lists_one_for_each_event(folder, tmp_path):
    config = toy.features_config({"alarm_gap_s": 3, "false_alarm_rate": 0.004})
    recording = toy.recording("walk", 0)
    recording.values[200:210] *= 9
    hiosc.report.write_prediction(hiosc.fit(toy.study(), config), [recording], tmp_path)
    [time_s] = pd.read_csv(tmp_path / "alarms.csv")["time_s"]
    assert 9 <= time_s <= 11.5


def test_a_single_subject_trains_with_a_warning(run):
    status, _, err = run("train", "--data=one_subject.csv", *QUICK)
    assert status == 0 and "optimistic" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train", "--data=missing.csv"], "missing.csv"),
        (["train", "--data=empty.csv"], "empty"),
        (["train", "--data=no_time.csv"], "--rate_hz"),
        (["train", "--data=no_labels.csv"], "`activity` column"),
        (["train", "--data=short.csv"], "shorter than a window"),
        (["train", "--data=study.csv", "--unknown=*"], "needs a known activity"),
        (["train", "--data=study.csv", "--unknown=wlak"], "Choose from: run, sit, walk"),
        (["train", "--data=study.csv", "--config=hioscar"], "Did you mean 'hi_oscar'"),
        (["train", "--data=study.csv", "--config.scorer=knnn"], "Did you mean 'knn'"),
        (["train", "--data=study.csv", "--config.encoder.features=0"], "whole number from 1"),
        (["train", "--data=study.csv", "--freeze"], "--pretrained"),
        (["train", "--data=study.csv", "--windows=3"], "hiosc train --help"),
        (
            [
                "train",
                "--data=study.csv",
                *toy.as_flags({**toy.SMALL, "train.learning_rate": 1e30}),
            ],
            "NaN",
        ),
        (["train"], "--data"),
        (["trian"], "Did you mean 'train'"),
        (["predict", "--model=model", "--data=no_gyro.csv"], "lacks the channels gyro_x"),
        (["predict", "--model=model", "--data=short.csv"], "shorter than a window"),
        (["predict", "--model=model", "--data=new.csv", "--false_alarm_rate=5"], "5% as 0.05"),
        (["predict", "--model=nowhere", "--data=new.csv"], "not a folder"),
        (["predict", "--model=model", "--data=new.csv", "--turn=on"], "auto, warn, off"),
        (["predict", "--model=model", "--data=new.csv", "--only_labels"], "--labels"),
        (["demo", "--unknown=SQUAT"], "PEN"),
    ],
)
def test_a_mistake_exits_2_with_the_fix_and_writes_nothing(run, tmp_path, arguments, message):
    status, out, err = run(*arguments)
    assert (status, out) == (2, "") and message in err
    assert not list(tmp_path.iterdir())


def test_a_model_is_replaced_only_when_asked(run):
    arguments = ("train", "--data=study.csv", *QUICK)
    assert [run(*arguments)[0], run(*arguments)[0], run(*arguments, "--overwrite")[0]] == [0, 2, 0]


def test_the_demo_leaves_its_files_and_keeps_new_people_out(run, tmp_path):
    status, out, _ = run("demo", "--config=features_knn")
    assert status == 0 and "AUROC" in out
    train, new = (pd.read_csv(tmp_path / "out" / name) for name in ("train.csv", "new_people.csv"))
    assert set(new["subject"]) == {1, 6} and not {1, 6} & set(train["subject"])
    assert (
        set(hiosc.load(tmp_path / "out/model").classes)
        == set(train["activity"])
        < set(new["activity"])
    )
    assert (tmp_path / "out/report.html").exists()


def test_standard_input_is_answered_before_it_ends_and_without_tensorflow(folder):
    recording = toy.recording("walk", 10)
    lines = toy.table([recording]).to_csv(index=False).splitlines(keepends=True)
    code = (
        "import sys; from hiosc_jax.launch.main import main\n"
        "sys.exit(main() or 'tensorflow' in sys.modules)"
    )
    command = [sys.executable, "-c", code, "predict", f"--model={folder}/model", "--data=-"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        process.stdin.writelines(lines[:300])
        process.stdin.flush()
        early = [process.stdout.readline() for _ in range(3)]
        process.stdin.writelines(lines[300:])
        process.stdin.close()
        rows = [line.split(",") for line in early + process.stdout.readlines()]
    assert process.returncode == 0 and rows[0][-2] == "unknown_score"
    expected = hiosc.load(folder / "model").predict(recording)["unknown_score"]
    np.testing.assert_allclose([float(row[-2]) for row in rows[1:]], expected, rtol=1e-4)


@pytest.mark.slow
def test_a_killed_command_resumes_to_the_same_weights(folder, tmp_path):
    settings = toy.as_flags({**toy.SMALL, "train.checkpoint_s": 0.01, "train.steps_per_epoch": 8})

    def command(out):
        return [*HIOSC, "train", f"--data={folder}/study.csv", f"--out={tmp_path / out}", *settings]

    with subprocess.Popen(command("resumed"), stderr=subprocess.DEVNULL) as process:
        while not any(path.name.isdigit() for path in tmp_path.glob(".resumed.checkpoints/*/*")):
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    assert not (tmp_path / "resumed").exists()
    assert (
        "Resuming"
        in subprocess.run(command("resumed"), capture_output=True, text=True, check=True).stderr
    )
    subprocess.run(
        [*command("whole"), "--config.train.checkpoint_s=99"], capture_output=True, check=True
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["resumed", "whole"]
    resumed, whole = (
        hiosc.load(tmp_path / name).predict(folder / "new.csv") for name in ("resumed", "whole")
    )
    pd.testing.assert_frame_equal(resumed, whole, check_exact=True)


def test_the_tutorials_files_never_replace_a_users(tmp_path, capsys):
    (tmp_path / "diary.csv").write_text("mine")
    assert main(["demo", "--data_only", f"--out={tmp_path}"]) == 2
    assert "already holds files" in capsys.readouterr().err
    assert (tmp_path / "diary.csv").read_text() == "mine"
