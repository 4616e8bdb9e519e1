"""Read what the source says of a function's parameters and result, and of a class's fields."""

import ast
import inspect
import itertools
import re
import textwrap
from dataclasses import dataclass

from sepmon._reference.markdown import one_line


@dataclass(frozen=True)
class Docstring:
    """A docstring's paragraphs, and its sections `Args:` and `Returns:`."""

    paragraphs: tuple[str, ...]
    parameters: dict[str, str]
    result: str

    @classmethod
    def of(cls, thing: object) -> "Docstring":
        paragraphs, parameters, result = [], {}, ""
        for block in inspect.cleandoc(thing.__doc__ or "").split("\n\n"):
            heading, _, body = block.partition("\n")
            if heading == "Args:":
                for entry in re.split(r"\n(?=\S)", textwrap.dedent(body)):
                    name, _, meaning = entry.partition(":")
                    parameters[name] = one_line(meaning)
            elif heading == "Returns:":
                result = one_line(body)
            elif block:
                paragraphs.append(one_line(block))
        return cls(tuple(paragraphs), parameters, result)


def field_meanings(kind: type) -> dict[str, str]:
    """The docstring under each field, inherited ones too. Python keeps none of them itself."""
    meanings = {}
    for owner in reversed(kind.__mro__):
        if not owner.__module__.startswith("sepmon"):
            continue
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(owner))).body
        assert isinstance(definition, ast.ClassDef)
        for pair in itertools.pairwise([*definition.body, None]):
            match pair:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    meanings[name] = one_line(text)
                case ast.AnnAssign(target=ast.Name(name)), _:
                    meanings[name] = ""
    return {name: meaning for name, meaning in meanings.items() if not name.startswith("_")}
