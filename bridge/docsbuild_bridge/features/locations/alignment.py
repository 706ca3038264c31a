"""Carries a span back from a rewritten docstring to the docstring as it was written.

Napoleon, numpydoc and the like change markup, move sections and add text, but keep the author's words. So the uses of
each word on the two sides are paired: types by the entry that they belong to, the others by their neighbouring words,
widest agreement first. A use with no partner was added. Unlike a diff this follows moves, and its cost is linear.
"""

from __future__ import annotations

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from functools import cached_property
from itertools import cycle
from typing import NamedTuple

from . import entries
from .text import Span, Text

# A role's name is markup, which a rewrite adds freely.
_TOKEN = re.compile(r":[\w:.+-]{1,60}:(?=`)|([^\W_]\w*(?:\.\w+)*(?<!_))|\S")
# How many words before and after must agree. Few words are evidence only on the word's own line, since a type that
# moves to the end of an entry gets the neighbours of that entry's last word.
_ACROSS_LINES = ((12, 12), (5, 5), (2, 2))
_WITHIN_LINE = ((0, 5), (5, 0), (1, 1), (2, 0), (0, 2), (1, 0), (0, 1))
_ALONE = (0, 0)
_ANCHORS = 8
_NAMES = {entries.NAME, entries.FIELD_NAME}


class _Round(NamedTuple):
    width: tuple[int, int]
    same_markup: bool = False
    may_repeat: bool = False


_FOR_PROSE = [
    *(_Round(width) for width in _ACROSS_LINES[:2]),
    *(_Round(width, same_markup=True) for width in (*_ACROSS_LINES[2:], *_WITHIN_LINE)),
    # The description of `a, b : Type` is shown twice.
    *(_Round(width, same_markup=True, may_repeat=True) for width in _WITHIN_LINE),
    _Round(_ALONE, same_markup=True),
]
_FOR_THE_REST = [_Round(width) for width in (*_ACROSS_LINES, *_WITHIN_LINE, _ALONE)]


class _Words:
    def __init__(self, text: Text) -> None:
        self.words: list[str] = []
        self.starts: list[int] = []
        self.uses: dict[str, list[int]] = {}
        self._lines: list[range] = []  # for each word, the words of its line
        self._markup: list[str] = []  # for each word, the signs just before it
        self.slots = entries.slots(text.lines)
        self.purposes: dict[int, list[entries.Purpose]] = {}
        offset = 0
        for row, line in enumerate(text.lines):
            first = len(self.words)
            for token in _TOKEN.finditer(line):
                if word := token[1]:
                    at = token.start()
                    for slot in self.slots.get(row, ()):
                        if slot.start <= at < slot.end:
                            self.purposes[len(self.words)] = slot.purposes
                    self._markup.append(line[max(0, at - 2) : at].rpartition(" ")[2])
                    self.uses.setdefault(word, []).append(len(self.words))
                    self.words.append(word)
                    self.starts.append(offset)
                offset += len(token[0])
            self._lines += [range(first, len(self.words))] * (len(self.words) - first)

    def grouped(self, uses: list[int], width: tuple[int, int], by_markup: bool) -> dict[tuple[str, ...], list[int]]:
        groups: dict[tuple[str, ...], list[int]] = {}
        for use in uses:
            first, last = use - width[0], use + width[1]
            if width in _ACROSS_LINES or (first in self._lines[use] and last in self._lines[use]):
                markup = self._markup[use] if by_markup else ""
                groups.setdefault((markup, *self.words[max(0, first) : last + 1]), []).append(use)
        return groups

    def by_purpose(self, uses: list[int]) -> dict[entries.Purpose, list[int]]:
        groups: dict[entries.Purpose, list[int]] = {}
        for use in uses:
            for purpose in self.purposes.get(use, ()):
                groups.setdefault(purpose, []).append(use)
        return groups

    def is_type(self, use: int) -> bool:
        return any(purpose not in _NAMES for purpose in self.purposes.get(use, ()))

    def within(self, span: Span) -> range:
        return range(bisect_left(self.starts, span[0]), bisect_left(self.starts, span[1]))


class Alignment:
    def __init__(self, written: Text, shown: Text) -> None:
        self.written, self.shown = written, shown
        self._old, self._new = _Words(written), _Words(shown)
        self._pairs: dict[str, dict[int, int]] = {}

    def carry(self, span: Span) -> Span | None:
        """The same characters in the written text."""
        for anchor in self._anchors(span):
            partner = self._partner(anchor)
            if partner is None:
                continue
            at = self._new.starts[anchor]
            shift, start, end = self._old.starts[partner] - at, min(span[0], at), max(span[1], at)
            if start + shift >= 0 and self.written.ink[start + shift : end + shift] == self.shown.ink[start:end]:
                return span[0] + shift, span[1] + shift
        return None

    def carry_row(self, row: int) -> int | None:
        """The written line that most of this line's words came from."""
        words = self._new.within(self.shown.row_span(row))[: 4 * _ANCHORS]
        partners = (partner for word in words if (partner := self._partner(word)) is not None)
        for source, votes in Counter(self.written.row_at(self._old.starts[at]) for at in partners).most_common(1):
            if 2 * votes >= len(words):
                return source
        return None

    def carry_type(self, span: Span) -> Span | None:
        """The whole type that was written for the entry whose type holds this span."""
        purposes = (self._new.purposes.get(use, ()) for use in self._new.within(span)[:1])
        written = [each for purpose in next(purposes, ()) for each in self._written_types.get(purpose, ())]
        return written[0] if len(written) == 1 else None

    @cached_property
    def _written_types(self) -> dict[entries.Purpose, list[Span]]:
        types: dict[entries.Purpose, list[Span]] = {}
        for row, slots in self._old.slots.items():
            for slot in slots:
                for purpose in set(slot.purposes) - _NAMES:
                    types.setdefault(purpose, []).append(self.written.span(row, slot.start, slot.end))
        return types

    def _anchors(self, span: Span) -> list[int]:
        """Punctuation has no identity of its own, so it follows the word next to it."""
        if inside := self._new.within(span)[:_ANCHORS]:
            return sorted(inside, key=lambda word: len(self._new.uses[self._new.words[word]]))
        after = bisect_right(self._new.starts, span[0])
        return [word for word in (after, after - 1) if 0 <= word < len(self._new.words)]

    def _partner(self, use: int) -> int | None:
        word = self._new.words[use]
        if word not in self._pairs:
            self._pairs[word] = self._pair(self._old.uses.get(word, []), self._new.uses[word])
        return self._pairs[word].get(use)

    def _pair(self, old: list[int], new: list[int]) -> dict[int, int]:
        pairs = self._pair_types(old, new)
        taken = set(pairs.values())
        if any(entries.FIELD_NAME in self._new.purposes.get(use, ()) for use in new):
            taken.update(use for use in old if not _NAMES.isdisjoint(self._old.purposes.get(use, ())))
        old = [use for use in old if use not in taken]
        new = [use for use in new if use not in pairs and entries.FIELD_NAME not in self._new.purposes.get(use, ())]
        # A type that is left was most likely added, so it gets only what the prose has no use for.
        self._pair_by_neighbours(old, [use for use in new if not self._new.is_type(use)], pairs, _FOR_PROSE)
        self._pair_by_neighbours(old, new, pairs, _FOR_THE_REST)
        return pairs

    def _pair_types(self, old: list[int], new: list[int]) -> dict[int, int]:
        pairs: dict[int, int] = {}
        written = self._old.by_purpose(old)
        for purpose, group in self._new.by_purpose(new).items():
            if purpose not in _NAMES and len(partners := written.get(purpose, [])) == len(group):
                pairs.update(zip(group, partners))
        return pairs

    def _pair_by_neighbours(self, old: list[int], new: list[int], pairs: dict[int, int], rounds: list[_Round]) -> None:
        for width, same_markup, may_repeat in rounds:
            taken = set(pairs.values())
            old, new = [use for use in old if use not in taken], [use for use in new if use not in pairs]
            if not old or not new:
                break
            old_groups = self._old.grouped(old, width, same_markup)
            for key, group in self._new.grouped(new, width, same_markup).items():
                partners = old_groups.get(key, [])
                if len(partners) == len(group) or (may_repeat and len(partners) == 1):
                    pairs.update(zip(group, cycle(partners)))
