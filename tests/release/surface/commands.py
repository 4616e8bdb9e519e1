"""Commands, their arguments and their flags."""

import inspect
from typing import get_type_hints

import typer

from tests.release.surface import need
from tests.release.surface.python import choices


def command_items(app):
    yield from _command(("command", "sepmon"), typer.main.get_command(app))


def _command(path, command):
    yield path, ()
    position = 0
    for parameter in command.params:
        hint = get_type_hints(inspect.unwrap(command.callback)).get(parameter.name)
        traits = {need(parameter.required), *choices(hint)}
        if parameter.multiple or parameter.nargs == -1:
            traits.add("repeats")
        if parameter.param_type_name == "argument":
            position += 1
            yield (*path, f"argument {position}"), traits
        else:
            name = max(parameter.opts, key=len)
            traits |= {*parameter.opts, *parameter.secondary_opts} - {name}
            yield (*path, name), traits | {"switch" if parameter.is_flag else "takes a value"}
    for name, inner in getattr(command, "commands", {}).items():
        yield from _command((*path, name), inner)
