import numpy as np
import pytest

from sepmon_dsp.decomposition.matching_pursuit import gabor, matching_pursuit, wigner_ville

TIMES_MS = np.arange(500) / 5


@pytest.mark.parametrize(
    "truth",
    [
        (37.35, 30.04, 41.03, 0.07),
        (15.4, 126.3, 25.9, -2.5),
        (89.6, 28.3, 13.2, 1.2),
        (50, 900, 4, 3),
    ],
)
def test_a_clean_atom_comes_back_exactly(truth):
    waveform = 2.5 * gabor(TIMES_MS, *truth)
    (atom,) = matching_pursuit(waveform, 5000)
    found = (atom.latency_ms, atom.frequency_hz, atom.span_ms, atom.phase_rad)
    assert found == pytest.approx(truth, rel=1e-3)
    assert atom.amplitude == pytest.approx(np.linalg.norm(waveform))
    assert atom.envelope_height == pytest.approx(2.5, rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_an_atom_is_found_under_twice_its_power_of_noise(seed):
    clean = gabor(TIMES_MS, 35, 65, 30, 0)
    noise = np.sqrt(2 * np.mean(clean**2)) * np.random.default_rng(seed).standard_normal(500)
    (atom,) = matching_pursuit(clean + noise, 5000, max_atoms=1)
    assert atom.latency_ms == pytest.approx(35, abs=3)
    assert atom.frequency_hz == pytest.approx(65, abs=4)


def test_the_atoms_rebuild_any_waveform_to_the_energy_asked_for():
    waveform = np.random.default_rng(0).standard_normal(80) + 1
    atoms = matching_pursuit(waveform, 1000, first_sample_ms=-20)
    shares = [atom.relative_energy for atom in atoms]
    residue = waveform - sum(atom.waveform(np.arange(80.0) - 20) for atom in atoms)
    assert shares == sorted(shares, reverse=True)
    assert sum(shares[:-1]) < 0.995 <= sum(shares)
    assert residue @ residue / (waveform @ waveform) == pytest.approx(1 - sum(shares))


def test_silence_has_no_atoms_and_the_unit_changes_none():
    assert matching_pursuit(np.zeros(50), 1000) == ()
    (atom,) = matching_pursuit(1e-13 * gabor(TIMES_MS, 40, 50, 20, 0), 5000)
    assert atom.latency_ms == pytest.approx(40)


def test_the_picture_is_the_wigner_ville_distribution_of_the_analytic_atom():
    atoms = matching_pursuit(gabor(TIMES_MS, 50, 120, 20, 0), 5000)
    frequencies_hz = np.arange(0.0, 300, 2)
    picture = wigner_ville(atoms, TIMES_MS, frequencies_hz)
    analytic = gabor(TIMES_MS, 50, 120, 20, 0) + 1j * gabor(TIMES_MS, 50, 120, 20, -np.pi / 2)
    lags = np.arange(-200, 201)
    products = analytic[270 + lags] * analytic[270 - lags].conj() / np.sum(np.abs(analytic) ** 2)
    direct = 2 * (np.exp(-4j * np.pi * np.outer(frequencies_hz, lags) / 5000) @ products).real
    np.testing.assert_allclose(picture[:, 270], direct, atol=1e-4)
    assert picture.sum() * 2 / 5000 == pytest.approx(1, abs=1e-3)
