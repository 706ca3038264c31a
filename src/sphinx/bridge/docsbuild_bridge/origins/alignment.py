"""Carries a span back from a rewritten docstring to the docstring as it was written.

Napoleon, numpydoc and the like change markup, move sections and add text, but keep the author's words. So the uses of
each word on the two sides are paired by their neighbouring words, widest agreement first. A use with no partner was
added. Unlike a diff this follows moves, and its cost is linear.
"""

from __future__ import annotations

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator
from itertools import cycle

from .text import Span, Text

# A role's name is markup, which a rewrite adds freely.
_TOKEN = re.compile(r":[\w:.+-]{1,60}:(?=`)|([^\W_]\w*(?:\.\w+)*(?<!_))|\S")
# How many words before and after must agree. Few words are evidence only on the word's own line, since a type that
# moves to the end of an entry gets the neighbours of that entry's last word.
_ACROSS_LINES = ((12, 12), (5, 5), (2, 2))
_WITHIN_LINE = ((0, 5), (5, 0), (1, 1), (2, 0), (0, 2), (1, 0), (0, 1))
_ANCHORS = 8


class _Words:
    def __init__(self, text: Text) -> None:
        self.words: list[str] = []
        self.starts: list[int] = []
        self.uses: dict[str, list[int]] = {}
        self._lines: list[range] = []  # for each word, the words of its line
        offset = 0
        for line in text.lines:
            first = len(self.words)
            for token in _TOKEN.finditer(line):
                if word := token[1]:
                    self.uses.setdefault(word, []).append(len(self.words))
                    self.words.append(word)
                    self.starts.append(offset)
                offset += len(token[0])
            self._lines += [range(first, len(self.words))] * (len(self.words) - first)

    def grouped(self, uses: list[int], width: tuple[int, int]) -> dict[tuple[str, ...], list[int]]:
        groups: dict[tuple[str, ...], list[int]] = {}
        for use in uses:
            first, last = use - width[0], use + width[1]
            if width in _ACROSS_LINES or (first in self._lines[use] and last in self._lines[use]):
                groups.setdefault(tuple(self.words[max(0, first) : last + 1]), []).append(use)
        return groups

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

    def rows_with(self, word: str) -> Iterator[int]:
        return (self.written.row_at(self._old.starts[use]) for use in self._old.uses.get(word, ()))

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
        pairs: dict[int, int] = {}
        rounds = [(width, False) for width in (*_ACROSS_LINES, *_WITHIN_LINE)]
        # The description of `a, b : Type` is shown twice.
        rounds += [(width, True) for width in _WITHIN_LINE]
        for width, may_repeat in [*rounds, ((0, 0), False)]:
            if not old or not new:
                break
            old_groups = self._old.grouped(old, width)
            for key, group in self._new.grouped(new, width).items():
                partners = old_groups.get(key, [])
                if len(partners) == len(group) or (may_repeat and len(partners) == 1):
                    pairs.update(zip(group, cycle(partners)))
            taken = set(pairs.values())
            old, new = [use for use in old if use not in taken], [use for use in new if use not in pairs]
        return pairs
