"""No page may look normal while it does not know."""

import itertools
import json
import re

import pytest
from playwright.sync_api import expect

from tests.browser.browser_support import Relay, press, steered_case, tile, until

NETWORK_ERRORS = "WebSocket connection|net::ERR_"
HIGH_TECHNICAL_ALARM = "bursts.some((pitches) => pitches.length === 10 && pitches[1] < pitches[0])"
# A browser leaves a background tab no frames, and next to no timers.
BACKGROUND_TAB = """
Object.defineProperty(document, "hidden", { value: true });
window.setTimeout = window.setInterval = window.requestAnimationFrame = () => 0;
"""


def in_background(page):
    page.add_init_script(BACKGROUND_TAB)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with steered_case(tmp_path_factory.mktemp("trust"), speed=1) as service:
        yield service


@pytest.fixture
def relay(service):
    with Relay(service.port) as relay:
        yield relay


@pytest.mark.parametrize("fault", ["cut", "freeze"])
def test_a_lost_link_is_shown_and_sounded_and_resumes_without_a_gap(
    service, relay, open_page, fault
):
    page = open_page(relay.url, expected=NETWORK_ERRORS)
    surgeon = open_page(f"{relay.url}/surgeon", expected=NETWORK_ERRORS, prepare=in_background)
    for each in (page, surgeon):
        expect(tile(each)).to_have_attribute("data-look", "normal")
    press(page, "SOUND IS OFF: tap to turn on")

    getattr(relay, fault)()
    for each in (page, surgeon):
        expect(each.get_by_text("Link lost", exact=True)).to_be_visible()
        expect(tile(each)).to_have_attribute("data-look", "lost")
        expect(each).to_have_title(re.compile("✕ NO LINK"))
    expect(tile(page).locator(".numbers")).to_have_css("filter", "grayscale(1)")
    expect(page.locator("[data-category=physiological]")).to_contain_text("Unknown")
    until(page, HIGH_TECHNICAL_ALARM)
    press(page, "Silence 2 min")
    expect(page.get_by_role("button", name="Silenced")).to_be_disabled()
    if fault == "cut":
        page.get_by_label("Note", exact=True).fill("Rod in")
        press(page, "Add")
        expect(page.get_by_text("That may not have been done.")).to_be_visible()
        expect(page.get_by_label("Note", exact=True)).to_have_value("Rod in")
    service.act("note", text=f"Written during the {fault}")

    relay.restore()
    for each in (page, surgeon):
        expect(tile(each)).to_have_attribute("data-look", "normal")
        expect(each.get_by_text("Link lost", exact=True)).to_be_hidden()
    expect(page.locator(".log li", has_text=f"Written during the {fault}")).to_have_count(1)


def without_events(message):
    return None if "seq" in message else message


def with_old_trials(message):
    return message | {"judged_s": message["time_s"] - 60} if "judged_s" in message else message


def with_a_dead_monitor(message):
    return message | {"processing": False} if "processing" in message else message


def through(spoil):
    """Pass the service's messages through `spoil`, which may change or drop each."""

    def relay(socket):
        def forward(text):
            if message := spoil(json.loads(text)):
                socket.send(json.dumps(message))

        socket.connect_to_server().on_message(forward)

    return lambda page: page.route_web_socket(re.compile("stream"), relay)


@pytest.mark.parametrize("spoil", [without_events, with_old_trials, with_a_dead_monitor])
def test_a_normal_status_that_is_not_fresh_looks_stale(service, open_page, spoil):
    page = open_page(service.url, prepare=through(spoil))
    expect(tile(page)).to_have_attribute("data-look", "stale")
    expect(page.get_by_text("Not updating", exact=True)).to_be_visible()
    expect(tile(page).locator(".numbers")).to_have_css("filter", "grayscale(1)")
    if spoil is without_events:
        assert "normal" not in page.evaluate("looks")


def test_a_link_that_keeps_falling_behind_counts_as_lost(service, open_page):
    beats = itertools.cycle([False, False, True])

    def at_a_third_of_the_pace(message):
        return message if message["type"] != "heartbeat" or next(beats) else None

    page = open_page(f"{service.url}/surgeon", prepare=through(at_a_third_of_the_pace))
    until(page, "looks.includes('lost')")


def test_a_page_whose_script_fails_is_covered(service, open_page):
    page = open_page(f"{service.url}/surgeon")
    expect(tile(page)).to_have_attribute("data-look", "normal")
    expect(page.locator(".watchdog")).to_have_css("opacity", "0")
    page.evaluate("""() => {
        addEventListener("error", (event) => event.preventDefault());
        Object.defineProperty(document, "title", { get() { throw new Error("broken"); } });
    }""")
    expect(page.locator(".watchdog")).to_have_css("opacity", "1")
