"""Look, name, adapt: the whole loop in a browser."""

import base64
import dataclasses
import shlex
import zlib

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from support import toy
from support.browser import download, opened

import hiosc_jax as hiosc
from hiosc_jax.launch.main import main
from hiosc_jax.report import tiles

NAMES = ['=SUM(A1), "quoted" <img src=x onerror=alert(1)>', "it's $(late) 歩く"]


def test_the_loop_ends_in_a_model_that_knows_the_names(tmp_path):
    script = [("walk", 20), ("jump", 30), ("sit", 20), ("jump", 20), ("run", 20)]
    days = [toy.day(script, 10, "=monday"), toy.day(script[:2], 11, "other")]
    pd.concat(
        pd.DataFrame(d.values, columns=d.channels).assign(
            time=d.time_s, recording=d.name, subject=d.subject
        )
        for d in days
    ).to_csv(tmp_path / "new.csv", index=False)
    toy.features_model().save(tmp_path / "my model")
    flags = [f"--model={tmp_path}/my model", f"--data={tmp_path}/new.csv", f"--out={tmp_path}/out"]
    assert main(["predict", *flags, "--false_alarm_rate=0.005"]) == 0

    with opened(tmp_path / "out/report.html") as page:
        page.click("#next-group")
        expect(page.locator("#chosen")).to_have_text("candidate 1, stretch 1 of 3")
        page.fill("#name", "unknown")
        page.click("#label")
        expect(page.locator("#message")).to_contain_text("a name of its own")
        page.fill("#name", NAMES[0])
        page.click("#label-all")
        expect(page.locator("#message")).to_contain_text("Left out 1")

        # Relabels the last bout, trimmed by dragging over the signal from 99 s to 105.6 s.
        page.click("#whole")
        band = page.locator("#predicted")
        box = band.bounding_box()
        band.click(position={"x": 0.9 * box["width"], "y": 9})
        expect(page.locator("#chosen")).to_contain_text(": run")
        plot = page.locator(".u-over").last.bounding_box()
        page.mouse.move(plot["x"] + 0.9 * plot["width"], plot["y"] + 9)
        page.mouse.down()
        page.mouse.move(plot["x"] + 0.96 * plot["width"], plot["y"] + 9, steps=3)
        page.mouse.up()
        expect(page.locator("#view")).to_contain_text("1:45")
        page.click("#trim")
        page.fill("#name", NAMES[1])
        page.click("#label")

        assert page.locator("#labels td:first-child").all_inner_texts() == NAMES
        page.fill("#folder", str(tmp_path / "down loads"))
        file = download(page, tmp_path / "down loads", lambda: page.click("#download"))
        command = shlex.split(page.inner_text("#command"))

    labels = pd.read_csv(file)
    assert (labels["recording"][0], labels["activity"][0]) == ("'=monday", f"'{NAMES[0]}")
    expected = [[20, 50], [70, 90], [99, 105.6]]
    np.testing.assert_allclose(labels[["start", "end"]], expected, atol=2)
    np.testing.assert_allclose(labels[["start", "end"]].iloc[-1], expected[-1], atol=0.2)
    assert main(command[1:]) == 0
    adapted = hiosc.load(command[-1].removeprefix("--out="))
    assert set(adapted.classes[3:]) == set(NAMES)
    assert set(adapted.predict(toy.recording("jump", 10, take=8))["closest"]) == {NAMES[0]}


def unpacked(text):
    raw = zlib.decompress(base64.b64decode(text))
    low, step = np.frombuffer(raw[:48], "<f4").reshape(2, 6, 1)
    codes = np.frombuffer(raw[48:], np.uint8).reshape(6, -1)
    return np.where(codes == 255, np.nan, low + step * codes).T


def test_tiles_hold_the_signal_and_favour_what_is_wanted(monkeypatch):
    day, packer = toy.day([("walk", 70), (None, 5), ("run", 200)]), tiles.Tiles(toy.CHANNELS, 20)
    for rows in np.array_split(np.arange(len(day.time_s)), 7):
        packer.add(
            dataclasses.replace(day, time_s=day.time_s[rows], values=day.values[rows], labels=None)
        )
    wanted = pd.DataFrame({"recording": ["day"], "start": 200.0, "end": 210.0})
    [whole] = packer.for_page([wanted])["recordings"]
    signal = np.concatenate([unpacked(text) for text in whole["tiles"].values()])
    np.testing.assert_allclose(signal, day.values, atol=0.03)
    assert unpacked(whole["outline"])[1] == pytest.approx(day.values[:20].max(0), abs=0.05)
    monkeypatch.setattr(tiles, "_DETAIL_BYTES", 8000)
    assert list(packer.for_page([wanted])["recordings"][0]["tiles"]) == [3]
