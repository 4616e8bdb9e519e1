import contextlib
import re
import tomllib

import numpy as np
import pytest

from sepmon_dsp.errors import SepmonError
from sepmon_service.config_file import load_settings, parse_settings, tables
from tests.acquisition.helpers import CONFIG

PLAIN = """\
mains_hz = 60
[stream]
unit = "µV"
[trials]
bridge_ms = 2.5
[[site]]
name = "Fuß, links"
nerve = "tibial"
trigger = "S  1"
channels = ["Cz"]
"""


def load(folder, text, encoding="utf-8"):
    (folder / "c.toml").write_bytes(text.encode(encoding))
    return load_settings(folder / "c.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_configuration_reads_in_any_encoding(tmp_path, encoding):
    settings = load(tmp_path, PLAIN.replace("\n", "\r\n"), encoding)
    assert settings == parse_settings(tomllib.loads(PLAIN))
    assert (settings.mains_hz, settings.site[0].name) == (60, "Fuß, links")


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        ("2.5", "2,5"),
        ("2.5", '"2.5"'),
        ("60", "60.0"),
        ("mains_hz", "Mains-Hz"),
        ("[stream]", "[STREAM]"),
        ("[[site]]", "[site]"),
        ('"tibial"', '"Tibial"'),
        ('"S  1"', "“S  1”"),
        ('["Cz"]', '"Cz"'),
        (" = ", "\u00a0=\u00a0"),
    ],
)
def test_what_can_only_mean_one_thing_gives_the_clean_result(tmp_path, plain, typed):
    assert load(tmp_path, PLAIN.replace(plain, typed)) == load(tmp_path, PLAIN)


@pytest.mark.parametrize(
    ("plain", "typed", "message"),
    [
        ("bridge_ms", "brige_ms", "trials.brige_ms is not a setting. Did you mean 'bridge_ms'"),
        ("[stream]", "[streem]", "Did you mean 'stream'"),
        ("nerve", "nerv", "site 1.nerv is not a setting. Did you mean 'nerve'"),
        ("bridge_ms", "mains_hz", "It belongs at the top"),
        ("2.5", "25", "trials.bridge_ms = 25: should be less than or equal to 12"),
        ("2.5", "nan", "trials.bridge_ms = nan"),
        ("2.5", "true", "trials.bridge_ms"),
        ("2.5", "2,500", "decimals or thousands"),
        ("60", "55", "mains_hz = 55: should be 50 or 60"),
        ("µV", "ohm", "stream.unit = 'ohm'"),
        ('"tibial"', "tibial", "line 8.*`nerve = tibial`"),
        ('trigger = "S  1"', "", "site 1.trigger is missing"),
        ("mains_hz", "Our settings\nmains_hz", "`Our settings`"),
        ("mains_hz = 60", "mains_hz = 60\nMAINS_HZ = 50", "given twice"),
    ],
)
def test_a_mistake_is_named_with_its_file_key_and_value(tmp_path, plain, typed, message):
    with pytest.raises(SepmonError, match=rf"c\.toml.*{message}"):
        load(tmp_path, PLAIN.replace(plain, typed))


@pytest.mark.parametrize(("name", "encoding"), [("Левая нога", "cp1251"), ("左胫神经", "gbk")])
def test_a_name_in_another_code_page_is_refused_but_a_comment_is_not(tmp_path, name, encoding):
    plain = PLAIN.replace("µ", "u").replace("Fuß, links", "left")
    assert load(tmp_path, f"{plain}# {name}", encoding) == load(tmp_path, plain)
    with pytest.raises(SepmonError, match=r"line 7.*UTF-8"):
        load(tmp_path, plain.replace("left", name), encoding)


def test_one_stray_byte_spoils_no_other_letter(tmp_path):
    (tmp_path / "stray.toml").write_bytes(PLAIN.encode() + b"# \xe9")
    assert load_settings(tmp_path / "stray.toml") == load(tmp_path, PLAIN)


def test_too_many_sites_are_refused():
    sites = [{"name": str(code), "nerve": "ulnar", "trigger": code} for code in range(1, 10)]
    with pytest.raises(SepmonError, match="at most 8"):
        parse_settings({"site": sites})


def test_a_missing_or_huge_file_is_refused(tmp_path):
    with pytest.raises(SepmonError, match="Cannot read the configuration file"):
        load_settings(tmp_path / "none.toml")
    with pytest.raises(SepmonError, match="1 MB at most"):
        load(tmp_path, "#" * 2_000_000)


def test_a_garbled_configuration_is_read_or_clearly_refused(tmp_path):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(300):
        data = np.frombuffer(PLAIN.encode(), np.uint8).copy()
        data[rng.integers(len(data))] = rng.integers(256)
        (tmp_path / "c.toml").write_bytes(data[: rng.integers(2 * len(data))].tobytes())
        refused += 1
        with contextlib.suppress(SepmonError):
            load_settings(tmp_path / "c.toml")
            refused -= 1
    assert refused > 150


@pytest.mark.parametrize("path", sorted(CONFIG.rglob("*.toml")), ids=lambda path: path.stem)
def test_every_example_is_a_complete_configuration(path):
    assert load_settings(path).site


def test_the_reference_lists_every_key_with_its_default():
    page = (CONFIG.parent / "docs" / "configuration.md").read_text("utf-8")
    listed = {}
    for section in page.split("\n### ")[1:]:
        table = "".join(re.findall(r"^`\[+([\w.]+)", section))
        for key, default in re.findall(r"^\| `(\w+)` \| ([^|]*) \|", section, re.MULTILINE):
            listed[f"{table}.{key}"] = default
    known = tables()
    fields = {
        f"{table}.{key}": field
        for table, model in known.items()
        for key, field in model.model_fields.items()
        if f"{table}.{key}".lstrip(".") not in known
    }
    assert listed.keys() - known.keys() == fields.keys()
    for key, field in fields.items():
        assert (listed[key] == "required") == field.is_required(), key
        if isinstance(field.default, str | float | int):
            assert tomllib.loads(f"x = {listed[key].strip('`')}")["x"] == field.default, key
