"""Functions, classes and results, followed through their type hints.

A result is named by the way to it, as in `separate > returns > mixing`, so its class may move or be
renamed.
"""

import ast
import functools
import inspect
import json
import sys
from enum import EnumType
from typing import Literal, get_args, get_origin, get_type_hints

from tests.release.surface import need

_PROTOCOLS = {"__call__", "__contains__", "__getitem__", "__iter__", "__len__"}
_INTERNAL = {"SiteCalibration", "SiteSettings", "CalibrationSettings"}
"""A study keeps these for its own use. They are held as stored files and configuration keys."""


def module_items(path, module):
    yield path, ()
    if hasattr(module, "__version__"):
        yield (*path, "__version__"), ()
    exported = {name: getattr(module, name) for name in module.__all__}
    named = {value: name for name, value in exported.items() if inspect.isclass(value)}
    for name, value in exported.items():
        here = (*path, name)
        if inspect.ismodule(value):
            yield from module_items(here, value)
        elif inspect.isclass(value):
            bases = [base for base in value.__mro__[:-1] if base.__module__ == "builtins"]
            yield here, {"class", *(f"is {base.__name__}" for base in bases)}
            if inspect.isfunction(value.__init__):
                yield from _parameters(here, value.__init__, skip=1)
            yield from _members(here, value, named)
        elif callable(value):
            yield from _function(here, value, named)
        else:
            yield here, ()


def _function(path, function, named, skip=0):
    yield path, {"callable"}
    yield from _parameters(path, function, skip)
    yield from _result((*path, "returns"), _hints(function).get("return"), named)


def _parameters(path, function, skip):
    hints = _hints(function)
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    for position, each in enumerate(parameters, start=1):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield (*path, f"({each.kind.description})"), ()
            continue
        traits = {need(each.default is each.empty), *choices(hints.get(each.name))}
        if each.kind != each.KEYWORD_ONLY:
            traits.add(f"position {position}")
        if each.kind != each.POSITIONAL_ONLY:
            traits.add("by name")
        yield (*path, f"({each.name})"), traits


def _result(path, hint, named):
    """`named` holds the classes that are described elsewhere, or further up this path."""
    for part in _parts(hint):
        if inspect.isclass(part) and _is_ours(part) and part.__name__ not in _INTERNAL:
            if part in named:
                yield path, {named[part]} - {None}
            else:
                yield path, {f"unpacks to {len(part._fields)}"} if hasattr(part, "_fields") else ()
                yield from _members(path, part, named | {part: None})


def _members(path, owner, named):
    fields = _hints(owner)
    ours = [base for base in owner.__mro__ if _is_ours(base)]
    defined = {name: value for base in reversed(ours) for name, value in vars(base).items()}
    for name in sorted({*fields, *defined}):
        if name.startswith("_") and name not in _PROTOCOLS:
            continue
        here, value = (*path, name), defined.get(name)
        if isinstance(value, classmethod | staticmethod):
            yield here, {"on the class"}
            yield from _function(here, value.__func__, named, int(isinstance(value, classmethod)))
        elif inspect.isfunction(value):
            yield from _function(here, value, named, skip=1)
        else:
            getter = getattr(value, "fget", None) or getattr(value, "func", None)
            hint = _hints(getter).get("return") if getter else fields.get(name)
            yield here, {"attribute", *choices(hint)}
            if name in getattr(owner, "_fields", ()):
                yield here, {f"position {owner._fields.index(name) + 1}"}
            yield from _result(here, hint, named)


def _is_ours(cls):
    return cls.__module__.startswith(("sepmon", "tests."))


def _parts(hint):
    yield hint
    if get_origin(hint) is not Literal:
        for argument in get_args(hint):
            yield from _parts(argument)


def choices(hint):
    """The values of each Literal or Enum in a type hint."""
    parts = list(_parts(hint))
    values = [each for part in parts if get_origin(part) is Literal for each in get_args(part)]
    values += [each.value for part in parts if isinstance(part, EnumType) for each in part]
    return set(map(json.dumps, values))


def _hints(owner):
    return get_type_hints(owner, localns=_names_for_hints(owner.__module__))


@functools.cache
def _names_for_hints(module_name):
    """A module's names, with those that it imports only under `if TYPE_CHECKING`."""
    module = sys.modules[module_name]
    names = dict(vars(module))
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING"):
            exec(ast.unparse(node.body), names)
    return names
