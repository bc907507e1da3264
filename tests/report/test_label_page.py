"""From no labels to a model, in a browser."""

import shlex

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from support import toy
from support.browser import download, opened

import hiosc_jax as hiosc
from hiosc_jax.data.stretches import label_spans, overlap_s
from hiosc_jax.launch.main import main
from hiosc_jax.report import write_labelling

SCRIPT = [("walk", 40), ("sit", 30), ("run", 24), ("jump", 10), ("walk", 20), ("run", 20)]
WALK, RUN = '=SUM(A1), "quoted" <img src=x onerror=alert(1)>', "it's $(late) 歩く"
RECORD_A_VIDEO = """async () => {
  const canvas = Object.assign(document.createElement("canvas"), {width: 64, height: 48});
  const [recorder, parts] = [new MediaRecorder(canvas.captureStream(20)), []];
  const paint = () => canvas.getContext("2d").fillRect(Math.random() * 64, 0, 2, 48);
  const painting = setInterval(paint, 40);
  recorder.ondataavailable = event => parts.push(event.data);
  recorder.start();
  await new Promise(resolve => setTimeout(resolve, 3000));
  await new Promise(resolve => Object.assign(recorder, {onstop: resolve}).stop());
  clearInterval(painting);
  return [...new Uint8Array(await new Blob(parts).arrayBuffer())];
}"""


@pytest.fixture
def data(tmp_path):
    days = [toy.day(SCRIPT, n, name) for n, name in enumerate(["=anna", "ben", "cy"])]
    pd.concat(
        pd.DataFrame(d.values, columns=d.channels).assign(
            time=d.time_s, recording=d.name, subject=d.subject
        )
        for d in days
    ).to_csv(tmp_path / "raw data.csv", index=False)
    return tmp_path / "raw data.csv"


def downloaded(page, folder):
    page.fill("#folder", str(folder))
    page.keyboard.press("Escape")
    return download(page, folder, lambda: page.keyboard.press("Control+s"))


def bounds(page):
    return [float(page.input_value(field)) for field in ("#start", "#end")]


@pytest.mark.slow
def test_names_from_the_keyboard_end_in_a_model(data, tmp_path, caplog):
    assert main(["label", f"--data={data}", f"--out={tmp_path}/out", "--groups=4"]) == 0
    with opened(tmp_path / "out/label.html") as page:
        keys, chosen = page.keyboard, page.locator("#chosen")
        expect(chosen).to_have_text("group 1, stretch 1 of 6")
        expect(page.locator("#members button")).to_have_count(6)
        keys.press("Enter")
        expect(page.locator("#message")).to_contain_text("a name of its own")
        keys.type(WALK)
        keys.press("Enter")
        expect(page.locator("#progress-text")).to_contain_text("3 groups are left")

        # Takes a member of the second group out, and undoes a slip of the finger.
        keys.press("ArrowRight")
        keys.press("Delete")
        expect(chosen).to_have_text("group 2, stretch 2 of 5")
        keys.type("=su")
        keys.press("Tab")
        assert page.input_value("#name") == WALK
        keys.press("Enter")
        keys.press("Control+z")
        expect(chosen).to_have_text("group 2, stretch 2 of 5")
        start_s, end_s = bounds(page)
        for key in ("Alt+BracketRight", "Alt+BracketRight", "Alt+Shift+BracketLeft"):
            keys.press(key)
        assert bounds(page) == [start_s + 1, end_s - 0.5]
        keys.type(RUN)
        keys.press("Enter")
        expect(chosen).to_contain_text("group 3")
        keys.press("Alt+Digit0")
        progress = page.inner_text("#progress-text")

        page.reload()
        expect(page.locator("#progress-text")).to_have_text(progress)
        assert page.locator("#labels td:first-child").all_inner_texts() == [WALK, RUN, "background"]
        file = downloaded(page, tmp_path / "down loads")
        command = shlex.split(page.inner_text("#command"))

    with opened(tmp_path / "out/label.html") as page:  # Another browser, which has kept nothing.
        expect(page.locator("#progress-text")).to_contain_text("0% of the time")
        page.set_input_files("#label-file", data)
        expect(page.locator("#message")).to_contain_text("It needs the columns")
        page.set_input_files("#label-file", file)
        expect(page.locator("#progress-text")).to_contain_text(progress.partition(":")[0])
        assert downloaded(page, tmp_path / "again").read_text() == file.read_text()

    labels = pd.read_csv(file, keep_default_na=False)
    seconds = (labels["end"] - labels["start"]).groupby(labels["activity"]).sum()
    assert seconds.sum() == pytest.approx(3 * 144) and labels["recording"][0] == "'=anna"
    assert seconds[f"'{WALK}"] == pytest.approx(180, abs=6)
    assert seconds["null"] == pytest.approx(90, abs=6)
    assert seconds["unchecked"] == pytest.approx(30 + 22, abs=8)
    [moved] = labels.query("source == 'shown' and activity == @RUN").itertuples()
    assert (moved.start, moved.end) == (start_s + 1, end_s - 0.5)
    assert main([*command[1:], *toy.as_flags(toy.NO_NETWORK)]) == 0
    model = hiosc.load(command[-1].removeprefix("--out="))
    assert set(model.classes) == {WALK, RUN}
    assert model.background.seconds == pytest.approx(seconds["null"], abs=1)
    assert set(model.predict(toy.recording("run", 10))["closest"]) == {RUN}


@pytest.mark.slow
def test_a_video_plays_in_step_and_a_stretch_of_ones_own_gets_a_name(data, tmp_path):
    write_labelling(data, tmp_path, 4)
    with opened(tmp_path / "label.html") as page:
        (tmp_path / "clip.webm").write_bytes(bytes(page.evaluate(RECORD_A_VIDEO)))
        start_s, _ = bounds(page)
        position = "document.getElementById('player').currentTime"

        def open_video():
            page.set_input_files("#video-file", tmp_path / "clip.webm")
            page.wait_for_function("() => document.getElementById('player').readyState >= 2")

        open_video()
        page.evaluate(f"{position} = 1")
        page.fill("#moment", str(start_s + 0.5))
        page.click("#sync")
        expect(page.locator("#offset")).to_contain_text(f"begins at {start_s - 0.5:g} s")
        for key in ("ArrowRight", "ArrowLeft"):
            page.keyboard.press(key)
        page.wait_for_function(f"() => Math.abs({position} - 0.5) < 0.01")
        line = page.locator(".mark").first
        expect(line).to_be_visible()
        page.wait_for_timeout(200)
        before = line.bounding_box()["x"]
        page.keyboard.press("Space")
        page.wait_for_function(f"() => {position} > 1.5")
        page.keyboard.press("Space")
        page.wait_for_timeout(200)
        played_s, moved = page.evaluate(position) - 0.5, line.bounding_box()["x"] - before
        seconds = np.diff(
            [60 * int(t[0]) + int(t[2:4]) for t in page.inner_text("#view").split(" to ")]
        )
        width = page.locator(".u-over").first.bounding_box()["width"]
        assert moved == pytest.approx(played_s / seconds[0] * width, rel=0.15)
        page.keyboard.press("Shift+ArrowRight")
        expect(page.locator("#outside")).to_be_visible()
        own_recording = page.input_value("#recording")
        page.reload()
        assert page.input_value("#recording") == own_recording
        page.select_option("#recording", str((int(own_recording) + 1) % 3))
        open_video()
        assert page.input_value("#recording") == own_recording
        expect(page.locator("#offset")).to_contain_text(f"begins at {start_s - 0.5:g} s")

        page.keyboard.press("Escape")
        page.keyboard.press("Alt+Slash")
        page.keyboard.press("Alt+BracketLeft")
        own = bounds(page)
        page.keyboard.type("hop")
        page.keyboard.press("Enter")
        labels = pd.read_csv(downloaded(page, tmp_path)).query("activity != 'unchecked'")
    assert labels[["start", "end", "activity", "source"]].to_numpy().tolist() == [
        [*own, "hop", "own"]
    ]


def test_a_second_round_is_confirming_and_keeps_the_labels_that_there_are(data, tmp_path):
    toy.features_model().save(tmp_path / "model")
    (tmp_path / "old.csv").write_text("recording,start,end,activity\nben,0,40,stroll\n")
    flags = [f"--data={data}", f"--labels={tmp_path}/old.csv", f"--model={tmp_path}/model"]
    assert main(["label", *flags, f"--out={tmp_path}/out", "--groups=5"]) == 0
    table = pd.read_csv(tmp_path / "out/stretches.csv").replace({"'=anna": "=anna"})
    truth = label_spans([toy.day(SCRIPT, 0, "=anna")])
    for name in toy.KNOWN:
        own = truth[truth["activity"] == name]
        assert (
            overlap_s(own, table[table["activity"] == name]).sum()
            > 0.8 * (own["end"] - own["start"]).sum()
        )
    sureness = table.groupby("group")["confidence"].mean()
    assert sureness["group 1"] == 0 and sureness.iloc[-1] > 0.8
    with opened(tmp_path / "out/label.html") as page:
        while "The model says" not in page.inner_text("#about"):
            page.keyboard.press("Alt+Shift+Slash")
        name = page.inner_text("#about").rpartition(" ")[2].rstrip(".")
        page.keyboard.press("Enter")
        labels = pd.read_csv(downloaded(page, tmp_path))
    assert set(labels["activity"]) == {"stroll", name, "unchecked"} and name in toy.KNOWN
    assert labels.query("source == 'given'").iloc[:, :4].to_numpy().tolist() == [
        ["ben", 0, 40, "stroll"]
    ]


def test_a_table_that_was_edited_is_kept(data, tmp_path):
    for _ in range(2):
        write_labelling(data, tmp_path / "out", 3)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "label.html",
        "stretches.csv",
    ]
    edited = (tmp_path / "out/stretches.csv").read_text().replace("group 1", "walk")
    (tmp_path / "out/stretches.csv").write_text(edited)
    write_labelling(data, tmp_path / "out", 3)
    assert (tmp_path / "out/stretches.edited.csv").read_text() == edited
