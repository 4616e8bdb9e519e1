import numpy as np
import pytest

from sepmon_acquisition.clock import SampleClock

RATE_HZ = 1000


def follow(stamps, chunk=25, watch=()):
    """Return the gaps, the last position, and where each watched sample's true time is placed."""
    clock = SampleClock(RATE_HZ)
    taken, end, gaps, located = 0, 0, [], []
    watch = list(watch)
    for arrived in range(chunk, len(stamps) + chunk, chunk):
        final = arrived >= len(stamps)
        while len(waiting := stamps[taken:arrived]) and (run := clock.place(waiting, final)).count:
            if run.start != end:
                gaps.append((end, run.start))
            taken, end = taken + run.count, run.start + run.count
        while watch and watch[0][0] < taken:
            located.append(clock.locate(watch.pop(0)[1]))
    return gaps, end, np.array(located)


def regular(seconds, ppm=0.0):
    return 5000 + np.arange(seconds * RATE_HZ) / (RATE_HZ * (1 + ppm * 1e-6))


def stamped_on_sending(true, chunk, delays_s):
    return true + np.repeat(delays_s, chunk)[: len(true)]


@pytest.mark.parametrize("chunk", [1, 25, 4000])
@pytest.mark.parametrize("missing", [1, 100, 3000])
def test_missing_samples_are_a_gap_of_their_exact_length(missing, chunk):
    stamps = np.delete(regular(8), np.arange(2345, 2345 + missing))
    assert follow(stamps, chunk)[:2] == ([(2345, 2345 + missing)], 8000)


def test_two_gaps_close_together_are_both_found():
    stamps = np.delete(regular(5), np.r_[2000:2100, 2150:2250])
    assert follow(stamps)[:2] == ([(2000, 2100), (2150, 2250)], 5000)


@pytest.mark.parametrize("ppm", [100, -1000, 1000])
def test_an_hour_at_a_rate_off_nominal_has_no_gap_and_markers_stay_in_place(ppm):
    true = regular(3600, ppm)
    delays_s = np.random.default_rng(0).exponential(0.0005, len(true) // 20)
    indexes = np.arange(30_000, len(true), 30_000)
    watch = zip(indexes, true[indexes], strict=True)
    gaps, end, located = follow(stamped_on_sending(true, 20, delays_s), 5000, watch)
    assert (gaps, end) == ([], len(true))
    assert np.abs(located - indexes).max() < 0.6


def test_stamps_that_step_back_at_chunk_edges_are_no_gap():
    delays_s = np.random.default_rng(1).uniform(0, 0.03, 3000)
    assert follow(stamped_on_sending(regular(30), 10, delays_s))[:2] == ([], 30_000)


def test_a_gap_is_found_among_jittering_stamps():
    delays_s = np.random.default_rng(1).uniform(0, 0.004, 1000)
    stamps = np.delete(stamped_on_sending(regular(10), 10, delays_s), np.arange(5000, 5100))
    ((first, last),) = follow(stamps)[0]
    assert first == 5000
    assert last == pytest.approx(5100, abs=4)


def test_bursts_of_nine_samples_are_no_gap_and_markers_keep_one_offset():
    true = regular(36)
    stamps = np.repeat(true[8::9], 9) + np.tile(np.arange(9) * 1e-5, len(true) // 9)
    indexes = np.arange(3000, len(true), 213)
    gaps, end, located = follow(stamps, 27, zip(indexes, true[indexes], strict=True))
    assert (gaps, end) == ([], len(true))
    assert np.ptp(located - indexes) <= 2.1


@pytest.mark.parametrize("stall_s", [0.08, 0.7])
def test_a_sender_that_stalls_and_catches_up_leaves_no_gap(stall_s):
    true = regular(10)
    chunk_ends = np.repeat(true[9::10], 10)
    held_up = (chunk_ends > true[4000]) & (chunk_ends < true[4000] + stall_s)
    stamps = true + np.where(held_up, true[4000] + stall_s - chunk_ends, 0)
    assert follow(stamps)[:2] == ([], 10_000)


def test_markers_of_a_script_that_sends_and_sleeps_go_by_its_own_stamps():
    lost_s = np.cumsum(np.random.default_rng(0).exponential(0.0015, 1000))
    stamps = stamped_on_sending(regular(20), 20, lost_s)
    indexes = np.arange(3, len(stamps), 213)
    gaps, _, located = follow(stamps, watch=zip(indexes, stamps[indexes], strict=True))
    assert gaps == []
    assert located[4:].tolist() == indexes[4:].tolist()


def test_a_clock_that_jumps_back_moves_no_sample_and_hides_no_later_gap():
    stamps = regular(10)
    stamps[5000:] -= 1000
    watch = [(5010, stamps[4990]), (5020, stamps[5015])]
    gaps, end, located = follow(np.delete(stamps, np.arange(7000, 7100)), watch=watch)
    assert (gaps, end) == ([(7000, 7100)], 10_000)
    assert located.tolist() == [4990, 5015]


def test_a_clock_set_to_unix_time_is_a_break_and_not_fifty_years():
    stamps = regular(6)
    stamps[3000:] += 1.7e9
    assert follow(stamps)[:2] == ([(3000, 3001)], 6001)


def test_stamps_that_are_not_numbers_move_nothing():
    stamps = regular(4)
    stamps[[0, 1500, 1501, 2500]] = np.nan, np.inf, np.nan, 0
    assert follow(stamps)[1] == 4000


@pytest.mark.parametrize("chunk", [20, 1000])
def test_a_sender_that_rushes_and_pauses_with_no_stamps_leaves_no_gap(chunk):
    count = 60_000 // chunk
    sent_at = 5000 + np.cumsum(np.where(np.arange(count) % 50 == 49, 0.5, chunk / 20_000))
    stamps = (sent_at[:, None] - np.arange(chunk)[::-1] / RATE_HZ).ravel()
    assert follow(stamps)[:2] == ([], 60_000)
