"""The benchmark's own instruments, which its verdicts on sepmon rest on."""

from dataclasses import replace

import pytest

from benchmarks.pathway import injuries, situations
from benchmarks.pathway.average import times_shown
from benchmarks.pathway.draw import ALIKE, Draw, Subject
from sepmon_acquisition.simulator import Patient, ResponseChange, SwappedLeads, Twitch

PATIENT = Patient(sampling_rate_hz=1000.0, duration_s=float("inf"), channels=4, anaesthesia=1)
CLEAN = Subject(PATIENT, 4.0, 0.0, {})


def shown(*script):
    return times_shown(CLEAN.with_script(*script), "cortical", (0, 60), 120)


def test_the_plain_average_shows_a_loss_once_half_its_sweeps_have_it():
    assert 60 + 64 / 5.1 < shown(ResponseChange(60, 0))[0] < 60 + 128 / 5.1


def test_the_plain_average_shows_no_mild_fall_and_nothing_that_the_injury_did_not_cause():
    assert not len(shown(ResponseChange(60, 0.6)))
    swaps = [SwappedLeads(60, label) for label in CLEAN.patient.head.labels]
    assert not len(shown(*swaps, ResponseChange(60, 0.9)))


def test_a_twitch_is_like_the_response_only_where_it_lies_as_the_response_does():
    single = replace(CLEAN, patient=replace(CLEAN.patient, channels=1))
    assert single.likeness(Twitch(5, channel="Cz")) == pytest.approx(1)
    assert CLEAN.likeness(Twitch(5, channel="CP3")) < ALIKE


def test_a_part_and_a_seed_give_one_patient():
    assert str(Draw("neck", 1).subject()) == str(Draw("neck", 1).subject())
    assert str(Draw("neck", 1).subject()) != str(Draw("twitch", 1).subject())


@pytest.mark.parametrize(("level", "caught"), [(0.0, True), (1.0, False)])
def test_only_a_site_that_leaves_normal_counts_as_flagged(level, caught):
    subject = CLEAN.with_script(ResponseChange(80, level))
    outcome, _ = injuries.follow(situations.Scenario(subject, 80, 100, (0, 80)))
    assert outcome.refusal is None
    assert outcome.within(outcome.flagged) == outcome.shown == caught
    assert bool(outcome.faults) != caught
