"""Pages in the system's Chromium, or its Firefox with HIOSC_TEST_BROWSER=firefox, and offline."""

import contextlib
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

FLAGS = "disable-background-networking disable-component-update disable-sync disable-quic"
BROWSER = os.environ.get("HIOSC_TEST_BROWSER", "chromium")
PROGRAMS = {"chromium": ("chromium", "chromium-browser"), "firefox": ("firefox-esr", "firefox")}


def launched(playwright, program):
    if BROWSER == "firefox":
        return playwright.firefox.launch(channel="moz-firefox", executable_path=program)
    flags = [f"--{flag}" for flag in FLAGS.split()]
    return playwright.chromium.launch(executable_path=program, args=flags)


@contextlib.contextmanager
def opened(path, width=1300, scripts=True, height=900):
    """Fails if a script fails, opens a dialog or asks for any address."""
    if not (program := next(filter(None, map(shutil.which, PROGRAMS[BROWSER])), None)):
        pytest.skip(f"{BROWSER} is not on PATH")
    with sync_playwright() as playwright:
        browser = launched(playwright, program)
        size, faults = {"width": width, "height": height}, []
        page = browser.new_page(viewport=size, offline=True, java_script_enabled=scripts)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog))
        page.on("request", lambda asked: asked.url.startswith("http") and faults.append(asked))
        page.goto(path.as_uri())
        yield page
        browser.close()
    assert not faults
