import base64
import re
from xml.etree import ElementTree

import pytest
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


def test_labels_are_text_in_the_page_and_its_tree(page):
    assert not re.search("<b>(run|new|sensor|note|name)", page)
    [image] = re.findall(r"svg\+xml;base64,([^\"]+)", page)
    texts = set(ElementTree.fromstring(base64.b64decode(image)).itertext())
    assert texts.issuperset(AWKWARD)


@pytest.mark.parametrize(("width", "scripts"), [(390, True), (1400, True), (1400, False)])
def test_chromium_shows_it_wide_narrow_and_without_scripts(path, width, scripts):
    with opened(path, width, scripts) as page:
        page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert page.evaluate("[...document.images].map(one => one.naturalWidth > 0)") == [True]
        text = page.inner_text("body")
        assert all(label in text for label in (*LABELS, "<b>new</b>", "<b>note</b>", "hiosc adapt"))
        assert not {"run", "new", "sensor", "note", "name"} & set(
            page.locator("b").all_inner_texts()
        )
        assert 0.7 * width < page.locator(".band").first.bounding_box()["width"] < width
        assert page.is_visible("#workbench") == scripts
