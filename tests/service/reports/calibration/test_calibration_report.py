import base64
import html
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

from sepmon_calibration.file import Calibration
from sepmon_service.pages.topography import draw_pattern, scalp_places
from tests.service.reports.cases import eventful_case, sepmon

SCALP = ["Fz", "Cz", "Pz", "C3", "C4", "CP3"]


def test_the_report_of_a_file_has_the_calibrations_own_figures(tmp_path):
    site = eventful_case().calibration().sites[0]
    labels = ("<b>Cz</b>", "$\\frac$", "中\x01文", "C3'-Fz")
    site = replace(site, labels=labels, warnings=("Take it <again>.",))
    Calibration((site,)).save(tmp_path / "baseline")
    sepmon("report", tmp_path / "baseline", "--out", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Take it &lt;again&gt;." in page
    assert "<b>" not in page
    rows = [re.findall(r"<td.*?>(.*?)</td>", line) for line in html.unescape(page).splitlines()]
    found = site.waveform.components
    for index, chosen in enumerate(found.chosen):
        row = next(row for row in rows if row[:1] == [str(index + 1)])
        expected = found.similarity[index], found.relative_power[index]
        assert (float(row[1]), float(row[2])) == pytest.approx(expected, rel=0.006)
        assert row[-1] == ("Yes" if chosen else "No")
    assert ["Minimum trials", *map(str, site.min_trials.values())] in rows
    drawn = [
        text
        for picture in re.findall(r"base64,([^\"]+)", page)
        for text in ElementTree.fromstring(base64.b64decode(picture)).itertext()
    ]
    snr = [*site.waveform.snr.values(), *site.waveform.method_snr.values()]
    wanted = {"$\\frac$", "中 文", "Wavelet mask", "Evoked model", "Background model"}
    assert wanted | {f"{value:.3g}" for value in snr} <= set(drawn)


@pytest.mark.parametrize(
    ("labels", "mapped"),
    [
        (SCALP, True),
        ([f"EEG {name}-Fpz" for name in SCALP], True),
        (["Fz", "Cz'", "C3′", "C4'", "C3", "C4"], True),
        (SCALP[:5], False),
        ([*SCALP, "Ch7"], False),
        ([*(f"{name}-Fpz" for name in SCALP), "CP4-CP3"], False),
        ([*SCALP, "C3'"], False),
        (["Fz", "FCz", "Cz", "CPz", "Pz", "Oz"], False),
    ],
)
def test_a_scalp_map_is_drawn_only_where_it_would_not_mislead(labels, mapped):
    axes = Figure().subplots()
    draw_pattern(axes, np.linspace(-1, 1, len(labels)), labels, named=True)
    assert (len(axes.images), len(axes.containers)) == ((1, 0) if mapped else (0, 1))


def test_the_scalp_is_seen_from_above_with_the_nose_up():
    front, _, back, left, right, _ = scalp_places(SCALP)
    assert front[1] > 0 > back[1]
    assert left[0] < 0 < right[0]
