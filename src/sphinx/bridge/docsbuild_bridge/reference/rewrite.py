"""Corrects the reST that autodoc generated, where it has no hook for what is needed."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from ..definitions import Definition
from . import standins

if TYPE_CHECKING:
    from docutils.statemachine import StringList

_DIRECTIVE = re.compile(r"(?P<indent> *)\.\. (?:py:)?(?P<objtype>\w+):: (?P<name>[\w.]+)")


class _Entry(NamedTuple):
    match: re.Match[str]
    start: int
    #: The first line after the signatures and options.
    body: int
    #: Only what autodoc wrote has one; the rest comes from a docstring.
    module: str | None


def _entries(lines: list[str]) -> Iterator[_Entry]:
    for start, line in enumerate(lines):
        if match := _DIRECTIVE.match(line):
            body = next((at for at in range(start, len(lines)) if not lines[at].strip()), len(lines))
            options = (line.split() for line in lines[start:body])
            module = next((words[1] for words in options if len(words) == 2 and words[0] == ":module:"), None)
            yield _Entry(match, start, body, module)


def show_generics(content: StringList, generics: dict[str, Definition]) -> None:
    """autodoc drops type parameters, and before Sphinx 9 takes a `type` statement for data."""
    lines = content.data
    for match, start, body, module in _entries(lines) if generics else ():
        name = match["name"]
        definition = generics.get(f"{module}.{name}")
        if definition is None:
            continue
        signatures = [start, *(at for at in range(start + 1, body) if lines[at].lstrip().startswith(name))]
        lists = [overload.type_params for overload in definition.overloads]
        if len(lists) != len(signatures):
            lists = [definition.type_params] * len(signatures)
        for at, type_params in zip(signatures, lists):
            end = match.end() if at == start else lines[at].index(name) + len(name)
            if type_params and not lines[at].startswith("[", end):
                lines[at] = f"{lines[at][:end]}[{', '.join(type_params)}]{lines[at][end:]}"
        if definition.kind == "alias":
            _make_type_alias(lines, range(start, body), definition)


def _make_type_alias(lines: list[str], header: range, definition: Definition) -> None:
    lines[header.start] = re.sub(r"py:(data|attribute)::", "py:type::", lines[header.start], count=1)
    for at in header:
        if option := re.match(r"( *):(value|canonical):", lines[at]):
            lines[at] = f"{option[1]}:canonical: {standins.annotation(definition, definition.value or '')!r}"


def drop_repeats(content: StringList) -> None:
    """Leaves out undocumented members that their class's docstring describes, as napoleon's `Attributes:` does."""
    lines = content.data
    described: set[str] = set()
    repeats: list[range] = []
    owner = ""
    for match, start, body, module in _entries(lines):
        if module is None:
            described.add(f"{owner}.{match['name']}")
        elif match["objtype"] in ("class", "exception"):
            owner = match["name"]
        elif match["name"] in described:
            following = next((line for line in lines[body:] if line.strip()), "")
            if not following.startswith(match["indent"] + " "):
                repeats.append(range(start, body))
    for repeat in reversed(repeats):
        del content[repeat.start : repeat.stop]


def drop_toctrees(content: StringList) -> None:
    """numpydoc's tables of members, and some docstrings, ask for a page per row, which no one generates here."""
    lines = content.data
    if next((entry.match["objtype"] for entry in _entries(lines)), None) == "module":
        return  # autosummary does look into a module's docstring.
    for at in reversed(range(1, len(lines))):
        if lines[at].lstrip().startswith(":toctree:"):
            above = (line.strip() for line in reversed(lines[:at]) if not line.lstrip().startswith(":"))
            if next(above, "") == ".. autosummary::":
                del content[at]
