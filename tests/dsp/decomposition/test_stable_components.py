import numpy as np
import pytest

from sepmon_dsp.decomposition.matching_pursuit import Atom
from sepmon_dsp.decomposition.stable_components import (
    energy_classes,
    grubbs_outliers,
    stable_components,
)


def atom(latency_ms, frequency_hz, share, span_ms=20.0, phase_rad=0.0):
    return Atom(latency_ms, frequency_hz, span_ms, phase_rad, share**0.5, share, 1.0)


def group(count=24):
    """Three classes in every waveform, and a fourth in only a quarter of them."""
    rng = np.random.default_rng(0)
    classes = np.array([(37, 30, 0.6), (35, 70, 0.1), (76, 20, 0.1), (10, 150, 0.1)])
    return [
        [atom(*(mean * rng.normal(1, 0.05, 3))) for mean in classes[: 4 if index % 4 == 0 else 3]]
        for index in range(count)
    ]


def test_classes_in_most_waveforms_are_stable_and_a_rare_one_is_not():
    found = stable_components(group())
    assert [component.energy_class for component in found] == ["high", "middle", "middle"]
    assert [c.mean("latency_ms") for c in found] == pytest.approx([37, 35, 76], abs=2)
    assert [c.mean("frequency_hz") for c in found] == pytest.approx([30, 70, 20], abs=2)
    assert len(stable_components(group(), min_appearance=0.2)) == 4


def test_a_long_case_gives_the_same_classes():
    found = stable_components(group(1500))
    assert [c.mean("frequency_hz") for c in found] == pytest.approx([30, 70, 20], abs=1)


def test_a_member_with_an_outlying_span_is_dropped():
    decompositions = group()
    decompositions[5][0] = atom(37, 30, 0.6, span_ms=90)
    assert 5 not in [member.waveform for member in stable_components(decompositions)[0].members]


def test_many_atoms_in_one_waveform_make_no_class():
    decompositions = [[atom(37, 30, 0.6)] for _ in range(10)]
    decompositions[0] += [atom(70, 100, 0.01)] * 30
    (only,) = stable_components(decompositions)
    assert (only.energy_class, only.appearance_rate) == ("high", 1)


def test_phases_on_either_side_of_pi_average_to_pi():
    (only,) = stable_components([[atom(37, 30, 0.6, phase_rad=phase)] for phase in [3.1, -3.1] * 3])
    assert abs(only.mean("phase_rad")) == pytest.approx(np.pi)
    assert only.deviation("phase_rad") < 0.05


def test_drifts_and_spikes_are_left_out_of_the_energy_classes():
    atoms = [atom(50, 0.2, 0.5), atom(40, 30, 0.3), atom(5, 99, 0.1, span_ms=1), atom(9, 9, 0.021)]
    classed = list(energy_classes([*atoms, atom(8, 8, 0.019)]))
    assert [(name, a.latency_ms) for name, a in classed] == [
        ("high", 40),
        ("middle", 9),
        ("low", 8),
    ]


def test_grubbs_test_marks_an_outlier_and_errs_at_its_stated_rate():
    rng = np.random.default_rng(0)
    assert np.flatnonzero(grubbs_outliers(np.append(rng.standard_normal(20), 8))).tolist() == [20]
    rate = np.mean([grubbs_outliers(rng.standard_normal(15)).any() for _ in range(3000)])
    assert rate == pytest.approx(0.05, abs=0.012)
