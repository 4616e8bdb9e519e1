import os
import re

import pytest
from playwright.sync_api import expect

from tests.browser.browser_support import DESKTOP, chromium, find_chromium, steered_case
from tests.service.live_support import PATIENCE_S

expect.set_options(timeout=1000 * PATIENCE_S)

# Keeps each look that a site has had, and the pitches of each burst of sound.
_SPY = """
window.looks = [];
new MutationObserver(() => {
  const look = document.querySelector("[data-site]")?.dataset.look;
  if (look && look !== looks.at(-1)) looks.push(look);
}).observe(document, { subtree: true, attributeFilter: ["data-look"] });

window.bursts = [];
let pitches = [];
const { setValueAtTime } = AudioParam.prototype;
AudioParam.prototype.setValueAtTime = function (value, time) {
  pitches.push(value);
  return setValueAtTime.call(this, value, time);
};
const { start } = OscillatorNode.prototype;
OscillatorNode.prototype.start = function (time) {
  bursts.push(pitches);
  pitches = [];
  return start.call(this, time);
};
"""


@pytest.fixture(scope="module")
def browser():
    """Not for the session: while Playwright runs, no other test can start an event loop."""
    if not (path := find_chromium()):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("no Chromium on PATH; install it, or set SEPMON_CHROMIUM to its path")
    with chromium(path) as browser:
        yield browser


@pytest.fixture
def service(tmp_path):
    with steered_case(tmp_path) as service:
        yield service


@pytest.fixture
def open_page(browser):
    """Opens a page in a new profile. Any console error but the `expected` ones fails the test.

    Ask for it after the service's fixture, so that pages close before their service stops.
    """
    contexts, errors = [], []

    def open_page(url, *, expected=None, prepare=None, **options):
        def hear(message):
            if message.type == "error" and not (expected and re.search(expected, message.text)):
                errors.append(message.text)

        contexts.append(browser.new_context(**{"viewport": DESKTOP} | options))
        contexts[-1].set_default_timeout(1000 * PATIENCE_S)
        contexts[-1].on("console", hear)
        contexts[-1].on("weberror", lambda failure: errors.append(failure.error.stack))
        page = contexts[-1].new_page()
        page.add_init_script(f"{{{_SPY}}}")
        if prepare:
            prepare(page)
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert errors == []
