import numpy as np
import pytest

from sepmon._methods import matching_pursuit, separate
from sepmon_dsp.errors import SepmonError

DATA = np.random.default_rng(0).laplace(size=(3, 200))


def test_lists_and_integers_are_taken_and_the_input_is_left_alone():
    counts = (100 * DATA).astype(np.int16)
    before = DATA.copy()
    assert separate(counts.tolist(), method="sobi", lags=np.arange(1, 3)).unmixing.shape == (3, 3)
    assert separate(DATA, "jade", sources=2).mixing.shape == (3, 2)
    assert len(matching_pursuit(DATA[0], 1000, max_atoms=2)) == 2
    np.testing.assert_array_equal(DATA, before)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: separate(DATA.T), "transpose"),
        (lambda: separate(DATA[0]), "channels, samples"),
        (lambda: separate(np.empty((0, 9))), "shape"),
        (lambda: separate(DATA * np.nan), "NaN"),
        (lambda: separate(DATA * 1j), "real numbers"),
        (lambda: separate([[1, 2], [3]]), "equal length"),
        (lambda: separate(DATA, "sobi", lags=[1.5]), "whole number"),
        (lambda: separate(DATA, "sobi", lags=6), "list of lags"),
        (lambda: matching_pursuit(DATA, 1000), "one row"),
        (lambda: matching_pursuit([1, 2], 1000), "at least 8"),
        (lambda: matching_pursuit(DATA[0], 0), "above 0"),
        (lambda: matching_pursuit(DATA[0], 1000, energy=99.5), "at most 1"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(SepmonError, match=message):
        call()
