"""The pathway, caution and the first baseline on every page, and what an acknowledgement covers."""

import re

import pytest
from playwright.sync_api import expect

from sepmon_acquisition.simulator import MONTAGES, Head, ResponseChange, limbs
from sepmon_monitor.actions import Fault
from tests.browser.browser_support import SteeredPatient, press, tile
from tests.service.live_support import eventually, monitoring_here, quiet_patient

FIGURES = re.compile(r"Peripheral\d+%[\d.]+ msSubcortical\d+%[\d.]+ ms.*Conduction[\d.]+ ms")


@pytest.fixture
def whole_pathway(tmp_path):
    patient = quiet_patient(
        sites=limbs(1, peripheral=True),
        electrodes=Head.wired(MONTAGES["leg"]),
        subcortical=3,
        noise=0.1,
    )
    steered = SteeredPatient(
        patient,
        faded=ResponseChange(0, amplitude=0.62),
        halved=ResponseChange(0, amplitude=0.42),
        cord=ResponseChange(0, amplitude=0, subcortical=True, cortical=False),
    )
    with monitoring_here(tmp_path, steered, calibrated=False, speed=6) as service:
        service.patient = steered
        yield service


def test_a_fall_that_a_new_baseline_hides_is_a_caution_and_a_subcortical_one_an_alarm(
    whole_pathway, open_page
):
    def site():
        return whole_pathway.get("state")["sites"]["left-tibial"]

    page = open_page(whole_pathway.url)
    expect(tile(page)).to_have_attribute("data-look", "normal")
    expect(tile(page).locator(".pathway-strip")).to_have_text(FIGURES)
    page.get_by_role("tab", name="Pathway").click()
    expect(page.get_by_role("row", name="Subcortical")).to_contain_text("Cv5-Fz")

    whole_pathway.patient.condition = "faded"
    eventually(lambda: site()["status"]["level"]["amplitude_ratio"] < 0.75)
    whole_pathway.act("rebaseline")
    expect(tile(page)).to_contain_text(re.compile(r"Against the first baseline: [567]\d%"))
    whole_pathway.patient.condition = "halved"
    assert "stale" not in page.evaluate("looks")
    for path in ("/surgeon", "/overview", "/"):
        page.goto(whole_pathway.url + path)
        expect(tile(page).locator(".band")).to_have_text("Caution")
        expect(tile(page).locator(".detail")).to_contain_text("Against the first baseline")
        expect(tile(page).locator(".pathway-strip")).to_have_text(FIGURES)

    whole_pathway.patient.condition = "cord"
    expect(tile(page).locator(".band")).to_have_text("Subcortical drop")
    expect(page.locator("[data-category=physiological]")).to_contain_text("Subcortical drop")
    expect(tile(page).locator(".measure[data-priority]")).to_have_count(0)


def test_an_alarm_that_is_raised_while_an_acknowledgement_travels_still_sounds(service, open_page):
    page = open_page(service.url)
    expect(tile(page)).to_have_attribute("data-look", "normal")
    service.patient.condition = "injured"
    service.room.apply(Fault(kind="input_suspect", active=True, message="Seen."))

    def overtaken(route):
        service.room.apply(Fault(kind="stream_changed", active=True, message="Unseen."))
        route.continue_()

    page.route("**/actions", overtaken)
    with page.expect_response("**/actions"):
        press(page, "Acknowledge all")
    alarms = {alarm["kind"]: alarm["acknowledged"] for alarm in service.get("state")["alarms"]}
    assert (alarms["input_suspect"], alarms["stream_changed"]) == (True, False)
