import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.delivery.servers import PATIENCE_S

# Nothing but the page under test may use the network.
FLAGS = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("the chromium package is not installed")
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture
def page(browser):
    """It fails the test on a script error, a breach of the security policy, or a request to elsewhere."""
    context, faults = browser.new_context(viewport={"width": 1400, "height": 900}), []
    context.set_default_timeout(PATIENCE_S * 1000)
    page = context.new_page()
    page.on("pageerror", faults.append)
    page.on("console", lambda line: is_fault(line.text) and faults.append(line.text))
    page.on("request", lambda request: "127.0.0.1:" in request.url or faults.append(request.url))
    yield page
    context.close()
    assert faults == []


def is_fault(text):
    return "Content Security Policy" in text or (
        "Error" in text and "fetch" not in text and "time" not in text
    )
