"""Lines of text, addressed by their ink.

Ink is the characters that are not white space. An offset in ink survives everything that Python, autodoc and docutils
do to indentation, tabs and line endings, so it means the same in a docstring as in the literal that it came from.
"""

from __future__ import annotations

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from itertools import accumulate, islice

from ...protocol import Json

Span = tuple[int, int]

_VISIBLE = re.compile(r"\S")
_CONTEXT = 120


def ink(text: str) -> str:
    return "".join(text.split())


def ink_span(text: str, start: int, end: int) -> Span:
    return len(ink(text[:start])), len(ink(text[:end]))


def name_pattern(name: str) -> re.Pattern[str]:
    """Matches `name` where it is no part of a longer word."""
    opening = r"(?<![^\W_])(?<!\w_)" if re.match(r"\w", name) else ""
    closing = r"(?!_*[^\W_])" if re.search(r"\w$", name) else ""
    return re.compile(opening + r"\s+".join(map(re.escape, name.split())) + closing, re.IGNORECASE)


def find_name(text: str, name: str, start: int = 0) -> Span | None:
    """The first `name` that is written just so, else the first in any case."""
    found = list(islice(name_pattern(name).finditer(text, start), 20)) if name.strip() else []
    best = min(found, key=lambda match: match[0] != name, default=None)
    return best.span() if best else None


def quote(text: str, start: int, end: int) -> Json:
    return {
        "before": text[max(0, start - _CONTEXT) : start],
        "text": text[start:end],
        "after": text[end : end + _CONTEXT],
    }


class Text:
    def __init__(self, lines: list[str]) -> None:
        self.lines = lines
        inks = [ink(line) for line in lines]
        self.ink = "".join(inks)
        self.starts = [0, *accumulate(map(len, inks))]
        self._turns: Counter[object] = Counter()
        self._drift = 0
        self._counted = "", 0, 0

    def row_at(self, offset: int) -> int:
        return bisect_right(self.starts, offset, hi=len(self.lines)) - 1

    def row_span(self, row: int) -> Span:
        return self.starts[row], self.starts[row + 1]

    def span(self, row: int, start: int, end: int) -> Span:
        """From columns to ink."""
        line = self.lines[row]
        offset = self.starts[row] + len(ink(line[:start]))
        return offset, offset + len(ink(line[start:end]))

    def _column(self, row: int, offset: int) -> int:
        return next(islice(_VISIBLE.finditer(self.lines[row]), offset - self.starts[row], None)).start()

    def quote(self, span: Span, margin: int = 0) -> Json:
        """The span's own text, with what surrounds it on its lines and on `margin` more at each side."""
        first, last = self.row_at(span[0]), self.row_at(span[1] - 1)
        top = max(0, first - margin)
        start = sum(len(line) + 1 for line in self.lines[top:first]) + self._column(first, span[0])
        end = sum(len(line) + 1 for line in self.lines[top:last]) + self._column(last, span[1] - 1) + 1
        return quote("\n".join(self.lines[top : last + margin + 1]), start, end)

    def rows(self, first: int, count: int) -> range:
        return range(max(0, first), min(first + count, len(self.lines)))

    def holds(self, row: int, line: str) -> bool:
        return 0 <= row < len(self.lines) and ink(line) in ink(self.lines[row])

    def find_name(self, rows: Iterable[int], name: str) -> Span | None:
        for row in rows:
            if found := find_name(self.lines[row], name):
                return self.span(row, *found)
        return None

    def row_of(self, line: str, near: int) -> int | None:
        """The row that holds `line`: `near`, else the one above, else the first below, else the last above."""
        wanted, near = ink(line), min(near, len(self.lines) - 1)
        if not wanted:
            return None
        if wanted in ink(self.lines[near]):
            return near
        start = self.starts[max(0, near - 1)]
        found = self.ink.find(wanted, start)
        found = found if found >= 0 else self.ink.rfind(wanted, 0, start + len(wanted))
        return self.row_at(found) if found >= 0 else None

    def take_turn(self, key: object, count: int) -> int:
        """Which of `count` equal texts a warning means: each warns, and they do so in order."""
        self._turns[key] += 1
        return (self._turns[key] - 1) % count

    def place(self, row: int, parsed: str, start: int, end: int) -> Span | None:
        """Where `parsed[start:end]` is, given that docutils found `parsed` from `row` on."""
        first = self._offset(row, parsed, start)
        if first is None or start >= end:
            return None
        last = self._offset(row, parsed, end - 1) if "\n" in parsed[start:end] else None
        return first, (last + 1 if last and last > first else first + len(ink(parsed[start:end].split("\n")[0])))

    def _offset(self, row: int, parsed: str, at: int) -> int | None:
        opening, closing = parsed.rfind("\n", 0, at) + 1, parsed.find("\n", at)
        piece, head = ink(parsed[opening : closing if closing >= 0 else None]), len(ink(parsed[opening:at]))
        row += self._lines_before(parsed, opening)
        for guess in (row, row + self._drift):
            if 0 <= guess < len(self.lines) and (found := self._in_row(guess, piece, head)) is not None:
                return found + head
        # An included part of a file is numbered from 1, and a summary joins lines and may add a full stop.
        piece = piece.rstrip(".") or piece
        found = self.ink.find(piece, self.starts[max(0, min(row, len(self.lines)))])
        found = found if found >= 0 else self.ink.find(piece)
        if found < 0:
            return None
        self._drift = self.row_at(found) - row
        return found + head

    def _lines_before(self, parsed: str, at: int) -> int:
        """Counts on from the last answer, since a long paragraph may have a warning on each line."""
        last, start, count = self._counted
        start, count = (start, count) if last is parsed and start <= at else (0, 0)
        self._counted = parsed, at, count + parsed.count("\n", start, at)
        return self._counted[2]

    def _in_row(self, row: int, piece: str, head: int) -> int | None:
        start, end = self.row_span(row)
        found = [start - 1]
        while (at := self.ink.find(piece, found[-1] + 1, end)) >= 0:
            found.append(at)
        del found[0]
        if len(found) > 1 and "`" in piece:  # equal cells of a table
            return found[self.take_turn((row, piece, head), len(found))]
        return found[-1] if found else None

    @cached_property
    def rows_by_word(self) -> dict[str, list[int]]:
        rows: dict[str, list[int]] = {}
        for row, line in enumerate(self.lines):
            for word in set(re.findall(r"\w+", line.lower())):
                rows.setdefault(word, []).append(row)
        return rows

    @cached_property
    def rows_by_text(self) -> dict[str, list[int]]:
        rows: dict[str, list[int]] = {}
        for row, line in enumerate(self.lines):
            rows.setdefault(line.strip(), []).append(row)
        return rows
