"""The Python reference: a module's public names, and the results that they hand out."""

import inspect
from collections.abc import Callable, Iterator
from functools import cached_property
from types import ModuleType
from typing import Any, get_args

from sepmon._reference.docstrings import Docstring, field_meanings
from sepmon._reference.markdown import table
from sepmon_calibration.model import SiteCalibration

_INTERNAL = (SiteCalibration,)
"""Results hold these, but users are promised nothing about what is in them."""


def functions(module: ModuleType) -> list[Callable[..., Any]]:
    return [each for each in _exported(module) if inspect.isfunction(each)]


def classes(module: ModuleType) -> list[type]:
    """Those that the module exports, and all that can be reached from what it returns."""
    found: list[type] = []

    def visit(annotation: Any) -> None:
        for argument in get_args(annotation):
            visit(argument)
        ours = inspect.isclass(annotation) and annotation.__module__.startswith("sepmon")
        if ours and annotation not in (*found, *_INTERNAL):
            found.append(annotation)
            for part in _annotations(annotation):
                visit(part)

    for function in functions(module):
        visit(inspect.signature(function).return_annotation)
    for each in _exported(module):
        visit(each)
    return found


def members(kind: type) -> dict[str, Any]:
    """The public properties and methods that sepmon itself defines, as plain functions."""
    found = {}
    for owner in reversed(kind.__mro__):
        for name, member in vars(owner).items() if owner.__module__.startswith("sepmon") else ():
            if isinstance(member, property):
                found[name] = member.fget
            elif isinstance(member, cached_property):
                found[name] = member.func
            elif inspect.isfunction(function := getattr(member, "__func__", member)):
                found[name] = function
    return {name: function for name, function in found.items() if not name.startswith("_")}


def parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    every = inspect.signature(function).parameters.values()
    return [each for each in every if each.name not in ("self", "cls")]


def lines(module: ModuleType, described_in: ModuleType | None = None) -> list[str]:
    """Classes that the page of `described_in` has already are left out."""
    text = ["", "## Functions"]
    for function in functions(module):
        text += _function(f"{module.__name__}.{function.__name__}", function)
    text += ["", "## Classes"]
    elsewhere = classes(described_in) if described_in else []
    for kind in classes(module):
        text += [] if kind in elsewhere else _class(kind)
    return text


def _exported(module: ModuleType) -> list[Any]:
    return [getattr(module, name) for name in module.__all__]


def _annotations(kind: type) -> Iterator[Any]:
    for owner in reversed(kind.__mro__):
        yield from inspect.get_annotations(owner).values()
    for function in members(kind).values():
        yield inspect.signature(function).return_annotation


def _function(name: str, function: Callable[..., Any]) -> list[str]:
    doc = Docstring.of(function)
    text = ["", f"### {name}", "", f"`{_call(name, function)}`", "", " ".join(doc.paragraphs)]
    rows = [(f"`{key}`", meaning) for key, meaning in doc.parameters.items()]
    return [*text, *table(("Parameter", "Meaning"), rows), "", f"Result: {doc.result}"]


def _class(kind: type) -> list[str]:
    rows = [(f"`{name}`", meaning) for name, meaning in field_meanings(kind).items()]
    for name, function in members(kind).items():
        doc = Docstring.of(function)
        meaning = [*doc.paragraphs, *(f"`{key}`: {text}" for key, text in doc.parameters.items())]
        meaning += [f"Result: {doc.result}"] if doc.result else []
        member = inspect.getattr_static(kind, name)
        if isinstance(member, classmethod):
            name = f"{kind.__name__}.{name}"
        shown = name if isinstance(member, property | cached_property) else _call(name, function)
        rows.append((f"`{shown}`", " ".join(meaning)))
    about = " ".join(Docstring.of(kind).paragraphs)
    return ["", f"### {kind.__name__}", "", about, *table(("Member", "Meaning"), rows)]


def _call(name: str, function: Callable[..., Any]) -> str:
    """The signature without its types, which say less than the words do."""
    words: list[str] = []
    for each in parameters(function):
        if each.kind == each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        default = "" if each.default is each.empty else f"={_literal(each.default)}"
        words.append(each.name + default)
    return f"{name}({', '.join(words)})"


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    return str(value.__name__ if callable(value) else value)
