import numpy as np
import pytest
from scipy.signal import lfilter

from sepmon_dsp.errors import SepmonError
from sepmon_dsp.separation import METHODS, separate


def mixture(sources=4, channels=4, samples=8000, noise=0.0, seed=0):
    """Sources that are both spiky and differently coloured, so that every method applies."""
    rng = np.random.default_rng(seed)
    poles = np.linspace(-0.7, 0.8, sources)
    signals = np.array([lfilter([1], [1, -p], rng.standard_normal(samples) ** 3) for p in poles])
    mixing = rng.standard_normal((channels, sources))
    return mixing @ signals + noise * rng.standard_normal((channels, samples)), mixing


def crosstalk(unmixing, mixing):
    """The largest leak into any recovered source, as a share of that source's own gain."""
    gains = np.abs(unmixing @ mixing)
    assert sorted(gains.argmax(axis=1)) == list(range(mixing.shape[1]))
    ordered = np.sort(gains, axis=1)
    return (ordered[:, -2] / ordered[:, -1]).max()


@pytest.mark.parametrize("method", METHODS)
def test_each_method_recovers_a_known_mixture(method):
    data, mixing = mixture(samples=40_000)
    result = separate(data + 50 * (method != "esprit"), method)
    assert result.converged
    assert crosstalk(result.unmixing, mixing) < (0.2 if method == "tdd" else 0.1)
    np.testing.assert_allclose(result.mixing @ result.unmixing, np.eye(4), atol=1e-8)
    np.testing.assert_allclose(result.rotation @ result.whitening, result.unmixing)
    np.testing.assert_allclose((result.unmixing @ data).std(axis=1), 1)


@pytest.mark.parametrize(
    ("method", "lags"), [("sobi", (1, 2)), ("esprit", (1, 2)), ("amuse", (3,))]
)
def test_other_lags_recover_it_too(method, lags):
    data, mixing = mixture(sources=2, channels=2, samples=40_000)
    assert crosstalk(separate(data, method, lags=lags).unmixing, mixing) < 0.1


@pytest.mark.parametrize("method", ["infomax", "jade", "fastica"])
def test_sub_gaussian_sources_are_separated(method):
    rng = np.random.default_rng(1)
    signals = np.array([rng.uniform(-1, 1, 8000), np.sin(np.arange(8000)), rng.laplace(size=8000)])
    mixing = rng.standard_normal((3, 3))
    assert crosstalk(separate(mixing @ signals, method).unmixing, mixing) < 0.12


def test_jade_separates_more_sources_than_it_can_take_all_cumulants_of():
    rng = np.random.default_rng(2)
    mixing = rng.standard_normal((44, 44))
    result = separate(mixing @ rng.uniform(-1, 1, (44, 12_000)), "jade")
    assert crosstalk(result.unmixing, mixing) < 0.1


@pytest.mark.parametrize("method", METHODS)
def test_a_montage_gives_as_many_sources_as_its_rank(method):
    data, _ = mixture(sources=3, channels=3, samples=2000)
    derived = np.vstack([data, data[0] - data[2], np.zeros(2000)]).astype(np.float32).astype(float)
    assert separate(derived, method).unmixing.shape == (3, 5)
    assert separate(data[:1], method).mixing == pytest.approx(data[0].std())


@pytest.mark.parametrize(("sources", "channels"), [(1, 8), (5, 16), (12, 128)])
def test_pica_counts_the_sources_above_coloured_sensor_noise(sources, channels):
    data, _ = mixture(sources, channels, samples=4000)
    noise = lfilter([1], [1, -0.8], np.random.default_rng(3).standard_normal(data.shape))
    assert len(separate(data + 0.3 * noise, "pica").unmixing) == sources


@pytest.mark.parametrize("method", ["pica", "infomax", "fastica", "jade", "sobi", "tdd"])
def test_a_search_that_is_cut_short_says_so(method):
    result = separate(mixture()[0], method, max_iterations=1)
    assert not result.converged
    assert result.iterations == 1


@pytest.mark.parametrize("method", METHODS)
def test_the_answer_is_repeatable_and_free_of_the_unit(method):
    data, _ = mixture(samples=2000)
    first = separate(data, method)
    np.testing.assert_array_equal(separate(data, method).unmixing, first.unmixing)
    np.testing.assert_allclose(
        separate(data * 1e-13, method).mixing * 1e13, first.mixing, atol=1e-4
    )


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("ica", {}, "Choose one of: pica"),
        ("jade", {"lags": [1]}, "takes no lags"),
        ("amuse", {"lags": [1, 2]}, "exactly 1"),
        ("esprit", {"lags": [1, 1]}, "exactly 2"),
        ("sobi", {"lags": []}, "at least 1 sample"),
        ("sobi", {"lags": [100]}, "does not fit"),
        ("sobi", {"sources": 5}, "rank, 4"),
    ],
)
def test_bad_options_name_the_fix(method, options, message):
    with pytest.raises(SepmonError, match=message):
        separate(mixture(samples=100)[0], method, **options)


@pytest.mark.parametrize("level", [0.0, 0.1])
def test_flat_data_is_refused(level):
    with pytest.raises(SepmonError, match="flat"):
        separate(np.full((3, 100), level), "sobi")
