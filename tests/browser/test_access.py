"""Roles, other rooms, and text that must stay text."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from sepmon_acquisition.simulator import SimulatedSite
from sepmon_service.api.access import Access
from tests.browser.browser_support import Relay, press, steered_case, tile
from tests.service.live_support import ThreadedService, quiet_patient

TOKENS = {"operator": "operator-token-for-a-test", "viewer": "viewer-token-for-a-test"}
REFUSALS = "WebSocket connection|status of 4(01|29)"
MARKUP = "<img src=x onerror=alert(1)>&amp;"


def sign_in(page, token):
    page.get_by_label("Token", exact=True).fill(token)
    press(page, "Sign in")


@pytest.fixture
def guarded(tmp_path):
    with steered_case(tmp_path, access=Access(tokens=TOKENS)) as service:
        yield service


def test_a_viewer_watches_and_an_operator_acts(guarded, open_page):
    page = open_page(guarded.url, expected=REFUSALS)
    sign_in(page, "not-one-of-the-tokens")
    expect(page.get_by_text("That is not one of this service's tokens.")).to_be_visible()
    expect(tile(page)).to_have_count(0)

    sign_in(page, TOKENS["viewer"])
    expect(tile(page)).to_have_attribute("data-look", "normal")
    expect(page.get_by_text("VIEW ONLY")).to_be_visible()
    for name in ("End case", "Re-baseline", "Pause audio", "Incision"):
        expect(page.get_by_role("button", name=name)).to_be_hidden()

    press(page, "Sign out")
    sign_in(page, TOKENS["operator"])
    press(page, "Incision")
    expect(page.locator(".log li").first).to_contain_text("Incision")
    kept = page.evaluate("JSON.stringify([localStorage, sessionStorage, document.cookie])")
    assert "token-for-a-test" not in kept + page.url


@pytest.fixture
def two_rooms(tmp_path):
    """A service with no case, whose overview watches another through a relay."""
    origins = []
    with (
        steered_case(tmp_path, access=Access(tokens=TOKENS, origins=origins)) as other,
        Relay(other.port) as relay,
        ThreadedService(Access(rooms=[relay.url])) as own,
    ):
        origins.append(own.url)
        yield own, other, relay


def test_the_overview_follows_another_room_through_an_alarm_and_a_lost_link(two_rooms, open_page):
    own, other, relay = two_rooms
    page = open_page(f"{own.url}/overview", expected=REFUSALS)
    here, there = (page.locator(f'[data-origin="{url}"]') for url in (own.url, relay.url))
    expect(here).to_contain_text("No case")
    expect(there).to_have_attribute("data-look", "lost")
    there.get_by_label("viewer token").fill(TOKENS["viewer"])
    press(there, "Connect")
    expect(there).to_have_attribute("data-look", "normal")
    expect(there.get_by_text("SIMULATED")).to_be_visible()

    other.patient.condition = "injured"
    expect(tile(there).locator(".band")).to_have_text("Amplitude drop")
    expect(page).to_have_title(re.compile("▲ AMPLITUDE DROP · left-tibial · Theatre 1"))
    relay.cut()
    expect(tile(there)).to_have_attribute("data-look", "lost")
    expect(tile(there)).to_contain_text("Last seen: Amplitude drop.")


class Relabelled(type(quiet_patient())):
    @property
    def montage(self):
        usual = quiet_patient().montage
        return replace(usual, labels=(*usual.labels[:-1], f"channel {MARKUP}"))


@pytest.fixture
def marked_up(tmp_path):
    sites = (SimulatedSite(f"site {MARKUP}"),)
    patient = Relabelled(**vars(quiet_patient(sites=sites)))
    with steered_case(tmp_path, patient, name=f"case {MARKUP}") as service:
        yield service


def test_markup_in_names_labels_and_notes_stays_text(marked_up, open_page):
    page = open_page(marked_up.url)
    page.get_by_label("Note", exact=True).fill(f"note {MARKUP}")
    page.keyboard.press("Enter")
    page.get_by_role("tab", name="Input").click()
    marked_up.patient.condition = "unstimulated"
    expect(page.locator("h1")).to_have_text(f"case {MARKUP}")
    expect(page.locator(".tile .name")).to_have_text(f"site {MARKUP}")
    expect(page.locator(".channel b").last).to_have_text(f"channel {MARKUP}")
    expect(page.locator(".log")).to_contain_text(f"note {MARKUP}")
    expect(page.locator(".lanes")).to_contain_text(f"site {MARKUP}: No triggers")
    assert page.locator("img").count() == 0
    for path in ("/surgeon", "/overview"):
        page.goto(marked_up.url + path)
        expect(page.locator(".card h2")).to_have_text(f"site {MARKUP}")
        assert page.locator("img").count() == 0
