"""Stems each word once for the search index. Sphinx stems it again for every page, and files every occurrence."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import snowballstemmer
from snowballstemmer.basestemmer import BaseStemmer
from sphinx.search import IndexBuilder

from .guard import expect, rely_on, replace
from .store import Store

if TYPE_CHECKING:
    from sphinx.application import Sphinx


def apply(_app: Sphinx) -> None:
    expect(BaseStemmer.stemWord, "d5fcfa9b")
    rely_on(IndexBuilder.feed, "2bad5acf e5dc193b")
    stem_anew, collect = BaseStemmer.stemWord, IndexBuilder._word_collector
    store = Store("stems", snowballstemmer)
    stems: dict[tuple[type, str], str] = {}

    def stem_word(self: Any, word: str) -> str:
        kind = type(self)
        if not kind.__module__.startswith("snowballstemmer."):
            return str(stem_anew(self, word))
        stem = stems.get((kind, word))
        if stem is None:
            key = store.key(kind.__module__, word)
            kept = store.get(key)
            if kept is None:
                kept = stem_anew(self, word).encode("utf-8", "surrogatepass")
                store.put(key, kept)
            stem = stems[kind, word] = kept.decode("utf-8", "surrogatepass")
        return stem

    def word_collector(self: Any, doctree: Any) -> Any:
        words = collect(self, doctree)
        words.words = list(dict.fromkeys(words.words))
        return words

    replace(BaseStemmer, "stemWord", stem_word)
    replace(IndexBuilder, "_word_collector", word_collector)
