import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sepmon_acquisition.settings import TrialSettings
from sepmon_acquisition.stream import Block, Montage, Sweeps, Trigger
from sepmon_acquisition.trials.epochs import Epoch, Epocher, Gap, Marker, Tick, sweep_epochs
from sepmon_dsp.errors import SepmonError
from sepmon_dsp.grid import TIMES_MS, between
from tests.core_support import rechunk


def wave(times_ms):
    return 3 * np.exp(-0.5 * ((times_ms - 38) / 3) ** 2) - 2 * np.exp(
        -0.5 * ((times_ms - 48) / 3) ** 2
    )


def cut(blocks, rate_hz, triggers=("1",), channels=1):
    montage = Montage(tuple(f"Ch{n}" for n in range(channels)), rate_hz)
    epocher = Epocher(montage, triggers, 50, TrialSettings())
    return [item for block in blocks for item in epocher.feed(block)]


def epochs(items):
    return [item for item in items if isinstance(item, Epoch)]


def flat(seconds, *triggers, start=0):
    return Block(start, np.zeros((round(seconds * 1000), 1), np.float32), triggers)


@pytest.mark.parametrize("rate_hz", [500, 512, 1000, 2048, 5000, 20_000])
def test_a_response_comes_out_on_the_grid_without_its_artefact_or_the_mains(rate_hz):
    position = 3.0 * rate_hz + 0.37
    times_ms = (np.arange(4 * rate_hz) - position) * 1000 / rate_hz
    samples = wave(times_ms) + 30 * np.sin(0.1 * np.pi * times_ms) + 5000
    samples += 2000 * ((times_ms >= 0) & (times_ms < 2.5))
    block = Block(0, samples[:, None].astype(np.float32), (Trigger(position, "S  1"),))
    (epoch,) = epochs(cut([block], rate_hz))
    trial = epoch.samples_uv[0] - epoch.samples_uv[0, between(-50, -10)].mean()
    assert np.abs(trial - wave(TIMES_MS)).max() < 0.2
    assert epoch.artifact_uv[0] == pytest.approx(2000, rel=0.01)


def test_another_sites_artefact_is_bridged_too_and_its_time_is_told():
    block = flat(2, Trigger(1000, "1"), Trigger(1049, "2"))
    block.samples_uv[1049:1052] = 900
    first, second = epochs(cut([block], 1000, ("1", "2")))
    assert (first.site, first.neighbours_ms, second.site) == (0, (49,), 1)
    assert np.abs(first.samples_uv).max() < 1e-3


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    rate_hz=st.sampled_from([500, 1000, 2048]),
    stimuli=st.lists(st.tuples(st.floats(0, 5.5), st.sampled_from("123")), max_size=25),
    sizes=st.lists(st.integers(0, 700), min_size=1, max_size=5).filter(any),
)
def test_every_stimulus_gives_one_trial_in_order_however_it_is_chunked(rate_hz, stimuli, sizes):
    samples = np.random.default_rng(0).normal(0, 10, (6 * rate_hz, 2)).astype(np.float32)
    block = Block(0, samples, tuple(Trigger(at_s * rate_hz, label) for at_s, label in stimuli))
    sizes = [size * 3 for size in sizes]
    whole, pieces = (cut(blocks, rate_hz, "12", 2) for blocks in ([block], rechunk([block], sizes)))
    assert [(type(item), item.time_s) for item in whole] == [(type(i), i.time_s) for i in pieces]
    assert len(epochs(whole)) == sum(label != "3" for _, label in stimuli)
    assert sum(isinstance(item, Marker) for item in whole) == len(stimuli) - len(epochs(whole))
    assert [e.time_s for e in epochs(whole)] == sorted(e.time_s for e in epochs(whole))
    for one, other in zip(epochs(whole), epochs(pieces), strict=True):
        np.testing.assert_array_equal(one.samples_uv, other.samples_uv)


def test_a_trial_is_ready_100_ms_after_its_stimulus():
    epocher = Epocher(Montage(("Cz",), 1000), ["1"], 50, TrialSettings())
    assert not epochs(epocher.feed(flat(0.599, Trigger(500, "1"))))
    assert epocher.next_due == 600
    assert epochs(epocher.feed(flat(0.001, start=599)))


def test_a_trigger_that_comes_late_gives_the_same_trial():
    samples = np.random.default_rng(1).normal(0, 10, (3000, 1)).astype(np.float32)
    samples[1500:1502] = 800
    trigger = (Trigger(1500, "1"),)
    (prompt,) = epochs(cut([Block(0, samples, trigger)], 1000))
    (late,) = epochs(cut([Block(0, samples[:1900]), Block(1900, samples[1900:], trigger)], 1000))
    np.testing.assert_array_equal(prompt.samples_uv, late.samples_uv)


def test_missing_samples_spoil_only_the_trials_that_they_touch():
    triggers = [Trigger(position, "1") for position in (20, 500, 950, 1500)]
    found = epochs(cut([flat(1, *triggers), flat(1, start=1100)], 1000))
    assert [bool(np.isnan(e.samples_uv).any()) for e in found] == [True, False, True, False]


def test_a_long_gap_is_one_item_and_loses_no_stimulus():
    items = cut(
        [flat(2, Trigger(1950, "1")), flat(2, Trigger(3_600_500, "1"), start=3_600_000)], 1000
    )
    assert [type(item) for item in items] == [Tick, Gap, Epoch, Epoch, Tick]


def test_blocks_that_overlap_are_refused():
    with pytest.raises(SepmonError, match="from sample 1000"):
        cut([flat(1), flat(1, start=500)], 1000)


@pytest.mark.parametrize(
    ("first_ms", "last_ms", "span"), [(0, 100, (6, 90)), (-200, 50, (-100, 49))]
)
def test_sweeps_are_put_on_the_grid_with_the_span_that_they_cover(first_ms, last_ms, span):
    samples = wave(np.arange(first_ms, last_ms, 0.1))[None, None]
    (epoch,) = sweep_epochs(
        Sweeps(Montage(("Cz",), 10_000), samples, first_ms, [0]), TrialSettings()
    )
    assert epoch.span_ms == span
    np.testing.assert_allclose(
        epoch.samples_uv[0, between(10, 45)], wave(np.arange(10, 46)), atol=0.02
    )
