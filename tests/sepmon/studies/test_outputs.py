import csv

import numpy as np
import pytest
from statsmodels.stats.multicomp import pairwise_tukeyhsd

from sepmon.studies._intensities import compare_intensities
from sepmon.studies._report import Section, write_report
from sepmon_service.pages.tables import Table


def test_a_label_stays_text_in_a_spreadsheet_and_on_a_page(tmp_path):
    table = Table(("Channel", "Value"), [("=1+1", -2.5), ("<b>Cz</b>", None)])
    table.save_csv(tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8-sig") as file:
        assert list(csv.reader(file))[1:] == [["'=1+1", "-2.5"], ["<b>Cz</b>", ""]]
    write_report(tmp_path / "page.html", "<i>", "<i>", [Section("<i>", "<i>", table)])
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Cz" in page
    assert "<b>" not in page
    assert "<i>" not in page


def test_tukeys_test_agrees_with_statsmodels_and_follows_only_a_significant_anova():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal(30)
    conditions = {
        name: {"size": mean + rng.standard_normal(30), "same": noise, "fixed": np.ones(30)}
        for name, mean in (("a", 0), ("b", 1), ("c", 1.3))
    }
    effects = compare_intensities(conditions).effects
    values = np.concatenate([features["size"] for features in conditions.values()])
    expected = pairwise_tukeyhsd(values, np.repeat(list(conditions), 30)).pvalues
    assert list(effects["size"].pair_p_values.values()) == pytest.approx(expected, abs=1e-6)
    assert effects["same"].pair_p_values == effects["fixed"].pair_p_values == {}
