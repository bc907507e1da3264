"""Pages in the system's Chromium, with the network off."""

import contextlib
import shutil

import pytest
from playwright.sync_api import sync_playwright

FLAGS = "disable-background-networking disable-component-update disable-sync disable-quic"


@contextlib.contextmanager
def opened(path, width=1300, scripts=True):
    """Fails if a script fails, opens a dialog or asks for any address."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        flags = [f"--{flag}" for flag in FLAGS.split()]
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        size, faults = {"width": width, "height": 900}, []
        page = browser.new_page(viewport=size, offline=True, java_script_enabled=scripts)
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("request", lambda asked: asked.url.startswith("http") and faults.append(asked))
        page.goto(path.as_uri())
        yield page
        browser.close()
    assert not faults
