"""Stems each word once for the search index. Sphinx stems it again for every page, and files every occurrence."""

from __future__ import annotations

from typing import Any

import snowballstemmer
from snowballstemmer.basestemmer import BaseStemmer
from sphinx.search import IndexBuilder

from ..tasks.session import Session
from .guard import expect, rely_on, replace
from .store import Store

_MOST_KEPT_FROM_A_BUILD = 4000


def apply(session: Session) -> None:
    expect(BaseStemmer.stemWord, "d5fcfa9b")
    rely_on(IndexBuilder.feed, "2bad5acf e5dc193b")
    stem_anew, collect = BaseStemmer.stemWord, IndexBuilder._word_collector
    stems: dict[tuple[type, str], str] = {}
    store = Store("stems", snowballstemmer)

    def stem_of(stemmer: Any, word: str) -> str:
        # To load the stems of a whole site would take longer than to stem one page.
        if session.clean_because or len(stems) > _MOST_KEPT_FROM_A_BUILD:
            return str(stem_anew(stemmer, word))
        key = store.key(type(stemmer).__module__, word)
        if (kept := store.get(key)) is None:
            store.put(key, kept := stem_anew(stemmer, word).encode("utf-8", "surrogatepass"))
        return kept.decode("utf-8", "surrogatepass")

    def stem_word(self: Any, word: str) -> str:
        kind = type(self)
        if not kind.__module__.startswith("snowballstemmer."):
            return str(stem_anew(self, word))
        if (kind, word) not in stems:
            stems[kind, word] = stem_of(self, word)
        return stems[kind, word]

    def word_collector(self: Any, doctree: Any) -> Any:
        words = collect(self, doctree)
        words.words = list(dict.fromkeys(words.words))
        return words

    replace(BaseStemmer, "stemWord", stem_word)
    replace(IndexBuilder, "_word_collector", word_collector)
