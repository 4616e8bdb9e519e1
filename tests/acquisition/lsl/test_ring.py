import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sepmon_acquisition.lsl.ring import Ring


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(
    capacity=st.integers(1, 60),
    steps=st.lists(st.tuples(st.integers(0, 70), st.integers(0, 70), st.integers(0, 70))),
)
def test_the_ring_gives_back_what_was_written_in_order(capacity, steps):
    ring = Ring(capacity, 2, np.int32)
    written = taken = 0
    for asked, filled, wanted in steps:
        room = ring.room(asked)
        assert len(room) <= capacity - (written - taken)
        assert len(room) or not asked or written - taken == capacity
        # The reader works while the writer is waiting to fill its room.
        samples, stamps = ring.peek(wanted)
        expected = np.arange(taken, min(taken + wanted, written))
        ring.drop(len(samples))
        taken += len(samples)
        values = np.arange(written, written + min(filled, len(room)))
        room[: len(values)] = np.column_stack([values, -values])
        ring.commit(values / 10)
        written += len(values)
        assert np.array_equal(samples, np.column_stack([expected, -expected]))
        assert np.array_equal(stamps, expected / 10)
        assert len(ring) == written - taken


def test_a_ring_that_is_kept_up_with_stays_in_its_first_rows():
    ring = Ring(1_000_000, 1, np.float32)
    first = ring.room(1).ctypes.data
    for _ in range(1000):
        room = ring.room(10)
        ring.drop(len(ring))
        ring.commit(np.zeros(10))
        assert room.ctypes.data - first < 4 * 200
