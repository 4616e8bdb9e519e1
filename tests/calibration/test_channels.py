import pytest

from sepmon_acquisition.stream import Montage
from sepmon_calibration.channels import hemisphere_of, place_of, site_channels
from sepmon_calibration.settings import PeakSettings, SiteSettings
from sepmon_dsp.errors import SepmonError

MONTAGE = Montage(("CPz-Fz", "CP3-CP4", "Cv5-Fz", "Pop L", "Aux"), 1000)
PLACES = {
    "peripheral": ["Erb", "Erb L", "L Erb's", "EPi-EPc", "PF", "Pop R", "EMG Knee", "Fz-Erb"],
    "subcortical": ["C5S", "Cv5-Fz", "Cs2-Fpz", "CV2", "Neck", "chin", "M1-Fz", "Fpz-C5S"],
    None: ["C5", "C3'-Fz", "Cz-M1", "CPi-Erb", "Fz-CPz", "F3-Cv5", "Ch1", "PO3", "Fp1", "Fz", ""],
}


def sorted_by(*others, **declared):
    site = SiteSettings(name="leg", nerve="tibial", trigger=1, **declared)
    return site_channels(site, [site, *others], MONTAGE)


@pytest.mark.parametrize("place", PLACES)
def test_a_label_names_a_place_below_the_cortex_only_if_no_electrode_is_over_it(place):
    assert {label: place_of(label) for label in PLACES[place]} == dict.fromkeys(
        PLACES[place], place
    )


def test_a_channel_has_a_side_only_with_one_electrode_over_one_hemisphere():
    sides = {"CP3": "left", "C4'-Fz": "right", "EEG Fz-CP4": "right", "P3-M2": "left"}
    sides |= dict.fromkeys(["CP3-CP4", "CPz-Fz", "CPc-Fz", "C5S", "Ch3"])
    assert {label: hemisphere_of(label) for label in sides} == sides


def test_undeclared_channels_are_sorted_by_their_labels():
    assert sorted_by() == ([0, 1, 4], [3], [2])


def test_a_declared_channel_goes_before_one_that_is_only_labelled_so():
    assert sorted_by(peripheral=("Aux",)) == ([0, 1], [4], [2])


def test_a_neck_channel_among_a_sites_own_channels_is_still_not_cortical():
    assert sorted_by(channels=("CPz-Fz", "Cv5-Fz")) == ([0], [], [2])


def test_another_sites_neck_channel_is_shared_but_its_limb_channel_is_not():
    other = SiteSettings(
        name="other", nerve="tibial", trigger=2, peripheral=("Pop L",), subcortical=("Aux",)
    )
    assert sorted_by(other) == ([0, 1], [], [4])


def test_a_site_whose_own_peaks_are_subcortical_keeps_the_neck():
    peaks = (
        PeakSettings(name="P31", window_ms=(26, 34)),
        PeakSettings(name="N34", window_ms=(30, 40)),
    )
    assert sorted_by(peaks=peaks, channels=("CPz-Fz", "Cv5-Fz")) == ([0, 2], [], [])


def test_a_site_with_no_channel_left_for_the_cortex_is_refused():
    with pytest.raises(SepmonError, match="no scalp channel"):
        sorted_by(peripheral=MONTAGE.labels)
