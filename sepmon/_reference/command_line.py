"""The command reference, from the same declarations as `--help`."""

import inspect
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any, get_args

import typer

from sepmon._reference.markdown import one_line, table
from sepmon.cli import build_app

_PLACEHOLDERS = {Path: "PATH", int: "N", float: "NUMBER", str: "TEXT"}


@dataclass(frozen=True)
class Parameter:
    """An argument or an option."""

    spelling: str
    """As it is typed, such as `--out PATH`."""
    is_argument: bool
    required: bool
    default: str
    help: str
    limits: str


def lines() -> list[str]:
    # Typed `Any`, since typer has moved its command classes between releases.
    program: Any = typer.main.get_command(build_app())
    commands = sorted(program.commands.items())
    text = table(
        ("Command", "What it does"),
        [(f"[`sepmon {name}`](#sepmon-{name})", command.help) for name, command in commands],
    )
    text += ["", "## sepmon", "", "Without a command, `sepmon` takes these.", *_table(program)]
    for name, command in commands:
        text += ["", f"## sepmon {name}", "", one_line(command.help)]
        text += ["", "```text", _usage(name, parameters(command)), "```", *_table(command)]
    return text


def parameters(command: Any) -> list[Parameter]:
    """Types and limits come from the annotations, which read the same under every typer."""
    declared = inspect.signature(command.callback).parameters
    found = []
    for each in command.params:
        annotation, settings = get_args(declared[each.name].annotation)
        is_argument = isinstance(settings, typer.models.ArgumentInfo)
        if is_argument:
            spelling = each.name.upper() + ("..." if each.nargs == -1 else "")
        elif annotation is bool:
            spelling = " / ".join([*each.opts, *each.secondary_opts])
        else:
            spelling = f"{each.opts[0]} {_placeholder(annotation)}"
        default = "required" if each.required else _default(declared[each.name].default)
        limits = _limits(settings.min, settings.max)
        found.append(
            Parameter(spelling, is_argument, each.required, default, settings.help or "", limits)
        )
    return found


def _table(command: Any) -> list[str]:
    rows = [
        (f"`{each.spelling}`", each.default, f"{each.help} {each.limits}")
        for each in parameters(command)
    ]
    return table(("Argument or option", "Default", "Meaning"), rows)


def _usage(name: str, every: list[Parameter]) -> str:
    words = [
        each.spelling if each.required else f"[{each.spelling}]"
        for each in every
        if each.required or each.is_argument
    ]
    optional = ["[OPTIONS]"] if len(words) < len(every) else []
    return " ".join(["sepmon", name, *words, *optional])


def _placeholder(annotation: Any) -> str:
    if inner := get_args(annotation):
        return _placeholder(inner[0])
    if issubclass(annotation, Enum):
        return "|".join(choice.value for choice in annotation)
    return _PLACEHOLDERS[annotation]


def _default(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return "" if value is None else f"`{value}`"


def _limits(low: float | None, high: float | None) -> str:
    if low is None:
        return "" if high is None else f"At most {high:g}."
    return f"At least {low:g}." if high is None else f"From {low:g} to {high:g}."
