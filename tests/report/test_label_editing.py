"""No slip on the labelling page changes labels unseen, and a download restores all of the work."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from support import toy, workouts
from support.browser import opened

import hiosc_jax as hiosc
from hiosc_jax.launch.main import main
from hiosc_jax.report import write_labelling

SCRIPT = [("walk", 20), ("sit", 15), ("run", 12), ("jump", 10), ("walk", 12), ("run", 11)]
# Gives the page's file without a download, which is slow.
CSV = """async () => {
  const create = URL.createObjectURL, click = HTMLAnchorElement.prototype.click;
  let blob;
  [URL.createObjectURL, HTMLAnchorElement.prototype.click] = [given => { blob = given; }, () => {}];
  document.getElementById("download").onclick();
  [URL.createObjectURL, HTMLAnchorElement.prototype.click] = [create, click];
  return blob.text();
}"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    write_labelling([workouts.unlabelled(toy.day(SCRIPT, n, f"r{n}")) for n in range(2)], folder, 4)
    return folder


def named(page):
    table = pd.read_csv(io.StringIO(page.evaluate(CSV)), keep_default_na=False)
    return table[table["activity"] != "unchecked"]


def give(page, name, key="Enter"):
    page.keyboard.type(name)
    page.keyboard.press(key)


def double_click(page, button):
    """Playwright's own counts each of its two clicks as the first in Firefox."""
    page.click(button)
    page.dispatch_event(button, "click", {"detail": 2})


def test_slips_of_the_hand_change_nothing(folder):
    with opened(folder / "label.html", 1280, height=800) as page:
        keys, message = page.keyboard, page.locator("#message")
        untouched = page.evaluate(CSV)
        keys.type("0.5")
        assert page.input_value("#name") == "0.5"
        keys.press("Home")
        for _ in range(8):  # Held down.
            keys.down("Delete")
        keys.up("Delete")
        keys.press("Escape")

        for field, value in (("#end", "800"), ("#start", "0")):
            page.locator(field).select_text()
            give(page, value, "Tab")
        expect(message).to_contain_text("would wipe out")
        box = message.bounding_box()
        assert box["y"] + box["height"] <= 800
        while not page.is_disabled("#undo"):
            page.click("#undo")

        page.click("#whole")
        band = page.locator("#labelled")
        edge = band.bounding_box()["width"] * float(page.input_value("#end")) / 80
        band.click(position={"x": edge - 4, "y": 9})
        page.select_option("#recording", str(1 - int(page.input_value("#recording"))))
        keys.press("Escape")
        give(page, "[walk]")
        expect(message).to_contain_text("out of sight")
        assert page.evaluate(CSV) == untouched

        double_click(page, "#label-all")
        assert set(named(page)["activity"]) == {"[walk]"}
        expect(page.locator("#progress-text")).to_contain_text("3 groups are left")
        double_click(page, "#background")
        expect(page.locator("#progress-text")).to_contain_text("2 groups are left")

        two_groups = page.evaluate(CSV)
        page.click("#new-stretch")
        keys.press("Control+z")
        assert page.evaluate(CSV) == two_groups
        page.click("#zoom-out")
        keys.press("Control+z")
        assert set(named(page)["activity"]) == {"[walk]"}
        keys.press("Control+y")
        assert page.evaluate(CSV) == two_groups


def test_a_name_can_be_spelt_otherwise_but_never_becomes_two(folder):
    with opened(folder / "label.html") as page:
        give(page, "sideraise")
        give(page, "Side Raise")
        assert set(named(page)["activity"]) == {"sideraise"}
        page.keyboard.press("ArrowUp")
        give(page, "side raise")
        assert set(named(page)["activity"]) == {"side raise"}


class PlainModel:
    """For each half second of each recording: its stretch, that stretch's group, and its name."""

    def __init__(self, stretches):
        self.cells = {
            (row.recording, tick): (number, row.activity, None)
            for number, row in enumerate(stretches.itertuples())
            for tick in range(round(2 * row.start), round(2 * row.end))
        }
        self.count = len(stretches)

    def names(self):
        return {cell: name for cell, (_, _, name) in self.cells.items() if name}

    def change(self, what, recording, start, end, name):
        cells, (number, group, _) = self.cells, self.cells[recording, start]
        own = [(recording, tick) for tick in range(start, end)]
        self.count += 1
        if what == "name the group" and group:
            cells |= {at: (n, g, name) for at, (n, g, _) in cells.items() if g == group}
        elif what.startswith("name"):
            cells |= dict.fromkeys(own, (self.count, None, name))
        elif what == "take out":
            cells |= dict.fromkeys(own, (number, None, None))
        elif what == "start earlier" and start:
            cells[recording, start - 1] = cells[recording, start]
        elif what == "end earlier":
            last = cells.pop(own[-1])
            cells |= {own[-1]: cells[recording, end]} if (recording, end) in cells else {}
            assert last[0] == number


CHANGES = {
    "name the group": "Enter",
    "name alone": "Shift+Enter",
    "take out": "Delete",
    "start earlier": "Alt+BracketLeft",
    "end earlier": "Alt+Shift+BracketLeft",
}


def names_on(page):
    return {
        (row.recording, tick): row.activity
        for row in named(page).itertuples()
        for tick in range(round(2 * row.start), round(2 * row.end))
    }


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_random_edits_reloads_and_reopened_files_follow_a_plain_model(folder, tmp_path, seed):
    rng, model = np.random.default_rng(seed), PlainModel(pd.read_csv(folder / "stretches.csv"))
    files, file = [], tmp_path / "labels.csv"

    def reopen(page, text, cells):
        file.write_text(text)
        page.set_input_files("#label-file", file)
        expect(page.locator("#message")).to_contain_text("Opened labels.csv")
        assert page.evaluate(CSV) == text
        model.cells = dict(cells)

    for _ in range(2):  # Each browser is a fresh one, and goes on from the last file.
        with opened(folder / "label.html") as page:
            if files:
                reopen(page, *files[-1])
            for what in rng.choice([*CHANGES, *CHANGES, "reload", "reopen", "undo"], 22):
                page.click("#next-group" if rng.random() < 0.3 else "#next-in-time")
                page.keyboard.press("ArrowRight")
                before, name = dict(model.cells), str(rng.choice(["a", "b", "0c"]))
                chosen = [round(2 * float(page.input_value(field))) for field in ("#start", "#end")]
                where = f"r{page.input_value('#recording')}", *chosen
                if what == "reload":
                    page.reload()
                elif what == "reopen" and files:
                    reopen(page, *files[rng.integers(len(files))])
                elif what == "undo":
                    give(page, name, "Shift+Enter")
                    page.keyboard.press("Control+z")
                    model.cells = before
                elif what == "name the group" and page.is_visible("#label-all"):
                    page.keyboard.type(name)
                    page.click("#label-all")  # On a named stretch, Enter may name that alone.
                    model.change(what, *where, name)
                elif what in CHANGES:
                    give(page, name if what.startswith("name") else "", CHANGES[what])
                    model.change(what, *where, name)
                assert names_on(page) == model.names(), what
                files.append((page.evaluate(CSV), dict(model.cells)))


def test_a_second_rounds_command_keeps_the_first_rounds_activities(tmp_path, caplog):
    toy.table(toy.study()).to_csv(tmp_path / "first.csv", index=False)
    later = toy.table(toy.study(range(4, 7), ["jump"])).drop(columns="activity")
    later.to_csv(tmp_path / "later.csv", index=False)
    quick, model = toy.as_flags(toy.NO_NETWORK), f"{tmp_path}/model"
    assert main(["train", f"--data={tmp_path}/first.csv", f"--out={model}", *quick]) == 0
    flags = [f"--data={tmp_path}/later.csv", f"--model={model}", f"--out={tmp_path}", "--groups=1"]
    assert main(["label", *flags]) == 0
    with opened(tmp_path / "label.html") as page:
        while "No groups are left" not in page.inner_text("#progress-text"):
            give(page, "jump")
        page.fill("#folder", str(tmp_path))
        _, *command = shlex.split(page.inner_text("#command"))
        file = command[-2].removeprefix("--labels=")
        (tmp_path / file).write_text(page.evaluate(CSV))
    assert main([*command, *quick]) == 0
    assert set(hiosc.load(command[-1].removeprefix("--out=")).classes) == set(toy.ACTIVITIES)
    hiosc.read(tmp_path / "later.csv", labels=file)
    assert "not used" not in caplog.text
