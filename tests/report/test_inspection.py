"""The page of `hiosc inspect`, in a browser."""

import pandas as pd
from playwright.sync_api import expect
from support.browser import opened
from support.labels import signal
from support.tables import write

from hiosc_jax.launch.main import main

NAME = '<img src=x onerror=alert(1)> "walk"'


def test_labels_are_drawn_where_they_landed(tmp_path):
    start = pd.Timestamp("2024-10-27 02:59+02:00").tz_convert("Europe/Amsterdam")
    write(tmp_path, "data/a.csv", signal(120, start))
    write(tmp_path, "data/b.csv", signal(30).assign(pressure=1000.5))
    rows = {"recording": ["a.csv", "c.csv"], "start": 90, "end": 110, "activity": NAME}
    flags = [f"--data={tmp_path}/data", f"--labels={write(tmp_path, 'l.csv', pd.DataFrame(rows))}"]
    assert main(["inspect", *flags, "--time_zone=Europe/Amsterdam", f"--out={tmp_path}/out"]) == 0

    with opened(tmp_path / "out/inspect.html") as page:
        expect(page.locator(".legend")).to_contain_text(NAME)
        expect(page.locator("main")).to_contain_text("1 of 2 rows")
        expect(page.locator("#view")).to_have_text("02:59:00 to 02:01:00")
        painted = """share => {
            const canvas = document.getElementById("labelled");
            return canvas.getContext("2d").getImageData(share * canvas.width, 2, 1, 1).data[3] > 0;
        }"""
        seconds = (88, 92, 108, 112)
        assert [page.evaluate(painted, s / 120) for s in seconds] == [False, True, True, False]
        page.click("#next-border")
        expect(page.locator("#view")).to_have_text("02:59:00 to 02:01:00")
        expect(page.locator("#chosen")).to_have_text("Border 1 of 2")
        page.click("button:has-text('b.csv')")
        expect(page.locator("#view")).to_have_text("0:00 to 0:30")
