import tomllib

import pytest

from sepmon_acquisition.text import decode, toml_text


@pytest.mark.parametrize(
    "name",
    ['a "b" \\e', "Schädel 中文 😀", "\x1b[2J\x9b\x7f", "a\tb\r\nc", "\u202e\u200b\xa0\U000e0001"],
)
def test_any_text_comes_back_from_toml_that_is_safe_to_print(name):
    values = {"stream": {"channels": [name]}, "site": [{"name": name}]}
    text = toml_text(values, comment="Why")
    assert text.startswith("# Why\n")
    assert all(line.isprintable() for line in text.split("\n"))
    assert tomllib.loads(decode(text.encode())) == values


def test_a_plain_key_stays_out_of_the_table_before_it():
    values = {"site": [{"peaks": [{"name": "P37"}], "trigger": 1}], "mains_hz": 60}
    assert tomllib.loads(toml_text(values)) == values
