"""Pages in the system's Chromium, or its Firefox with HIOSC_TEST_BROWSER=firefox, and offline."""

import contextlib
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

FLAGS = "disable-background-networking disable-component-update disable-sync disable-quic"
BROWSER = os.environ.get("HIOSC_TEST_BROWSER", "chromium")
PROGRAMS = {"chromium": ("chromium", "chromium-browser"), "firefox": ("firefox-esr", "firefox")}


def launched(playwright, program, downloads):
    if BROWSER == "firefox":
        options = {"executable_path": program, "downloads_path": downloads}
        return playwright.firefox.launch(channel="moz-firefox", **options)
    flags = [f"--{flag}" for flag in FLAGS.split()]
    return playwright.chromium.launch(executable_path=program, args=flags)


@contextlib.contextmanager
def opened(path, width=1300, scripts=True, height=900):
    """Fails if a script fails, opens a dialog or asks for any address."""
    if not (program := next(filter(None, map(shutil.which, PROGRAMS[BROWSER])), None)):
        pytest.skip(f"{BROWSER} is not on PATH")
    if BROWSER == "firefox" and not scripts:
        pytest.skip("Playwright cannot turn off Firefox's scripts")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as downloads:
        browser = launched(playwright, program, downloads)
        size, faults = {"width": width, "height": height}, []
        page = browser.new_page(viewport=size, offline=True, java_script_enabled=scripts)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog))
        page.on("request", lambda asked: asked.url.startswith("http") and faults.append(asked))
        page.downloads = Path(downloads)
        page.goto(path.as_uri())
        yield page
        browser.close()
    assert not faults


def download(page, folder, start):
    """The file that `start()` downloads, in `folder`. Firefox sends Playwright no event for it."""
    if BROWSER != "firefox":
        with page.expect_download() as event:
            start()
        event.value.save_as(file := folder / event.value.suggested_filename)
        return file
    start()
    for _ in range(300):
        page.wait_for_timeout(100)
        files = list(page.downloads.iterdir())
        if [file.suffix for file in files] == [".csv"] and files[0].stat().st_size:
            folder.mkdir(exist_ok=True)
            return Path(shutil.move(files[0], folder / files[0].name))
    raise TimeoutError("Nothing was downloaded.")
