import csv

import pytest

from sepmon_service.pages.tables import Table


@pytest.mark.parametrize("label", ["=1+1", "+1", "-1", "@A1", "\tx", "\rx", "  =1+1", "\n=1+1"])
def test_a_label_stays_text_in_a_spreadsheet_and_a_number_stays_a_number(tmp_path, label):
    Table(("Channel", label), [(label, -2.5), ("Cz", None)]).save_csv(tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["Channel", f"'{label}"], [f"'{label}", "-2.5"], ["Cz", ""]]
