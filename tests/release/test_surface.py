"""Programs that were written against a release keep working."""

import re
from dataclasses import make_dataclass
from types import SimpleNamespace
from typing import Annotated, Literal

import pytest
import typer
from fastapi import FastAPI, WebSocket
from pydantic import create_model

import sepmon
from tests.release.surface import add_release, breaks, collect, released
from tests.release.surface.commands import command_items
from tests.release.surface.present import present
from tests.release.surface.python import module_items
from tests.release.surface.web import model_items, route_items


def test_all_that_was_released_is_still_offered():
    assert breaks(released(), present()) == []


def test_the_record_covers_every_kind_of_interface():
    kinds = {path[0] for path in released()}
    assert kinds == {"python", "command", "configuration", "route", "stream", "message", "action"}


def test_the_guard_notices_a_change_to_sepmon_itself(monkeypatch):
    monkeypatch.delattr(sepmon.Analysis, "alarms")
    assert breaks(released(), present()) == ["python > sepmon > Analysis > alarms is gone"]


def function(signature, result=None):
    names = {"__name__": __name__, "Result": result, "Literal": Literal}
    exec(f"def f({signature}) -> Result: ...", names)
    return collect(module_items(("python",), SimpleNamespace(__all__=["f"], f=names["f"])))


def result(*fields, **methods):
    made = make_dataclass("Result", [(name, int) for name in fields], namespace=methods)
    made.__module__ = __name__
    return function("", list[made])


def command(*signatures):
    app = typer.Typer(add_completion=False)
    app.callback()(lambda: None)
    for signature in signatures:
        names = {"Flag": Annotated[int, typer.Option()]}
        exec(f"def {signature}: ...", names)
        app.command()(names[signature.partition("(")[0]])
    return collect(command_items(app))


def keys(**fields):
    model = create_model("Settings", table=create_model("Table", **fields))
    return collect(model_items(("configuration",), model, is_input=True))


def message(**fields):
    model = create_model("Alarm", type=Literal["alarm"], **fields)
    return collect(model_items(("stream",), model, is_input=False))


def route(signature="", kind="get", address="/a", body=None):
    app, names = FastAPI(), {"Body": body, "WebSocket": WebSocket}
    exec(f"def answer({signature}): ...", names)
    getattr(app, kind)(address)(names["answer"])
    return collect(route_items(app))


def socket(signature):
    return route(f"socket: WebSocket, {signature}", "websocket")


def action(**fields):
    body = create_model("Note", action=Literal["note"], **fields)
    return route("given: Body", "post", body=body)


BREAKS = [
    (function("a, b=1"), function("a"), "(b) is gone"),
    (function("a, b"), function("b, a"), "(a) has lost: position 1"),
    (function("a, b=1"), function("a, c=1, b=1"), "(b) has lost: position 2"),
    (function("a, b"), function("a, *, b"), "(b) has lost: position 2"),
    (function("a"), function("a, /"), "(a) has lost: by name"),
    (function("a=1"), function("a"), "(a) has lost: optional"),
    (function("a"), function("a, *, b"), "(b) is new and required"),
    (function("**more"), function(""), "(variadic keyword) is gone"),
    (function("a: Literal[1, 2]"), function("a: Literal[1]"), "(a) has lost: 2"),
    (result("a", "b"), result("a"), "returns > b is gone"),
    (result("a"), result(a=lambda self: 1), "a has lost: attribute"),
    (result(plot=lambda self: 1), result(plot=lambda self, on: 1), "(on) is new and required"),
    (command("a()", "b()"), command("a()"), "b is gone"),
    (command("a(port: int = 1)"), command("a()"), "--port is gone"),
    (command("a(port: int = 1)"), command("a(port: Flag)"), "--port has lost: optional"),
    (command("a(fast: bool = True)"), command("a(fast: int = 1)"), "--fast has lost: switch"),
    (command("a()"), command("a(port: Flag)"), "--port is new and required"),
    (command("a()"), command("a(file: str)"), "argument 1 is new and required"),
    (keys(a=int, b=(int, 1)), keys(a=int), "table > b is gone"),
    (keys(a=int), keys(a=int, b=int), "table > b is new and required"),
    (keys(a=Literal["x", "y"]), keys(a=Literal["x"]), 'a has lost: "y"'),
    (keys(a=float), keys(a=int), "a has lost: number"),
    (message(a=int), message(), "message > alarm > a is gone"),
    (message(a=Literal["x", "y"] | None), message(a=Literal["x"] | None), 'a has lost: "y"'),
    (route(), route(address="/b"), "GET /a is gone"),
    (route(), route(kind="post"), "GET /a is gone"),
    (route("site: str = ''"), route(), "query site is gone"),
    (route(), route("site: str"), "query site is new and required"),
    (socket("after: int = 0"), socket(""), "query after is gone"),
    (socket(""), socket("after: int"), "query after is new and required"),
    (action(text=str), action(), "action > note > text is gone"),
    (action(), action(text=str), "action > note > text is new and required"),
]
ADDITIONS = [
    (function("a"), function("a, b=1, *, c=2")),
    (function("a, *, b"), function("a=1, b=2")),
    (result("a"), result("b", "a", plot=lambda self, on: 1)),
    (command("a()"), command("a(port: int = 1)", "b(file: str)")),
    (keys(a=Literal["x"]), keys(a=Literal["x", "y"], b=(int, 1))),
    (keys(a=int), keys(a=float, b=(create_model("New", c=int) | None, None))),
    (message(a=Literal["x"]), message(a=Literal["x", "y"], b=int)),
    (route(), route("site: str = ''") | route("site: str", address="/b")),
    (action(), action(site=(str | None, None))),
]


@pytest.mark.parametrize(("old", "new", "said"), BREAKS, ids=[said for *_, said in BREAKS])
def test_a_break_is_named(old, new, said):
    assert breaks(old, old) == []
    assert any(line.endswith(said) for line in breaks(old, new)), breaks(old, new)


@pytest.mark.parametrize(("old", "new"), ADDITIONS)
def test_an_addition_is_no_break(old, new):
    assert new != old
    assert breaks(old, new) == []


def test_a_later_release_records_only_its_additions_and_they_bind_too(tmp_path):
    add_release("first", function("a"), tmp_path)
    second = add_release("second", function("a=1, *, b=2"), tmp_path)
    assert second.read_text().splitlines()[1:] == [
        "python > f > (a): optional",
        "python > f > (b): by name | optional",
    ]
    assert breaks(released(tmp_path), function("a")) == [
        "python > f > (a) has lost: optional",
        "python > f > (b) is gone",
    ]


def test_a_release_cannot_record_a_break_or_replace_an_earlier_one(tmp_path):
    first = add_release("first", function("a"), tmp_path)
    with pytest.raises(ValueError, match=re.escape("(a) is gone")):
        add_release("second", function(""), tmp_path)
    with pytest.raises(FileExistsError):
        add_release("first", function("a, b=1"), tmp_path)
    assert list(tmp_path.iterdir()) == [first]
    assert released(tmp_path) == function("a")
