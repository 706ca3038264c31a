"""Text that is not in a file as docutils saw it: a notebook's cell, a translation, what a directive put together.

It is described by an excerpt, which the driver looks for in the files that the text can have come from.
"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import islice

from docutils import nodes

from ...protocol import Json
from ...tasks.session import Session
from . import docstrings, homes, marks, mistakes, passages, translations
from .origin import Origin
from .text import Span, Text, quote

# myst-nb gives the first line of the n-th cell the row n * 10000 + 1.
_ROWS_OF_A_CELL = 10000
_MOST_NAMES = 6
_WORD = re.compile(r"[^\W_]{4,}")


class Borrowed(passages.Passage):
    """`where` holds the keys of an excerpt that narrow the search."""

    def __init__(self, lines: list[str], where: Json) -> None:
        self.shown, self.where = Text(lines), where

    def point(
        self, origin: Origin, span: Span, exact: bool, spellings: Sequence[str] = (), annotation: Json = None
    ) -> None:
        if span[0] >= span[1]:
            return
        excerpt = {"quote": self.shown.quote(span, margin=2), "exact": exact, **self.where}
        if "cell" in self.where.get("part", ()):
            excerpt["start"] = span[0]
        origin.excerpts.append(excerpt)
        # A converter such as pandoc changes markup, but keeps the words.
        row = self.shown.row_at(span[0])
        word = max(_WORD.finditer(self.shown.lines[row]), key=lambda found: len(found[0]), default=None)
        if word and self.where.get("files"):
            near = self.shown.quote(self.shown.span(row, *word.span()), margin=2)
            origin.excerpts.append({"quote": near, "exact": False, **self.where})


@lru_cache(maxsize=16)
def _borrowed(text: str, where: str) -> Borrowed:
    """Kept, so that equal warnings take turns among equal words."""
    return Borrowed(text.split("\n"), json.loads(where))


def of(session: Session, source: str, text: str, node: nodes.Node | None = None) -> Borrowed:
    """For `text`, which docutils says is from `source`."""
    return _borrowed(text, json.dumps(_where(session, source, node)))


def _where(session: Session, source: str, node: nodes.Node | None) -> Json:
    if source.endswith(translations.SOURCE_MARK):
        return translations.entry(session, source, node)
    if source.endswith(marks.SUMMARY):
        return {"object": source.removesuffix(marks.SUMMARY)}
    if docstrings.SOURCE_MARK in source:
        return {"object": source.rpartition(docstrings.SOURCE_MARK)[2]}
    if passages.is_converted(session.app, source):
        return {"files": [homes.portable(os.path.abspath(source))]}
    made = marks.made_by_directive(source)
    return {"title": made[2] if made else os.path.basename(source)}


def row_of_cell(number: int) -> int:
    return number * _ROWS_OF_A_CELL + 1


def passage_at(session: Session, owner: marks.Owner, row: int) -> tuple[passages.Passage | None, int]:
    """The passage that holds a row of `owner`, and the row in it."""
    if not isinstance(owner, str) or not owner.endswith(passages.NOTEBOOK):
        return passages.of(session, owner), row
    number, row_in_cell = divmod(row, _ROWS_OF_A_CELL)
    is_by_cell = session.app.config.source_suffix.get(passages.NOTEBOOK) == "myst-nb"
    cells = _cells(os.path.abspath(owner), session.app.config.source_encoding) if is_by_cell else []
    return (cells[number - 1], max(0, row_in_cell - 1)) if 0 < number <= len(cells) else (None, row)


@lru_cache(maxsize=4)
def _cells(path: str, encoding: str) -> list[Borrowed]:
    try:
        sources = ["".join(cell["source"]) for cell in json.loads(passages.read(path, encoding) or "")["cells"]]
    except (ValueError, LookupError, TypeError):
        return []
    where = ({"files": [homes.portable(path)], "part": {"cell": at + 1}} for at in range(len(sources)))
    return [Borrowed(source.split("\n"), each) for source, each in zip(sources, where)]


def point_at_directive(session: Session, origin: Origin, source: str) -> None:
    """The last resort for text that a directive put together."""
    if made := marks.made_by_directive(source):
        passage, row = passage_at(session, *made[:2])
        if passage and row < len(passage.shown.lines):
            mistakes.in_line(passage, origin, row, "")


def point_at_title(passage: Borrowed, origin: Origin, section: nodes.section) -> None:
    """Equal titles have nothing around them to go by, so they are counted."""
    title = section[0].astext()
    alike = [each for each in section.document.findall(nodes.section) if each[0].astext() == title]
    nth = next(at for at, each in enumerate(alike) if each is section)
    text = section[0].rawsource
    origin.excerpts.append({"quote": quote(text, 0, len(text)), "exact": True, "nth": nth, **passage.where})


def point_at_names(passage: Borrowed, origin: Origin, message: str) -> None:
    """With no row to go by: what the message names, and then the start of the text."""
    text = passage.shown
    rows = text.rows(0, len(text.lines))
    names = list(islice(mistakes.names_in(message), _MOST_NAMES))
    # A link within a notebook is reported with the notebook's name.
    for name in [*names, *(each[each.index("#") :] for each in names[:1] if "#" in each)]:
        if span := mistakes.use_of(text, rows, name, message):
            passage.point(origin, span, True)
            return
        if passage.where.get("files") or "object" in passage.where:
            origin.excerpts.append({"quote": quote(name, 0, len(name)), "exact": True, **passage.where})
    if text.ink:
        passage.point(origin, text.row_span(text.row_at(0)), False)
