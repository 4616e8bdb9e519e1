"""Read a configuration, and say plainly what is wrong with a bad one."""

import difflib
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sepmon_acquisition.text import fold, listing, read_text
from sepmon_dsp.errors import SepmonError
from sepmon_monitor.settings import Settings

_DECIMAL_COMMA = re.compile(r"^([ \t]*[\w.]+[ \t]*=[ \t]*-?\d+),(\d+)(?=[ \t]*(#|$))", re.MULTILINE)
_CURLY_QUOTES = re.compile(
    r'"[^"\n]*"|[“”„]([^“”"\n]*)[“”"]|[\u2018\u2019]([^\u2018\u2019\n]*)[\u2018\u2019]'
)
_MOST_PROBLEMS = 8


def load_settings(path: str | Path) -> Settings:
    """Read a TOML configuration file. Raises SepmonError naming the file, key and value."""
    text = _as_toml(read_text(Path(path), "configuration file", 1, exact_quotes=True), path)
    try:
        mapping = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise SepmonError(_syntax_message(path, text, error)) from error
    try:
        return parse_settings(mapping)
    except SepmonError as error:
        raise SepmonError(f"{path}: {error}") from error


def parse_settings(mapping: Mapping[str, Any]) -> Settings:
    """Check a configuration given as nested mappings. Letter case of keys and choices is free."""
    try:
        return Settings.model_validate(_tidy(mapping, Settings))
    except ValidationError as error:
        problems = _problems(error.errors())
        raise SepmonError("\n".join(problems[:_MOST_PROBLEMS])) from error


def tables(model: type[BaseModel] = Settings, at: str = "") -> dict[str, type[BaseModel]]:
    """Return every table of the configuration by its dotted name; the top level is ""."""
    found = {at: model}
    for key, field in model.model_fields.items():
        if inner := _table_in(field.annotation):
            found |= tables(inner, f"{at}.{key}".lstrip("."))
    return found


def _as_toml(text: str, path: str | Path) -> str:
    """Undo what word processors and local habits do to TOML, where the meaning is certain."""

    def decimal_point(match: re.Match[str]) -> str:
        if len(match[2]) == 3 and not re.search(r"\b0$", match[1]):
            raise SepmonError(
                f"{path}: the comma in `{match[0].strip()}` could mark decimals or thousands. "
                "Write a decimal point, or no separator."
            )
        return f"{match[1]}.{match[2]}"

    def straight(match: re.Match[str]) -> str:
        return match[0] if match[0][0] == '"' else f'"{match[1] or match[2] or ""}"'

    return _DECIMAL_COMMA.sub(decimal_point, _CURLY_QUOTES.sub(straight, text))


def _syntax_message(path: str | Path, text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    lines = text.rstrip().split("\n")
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()
    if re.search("twice|overwrite", str(error)):
        fix = "Give each key and table once; each site starts with [[site]], in double brackets."
    else:
        fix = 'Write each setting as key = value, text in "quotes", and comments after #.'
    return f"{path} is not valid TOML: {error}. The line reads `{line[:100]}`. {fix}"


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from _parts(argument)


def _table_in(annotation: Any) -> type[BaseModel] | None:
    for part in _parts(annotation):
        if get_origin(part) is None and isinstance(part, type) and issubclass(part, BaseModel):
            return part
    return None


def _tidy(value: Any, annotation: Any) -> Any:
    """Spell keys and choices as the models do, and let one item stand for a list of one."""
    parts = list(_parts(annotation))
    if isinstance(value, str | Mapping) and any(get_origin(part) is tuple for part in parts):
        value = [value]
    if model := _table_in(annotation):
        if isinstance(value, list | tuple):
            return [_tidy(item, model) for item in value]
        return _tidy_table(value, model) if isinstance(value, Mapping) else value
    if isinstance(value, bool) and bool not in parts:
        return str(value).lower() if str not in parts else [value]  # Never read as 0 or 1.
    for part in parts:
        for choice in get_args(part) if get_origin(part) is Literal else ():
            if fold(str(value)) == fold(str(choice)) or value == choice:
                return choice
    return value


def _tidy_table(table: Mapping[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    tidied: dict[str, Any] = {}
    for key, value in table.items():
        name = re.sub(r"[\s-]+", "_", str(key).strip().lower())
        field = model.model_fields.get(name)
        if field and name in tidied:
            raise SepmonError(f"The key {name!r} is given twice, once as {key!r}. Remove one.")
        tidied[name if field else key] = _tidy(value, field.annotation) if field else value
    return tidied


def _problems(errors: list[ErrorDetails]) -> list[str]:
    """Describe each bad key once. A misspelt key comes first: it often explains a missing one."""
    known = tables()
    found: dict[str, str] = {}
    for error in sorted(errors, key=lambda error: error["type"] != "extra_forbidden"):
        table, key, place = "", "", ""
        for step in error["loc"]:
            if isinstance(step, int):
                place += "" if key else f" {step + 1}"
            elif not key:  # Later steps name the members of a union, not keys.
                place += f".{step}"
                if (inner := f"{table}.{step}".lstrip(".")) in known:
                    table = inner
                else:
                    key = step
        place = place.lstrip(".")
        if not any(other.startswith(f"{place} ") for other in found):
            found.setdefault(place, _describe(error, place, table, key))
    return list(found.values())


def _describe(error: ErrorDetails, place: str, table: str, key: str) -> str:
    if error["type"] == "extra_forbidden":
        return f"{place} is not a setting. {_nearest_key(table, key)}"
    if error["type"] == "missing":
        return f"{place} is missing. Add it."
    reason = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    reason = reason.replace("Tuple", "the list").replace("tuple", "list")
    if error["type"] == "model_type":
        reason = f"should be a table, with its keys under [{table}]"
    if not key and error["type"] != "model_type":
        return f"{place}: {reason}.".removeprefix(": ")
    return f"{place} = {repr(error['input'])[:80]}: {reason}."


def _nearest_key(table: str, key: str) -> str:
    known = tables()
    here = list(known[table].model_fields)
    for name, model in known.items():
        if key.lower() in model.model_fields:
            heading = "[[site]]" if name == "site" else f"[{name}]"
            return f"It belongs {f'under {heading}' if name else 'at the top, before any table'}."
    close = difflib.get_close_matches(key.lower(), here, n=1, cutoff=0.5)
    guess = f"Did you mean {close[0]!r}? " if close else ""
    return f"{guess}The keys here are {listing(here)}."
