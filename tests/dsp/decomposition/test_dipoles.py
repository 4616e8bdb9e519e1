import numpy as np
import pytest

from sepmon_acquisition.simulator.head import Head
from sepmon_dsp.decomposition.dipoles import SphericalHead
from sepmon_dsp.errors import SepmonError

ELECTRODES = Head.standard(60)
PLACE_MM, MOMENT = np.array([-38.0, -7.0, 45.0]), np.array([3.0, 10.0, -2.0])


@pytest.fixture(scope="module")
def head():
    return SphericalHead(90 * ELECTRODES.positions)


def noisy(pattern):
    return 7 + pattern + 0.03 * pattern.std() * np.random.default_rng(0).standard_normal(60)


def test_one_dipole_is_found_and_preferred_whatever_the_reference(head):
    fit = head.fit(noisy(head.fields(PLACE_MM[None])[0] @ MOMENT))
    assert fit.best is fit.single
    assert fit.accepted
    np.testing.assert_allclose(fit.best.positions_mm[0], PLACE_MM, atol=2)
    np.testing.assert_allclose(fit.best.moments_nam[0], MOMENT, atol=0.5)


def test_a_symmetric_pair_is_found_and_preferred(head):
    left, right = head.fields(np.array([PLACE_MM, PLACE_MM * [-1, 1, 1]]))
    fit = head.fit(noisy(left @ MOMENT + 0.6 * right @ (MOMENT * [-1, 1, 1])))
    assert fit.best is fit.pair
    np.testing.assert_allclose(fit.best.positions_mm[0], PLACE_MM, atol=2)


def test_a_field_from_another_head_model_points_the_same_way(head):
    found = head.fit(ELECTRODES.field(PLACE_MM / 130, MOMENT)).single
    for ours, truth in ((found.positions_mm[0], PLACE_MM), (found.moments_nam[0], MOMENT)):
        assert ours @ truth / np.linalg.norm(ours) / np.linalg.norm(truth) > 0.98


def test_noise_is_not_accepted_as_a_dipole(head):
    assert not head.fit(np.random.default_rng(0).standard_normal(60)).accepted


def test_too_few_electrodes_and_metres_are_refused():
    with pytest.raises(SepmonError, match="at least 8"):
        SphericalHead(90 * ELECTRODES.positions[:4])
    with pytest.raises(SepmonError, match="millimetres"):
        SphericalHead(0.09 * ELECTRODES.positions)
