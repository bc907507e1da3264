import base64
import re
from xml.etree import ElementTree

import pandas as pd
import pytest
from playwright.sync_api import expect
from support.browser import opened
from support.scripted import AWKWARD, ScriptedModel

from hiosc_jax.report.prediction import write_prediction

LABELS = (*AWKWARD, "long" * 40, *(f"activity {n}" for n in range(23)))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    new = ["</script><b>new</b>"]
    model = ScriptedModel(LABELS, new=new, channels=("<b>sensor</b>",))
    model.notes = model.warnings = ("<b>note</b>",)
    script = [(name, 40) for name in (*AWKWARD, None, *new, LABELS[6])]
    out = tmp_path_factory.mktemp("report")
    write_prediction(model, [model.recording("</script><b>name</b>" + "x" * 200, script)], out)
    return out / "report.html"


@pytest.fixture(scope="module")
def page(path):
    return path.read_text("utf-8")


def test_the_page_needs_nothing_else(page):
    assert not re.search(r"<link|url\(|@import|href=|src=\"(?!data:)", page)
    assert page.count("</script") == 3 and "default-src 'none'" in page


def test_labels_are_text_in_the_page_and_its_plots(page):
    assert not re.search("<b>(run|new|sensor|note|name)", page)
    tree, agreement = re.findall(r"svg\+xml;base64,([^\"]+)", page)
    for image in (tree, agreement):
        assert set(ElementTree.fromstring(base64.b64decode(image)).itertext()).issuperset(AWKWARD)


@pytest.mark.parametrize(("width", "scripts"), [(390, True), (1400, True), (1400, False)])
def test_a_browser_shows_it_wide_narrow_and_without_scripts(path, width, scripts):
    with opened(path, width, scripts) as page:
        page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].map(one => one.naturalWidth > 0)") == 2 * [True]
        text = page.inner_text("body")
        assert all(label in text for label in (*LABELS, "<b>new</b>", "<b>note</b>", "hiosc adapt"))
        assert not {"run", "new", "sensor", "note", "name"} & set(
            page.locator("b").all_inner_texts()
        )
        assert 0.7 * width < page.locator(".band").first.bounding_box()["width"] < width
        assert page.is_visible("#workbench") == scripts


def test_a_dated_bout_shows_the_clock_and_a_click_opens_it(tmp_path):
    model, script = ScriptedModel(), [("walk", 300), ("swim", 120), ("sit", 300)]
    start = pd.Timestamp("2024-03-05 23:56")
    write_prediction(model, [model.recording("r", script, start_time=start)], tmp_path)
    with opened(tmp_path / "report.html") as page:
        bout = page.locator(".band.predicted span").nth(1)
        assert re.fullmatch(
            r".*unknown, 6 Mar 00:0[01]:.. to 6 Mar 00:0[23]:..", bout.get_attribute("title")
        )
        assert "at 6 Mar 00:0" in page.inner_text(".card")
        bout.click()
        expect(page.locator("#view")).to_have_text(re.compile("00:00:.. to 00:03:.."))
