"""The manual says what the code does, and its links lead somewhere."""

import inspect
import re
from pathlib import Path

import pytest
import typer

import sepmon
from sepmon import _reference, studies
from sepmon._reference import command_line, python_api
from sepmon._reference.docstrings import Docstring, field_meanings
from sepmon.cli import build_app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FUNCTIONS = [*python_api.functions(sepmon), *python_api.functions(studies)]
CLASSES = list(dict.fromkeys([*python_api.classes(sepmon), *python_api.classes(studies)]))
MEMBERS = [member for kind in CLASSES for member in python_api.members(kind).values()]


def name_of(thing):
    return thing.__qualname__


@pytest.mark.parametrize("name", _reference.PAGES)
def test_the_generated_reference_is_current(name):
    page = (ROOT / "docs" / name).read_text("utf-8")
    assert page == _reference.updated(name, page), "run: python -m sepmon._reference docs"


def test_every_command_argument_and_option_has_a_help_text():
    program = typer.main.get_command(build_app())
    for name, command in {"sepmon": program, **program.commands}.items():
        assert command.help, name
        assert [each for each in command_line.parameters(command) if not each.help] == [], name


def test_the_reference_reaches_the_results_inside_results():
    assert {"Recording", "Atom", "Separation", "Table", "DipoleModel"} <= set(map(name_of, CLASSES))


@pytest.mark.parametrize("function", FUNCTIONS + MEMBERS, ids=name_of)
def test_every_public_function_and_method_documents_its_parameters(function):
    doc = Docstring.of(function)
    assert doc.paragraphs
    assert list(doc.parameters) == [each.name for each in python_api.parameters(function)]
    assert all(doc.parameters.values())
    if doc.parameters and inspect.signature(function).return_annotation is not None:
        assert doc.result


@pytest.mark.parametrize("kind", CLASSES, ids=name_of)
def test_every_public_class_documents_its_fields(kind):
    # A dataclass without a docstring is given its signature as one.
    assert not (kind.__doc__ or f"{kind.__name__}(").startswith(f"{kind.__name__}(")
    assert [name for name, meaning in field_meanings(kind).items() if not meaning] == []


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.+)", prose, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_within_the_manual_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text("utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_links_to_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
