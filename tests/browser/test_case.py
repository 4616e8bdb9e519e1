"""A technologist's way through a case."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.browser_support import SteeredPatient, press, tile, until
from tests.service.live_support import Service, ThreadedService, playing, quiet_patient

HIGH_PATIENT_ALARM = "bursts.some((pitches) => pitches.length === 10 && pitches[1] > pitches[0])"


@pytest.fixture
def empty_room(tmp_path):
    patient = SteeredPatient(quiet_patient())
    with playing(patient, speed=4, markers="stream") as player, ThreadedService() as service:
        service.room.open(None, None, tmp_path / "case")
        service.patient, service.stream = patient, player.name
        yield service


def test_a_case_runs_from_set_up_through_injury_and_recovery_to_its_report(empty_room, open_page):
    page = open_page(empty_room.url, expected="status of 422")
    expect(page.get_by_text("No case: nothing is being monitored")).to_be_visible()
    page.get_by_role("combobox", name=re.compile("^Stream")).select_option(empty_room.stream)
    press(page, "Listen")
    expect(page.get_by_role("combobox", name="Trigger", exact=True)).to_have_value("S  1")
    page.get_by_label("Nerve").select_option("left tibial")
    expect(page.get_by_label("Subcortical channel")).to_have_value("")
    page.get_by_label("Subcortical channel").select_option("Pz")
    page.get_by_label("Case name").fill("Scoliosis")
    page.get_by_label("Baseline trials").fill("60")
    press(page, "Add a site")
    page.get_by_role("combobox", name="Trigger", exact=True).last.fill("S  2")
    page.get_by_label("Nerve").last.select_option("left tibial")
    press(page, "Start the case")
    expect(page.get_by_text("two sites are named 'left-tibial'")).to_be_visible()
    press(page.locator(".site-row").last, "Remove")
    press(page, "Start the case")

    expect(tile(page)).to_have_attribute("data-look", "normal")
    assert empty_room.get("state")["case"]["settings"]["site"][0]["subcortical"] == ["Pz"]
    looks = page.evaluate("looks")
    assert looks.index("baseline") < looks.index("normal")
    expect(tile(page)).to_contain_text(re.compile(r"95% CI \d+ to \d+"))
    expect(tile(page)).to_contain_text(re.compile(r"A loss would alarm in about \d+ s"))
    expect(page).to_have_title("✓ NORMAL · Scoliosis · sepmon")
    expect(page.get_by_text("SIMULATED")).to_be_hidden()
    press(page, "Correction")

    empty_room.patient.condition = "injured"
    expect(tile(page).locator(".band")).to_have_text("Amplitude drop")
    alarm = page.locator("[data-category=physiological] .alarm")
    expect(alarm).to_contain_text(re.compile(r"high\s+0:\d\d:\d\d, in \d+ trial"))
    expect(page.locator(".hint")).to_contain_text("Hint, not a diagnosisOne limb")
    expect(page).to_have_title(re.compile("▲ AMPLITUDE DROP · left-tibial"))
    until(page, HIGH_PATIENT_ALARM)
    press(alarm, "Acknowledge")
    expect(alarm).to_contain_text("acknowledged")
    expect(tile(page)).to_have_attribute("data-look", "alarm")

    empty_room.patient.condition = "healthy"
    expect(tile(page)).to_have_attribute("data-look", "normal")
    expect(alarm).to_have_count(0)

    press(page, "End case")
    press(page.get_by_role("dialog"), "Cancel")
    assert not empty_room.get("state")["ended"]
    press(page, "End case")
    press(page.get_by_role("dialog"), "End case")
    expect(tile(page)).to_have_attribute("data-look", "ended")
    with page.expect_popup() as report:
        page.get_by_role("link", name="Report", exact=True).click()
    for text in ("Scoliosis", "Amplitude fell", "Correction"):
        expect(report.value.locator("body")).to_contain_text(text)
    press(page, "New case")
    expect(page.get_by_text("No case: nothing is being monitored")).to_be_visible()


def test_an_alarm_that_ended_unseen_stays_until_acknowledged_and_can_be_reviewed(
    service, open_page, tmp_path
):
    page = open_page(service.url)
    expect(tile(page)).to_have_attribute("data-look", "normal")
    service.patient.condition = "injured"
    expect(tile(page)).to_have_attribute("data-look", "alarm")
    service.patient.condition = "healthy"
    expect(tile(page)).to_have_attribute("data-look", "latched")
    page.reload()
    expect(tile(page)).to_have_attribute("data-look", "latched")
    page.locator("[data-category=physiological]").get_by_role("button").press("Enter")
    expect(tile(page)).to_have_attribute("data-look", "normal")

    # The case is still open, and its last status is normal.
    with Service(tmp_path, "review", tmp_path / "case", "--no-browser") as review:
        past = open_page(review.url)
        expect(past.get_by_text("Review, not live")).to_be_visible()
        expect(past).to_have_title(re.compile("« REVIEW"))
        press(past, "Previous alarm")
        expect(tile(past).locator(".band")).to_have_text("Was: Amplitude drop")
        past.get_by_role("slider").press("Home")
        expect(tile(past).locator(".band")).not_to_have_text("Was: Amplitude drop")
        expect(past.get_by_role("button", name="End case")).to_be_hidden()
        expect(past.get_by_label("Note", exact=True)).to_be_hidden()
        assert past.evaluate("looks") == ["review"]
        past.close()


def test_a_stopped_stimulator_is_a_technical_alarm_and_the_site_is_not_judged(service, open_page):
    page = open_page(service.url)
    expect(tile(page)).to_have_attribute("data-look", "normal")
    press(page, "SOUND IS OFF: tap to turn on")
    expect(page.get_by_role("button", name="Test sound")).to_be_visible()
    press(page, "Pause audio 2:00")
    expect(page.get_by_text(re.compile(r"AUDIO PAUSED \d:\d\d"))).to_be_visible()
    page.evaluate("bursts.length = 0")

    service.patient.condition = "unstimulated"
    expect(page.locator("[data-category=technical]")).to_contain_text("left-tibial: No triggers")
    expect(tile(page)).to_have_attribute("data-look", "not_judged")
    expect(tile(page).locator(".numbers")).to_have_css("filter", "grayscale(1)")
    expect(page.locator("[data-category=physiological]")).to_contain_text("No site is being judged")
    assert page.evaluate("bursts") == []
    press(page, "Resume audio")
    until(page, "bursts.some((pitches) => pitches.length === 3 && pitches[1] < pitches[0])")


def test_the_detail_tabs_show_the_trials_and_correct_the_baseline(service, open_page):
    page = open_page(service.url)
    expect(tile(page)).to_have_attribute("data-look", "normal")
    page.get_by_role("tab", name="Response").press("ArrowRight")
    expect(page.get_by_role("tabpanel", name="Trends").locator("canvas")).to_have_count(8)

    page.keyboard.press("ArrowRight")
    for feature, unit in (("latency", "ms"), ("frequency", "Hz"), ("magnitude", "µV²")):
        row = page.get_by_role("row", name=f"TF-MLR {feature}")
        expect(row.get_by_role("cell")).to_have_text([re.compile(rf"\d {unit}")] * 2)
    expect(page.get_by_role("tabpanel", name="Trials")).to_contain_text("✓ shown")

    page.get_by_role("tab", name="Input").click()
    expect(page.locator(".channel b")).to_have_text(list(service.patient.montage.labels))

    page.get_by_role("tab", name="Baseline").click()
    curve = page.get_by_role("img", name="The baseline, with its peaks")
    negative_up = curve.screenshot()
    press(page, "Negative up")
    expect(page.get_by_role("button", name="Positive up")).to_be_visible()
    assert curve.screenshot() != negative_up

    area = curve.locator(".u-over")
    area.click(position={"x": area.bounding_box()["width"] / 3, "y": 40})
    tapped_ms = float(page.get_by_label("P37, ms").input_value())
    assert 24 < tapped_ms < 34
    page.get_by_label("N45, ms").fill("47.5")
    press(page, "Apply")
    expect(page.locator(".log")).to_contain_text("The operator moved the peaks.")
    peaks = service.get("state")["sites"]["left-tibial"]["ready_baseline"]["summary"]["peaks"]
    assert [peak["latency_ms"] for peak in peaks.values()] == [tapped_ms, 47.5]

    press(page, "Re-baseline this site")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert service.get("state")["sites"]["left-tibial"]["baseline"]["number"] == 1
    press(page, "Re-baseline this site")
    press(page.get_by_role("dialog"), "Re-baseline")
    expect(tile(page)).to_contain_text(re.compile(r"New baseline: \d+ of 300 trials"))
    press(page, "Cancel this site's new baseline")
    expect(tile(page)).to_contain_text("The new baseline was not used.")
    expect(page.get_by_role("tabpanel", name="Baseline")).to_contain_text("operator cancelled")
    expect(page.get_by_role("button", name="Cancel new baseline")).to_be_hidden()
