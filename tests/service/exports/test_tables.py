import csv
from datetime import datetime

import pytest

from sepmon_dsp.errors import SepmonError
from tests.service.exports.raw_cases import raw_case
from tests.service.reports.cases import NOTES, eventful_case, sepmon


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder, found = tmp_path_factory.mktemp("csv"), {}
    sepmon("export", eventful_case().path, "--format", "csv", "--out", folder)
    for path in folder.iterdir():
        with path.open(encoding="utf-8-sig", newline="") as file:
            found[path.stem] = list(csv.DictReader(file))
    return found


@pytest.mark.parametrize(
    ("name", "kind", "column"),
    [("trials", "trial", "cc"), ("levels", "status", "status"), ("alarms", "alarm", "message")],
)
def test_every_event_has_its_row(tables, name, kind, column):
    events = [(each.seq, getattr(each, column)) for each in eventful_case().events(kind)]
    wanted = [(seq, "" if value is None else str(value)) for seq, value in events]
    assert [(int(row["seq"]), row[column]) for row in tables[name]] == wanted


def test_a_level_is_given_only_while_the_site_is_judged(tables):
    stale = 0
    for row, status in zip(tables["levels"], eventful_case().events("status"), strict=True):
        if status.level and not status.reason:
            assert float(row["amplitude_ratio"]) == status.level.amplitude_ratio
            assert float(row["amplitude_high"]) == status.level.amplitude_interval[1]
        else:
            assert row["amplitude_ratio"] == ""
            stale += status.level is not None
    assert stale


def test_notes_stay_text_and_have_their_time_of_day(tables):
    assert [row["text"] for row in tables["notes"]] == [NOTES[0], f"'{NOTES[1]}", NOTES[2]]
    since = (
        datetime.fromisoformat(tables["notes"][0]["clock"]) - eventful_case().meta.first_sample_at
    )
    assert since.total_seconds() == pytest.approx(31.9, abs=0.002)


def test_a_csv_name_takes_the_trials_and_one_clash_stops_all_four(tmp_path):
    case, out = raw_case(tmp_path, []), tmp_path / "out"
    out.mkdir()
    (out / "a_notes.csv").write_text("mine")
    with pytest.raises(SepmonError, match="--overwrite"):
        sepmon("export", case.path, "--format", "csv", "--out", out / "a.csv")
    assert [path.name for path in out.iterdir()] == ["a_notes.csv"]
    sepmon("export", case.path, "--format", "CSV", "--out", out / "a.csv", "--overwrite")
    assert {path.stem for path in out.iterdir()} == {"a", "a_levels", "a_alarms", "a_notes"}
