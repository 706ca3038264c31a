"""The docstrings of the document being read, before and after extensions rewrote them."""

from __future__ import annotations

import json
import re
import zlib
from functools import cached_property
from typing import Any

from . import homes

SOURCE_MARK = "docstring of "
_BLOCK = re.compile(r"\.\. |::$", re.MULTILINE)

# By the name in docutils' `source`: the number that docutils gives each docstring's first line, and the docstring.
Table = dict[str, list[tuple[int, bytes]]]


class Record:
    def __init__(self, what: str, name: str, subject: object, options: object, lines: list[str]) -> None:
        self.name, self.options = name, options
        self.homes = homes.of(what, name, subject)
        self.written = lines.copy()
        self.lines = lines  # later listeners rewrite this very list
        self.first_row = 0
        self.source_name = _source_name(subject) or name

    @cached_property
    def packed(self) -> bytes:
        """For the doctree, where a reference that fails in a later build still finds it."""
        shown = None if self.lines == self.written else self.lines
        packed = zlib.compress(json.dumps([self.name, self.homes, self.written, shown], default=str).encode(), 1)
        table.setdefault(self.source_name, []).append((self.first_row, packed))
        return packed

    @cached_property
    def ink(self) -> str:
        return "".join("".join(self.lines).split())

    def holds(self, row: int, piece: str) -> bool:
        return 0 <= row - self.first_row < len(self.lines) and piece in self.lines[row - self.first_row]


by_name: dict[str, list[Record]] = {}
_by_source: dict[str, list[Record]] = {}
table: Table = {}
_recent: list[Record] = []


def _source_name(subject: Any) -> str | None:
    try:
        return f"{subject.__module__}.{subject.__qualname__}" if subject.__module__ else None
    except Exception:
        return None


def record(what: str, name: str, subject: object, options: object, lines: list[str]) -> Record:
    new = Record(what, name, subject, options, lines)
    namesakes = by_name.setdefault(name, [])
    if namesakes and options is not None and (last := namesakes[-1]).options is options and not last.first_row:
        # The docstring of `__init__` is numbered on from that of its class, and an overload's from the one before.
        new.first_row = len(last.lines) + bool(last.lines and last.lines[-1])
        if what in ("class", "exception"):
            new.homes = [
                (file, f"{qualname}.{method}") for file, qualname in new.homes for method in ("__init__", "__new__")
            ]
    namesakes.append(new)
    _recent.append(new)
    _by_source.setdefault(new.source_name, []).append(new)
    return new


def record_page(path: str, written: str, shown: str) -> None:
    """A page that a listener rewrote, as Jinja does, is aligned with its file just as a docstring is."""
    content = [None, homes.portable(path), written.split("\n"), shown.split("\n")]
    table[path] = [(0, zlib.compress(json.dumps(content).encode(), 1))]


def find(source: str, row: int, piece: str, current: str) -> tuple[Record, int] | None:
    """The docstring in which docutils found `piece`, and the row there. `current` is the object being described."""
    name = source.rpartition(SOURCE_MARK)[2]
    likely = [each for each in by_name.get(current, ())[-2:] if name in (each.source_name, each.name)]
    named = _by_source.get(name) or by_name.get(name, [])
    for candidates in (likely, named):
        for candidate in reversed(candidates):
            if candidate.holds(row, piece):
                return candidate, row - candidate.first_row
    # Some directives number their content afresh.
    return containing(likely or named[-2:], piece)


def is_announced(source: str) -> bool:
    """Some directives name their text as autodoc does, but tell no listener of it."""
    name = source.rpartition(SOURCE_MARK)[2]
    return name in _by_source or name in by_name


def containing(candidates: list[Record], piece: str) -> tuple[Record, int] | None:
    wanted = "".join(piece.split()).rstrip(".")
    for candidate in reversed(candidates):
        if wanted in candidate.ink:
            return candidate, 0
    return None


def parsed_as(source_name: str) -> list[tuple[int, bytes]]:
    """As in `table`, for a warning that comes while the document is still being read."""
    return [(each.first_row, each.packed) for each in _by_source.get(source_name, ())]


class Keeping:
    all = False  # for a builder that reports examples and addresses


def keep_recent() -> list[tuple[str, int, bytes]]:
    """Those since the last call that a later phase can warn of: for a reference, a code block or a citation."""
    wanted = (it for it in _recent if "packed" in vars(it) or Keeping.all or _BLOCK.search("\n".join(it.lines)))
    kept = [(it.source_name, it.first_row, it.packed) for it in wanted]
    _recent.clear()
    return kept


def take_back(kept: list[tuple[str, int, bytes]]) -> None:
    for source_name, first_row, packed in kept:
        table.setdefault(source_name, []).append((first_row, packed))


def forget() -> Table:
    """Ends a document, and returns the docstrings that were parsed for it."""
    kept = table.copy()
    for each in (by_name, _by_source, table, _recent):
        each.clear()
    return kept
