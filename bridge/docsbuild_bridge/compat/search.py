"""The search index, kept whole when only some pages are written, or when several processes write them."""

from __future__ import annotations

import os
from typing import Any, Union

from ..trace import places, routing
from . import listeners

# For each word, the number of its one document, or those of several.
_Terms = dict[str, Union[int, list[int]]]

_BY_DOCUMENT = ("_titles", "_filenames", "_all_titles", "_index_entries")
_BY_WORD = ("_mapping", "_title_mapping")


def add_earlier(builder: Any, except_for: set[str]) -> bool:
    """Adds what the last build indexed to what this one has. Says whether that could be loaded."""
    fed = tables(builder.indexer)
    is_loaded = _load_except(builder, except_for)
    merge(builder.indexer, fed)
    return is_loaded


def _load_except(builder: Any, rewritten: set[str]) -> bool:
    indexer = builder.indexer
    try:
        with (
            routing.paused(),
            open(os.path.join(builder.outdir, builder.searchindex_filename), encoding="utf-8") as file,
        ):
            loaded = _Loaded(builder.indexer_format.load(file))
        if _is_stock(indexer):
            _keep_words_numbered(indexer, loaded.frozen, rewritten)
        indexer.load(None, loaded)
    except Exception:  # an extension may have its own kind of index
        return False
    # Sphinx's own loading forgets these.
    frozen = loaded.frozen
    entries: dict[str, list[tuple[str, str, str]]] = {}
    for entry, uses in frozen["indexentries"].items():
        for position, anchor, is_main in uses:
            entries.setdefault(frozen["docnames"][position], []).append((entry, anchor, "main" if is_main else ""))
    indexer._index_entries = entries
    for table in _BY_DOCUMENT:
        for name in rewritten:
            getattr(indexer, table).pop(name, None)
    for table in _BY_WORD:
        for documents in getattr(indexer, table).values():
            documents -= rewritten
    return True


def _is_stock(indexer: Any) -> bool:
    methods = (type(indexer), indexer.load, indexer.dump, indexer.freeze, indexer.get_terms)
    return all(places.owner_of(each) is places.Owner.SPHINX for each in methods)


def _keep_words_numbered(indexer: Any, frozen: dict[str, Any], rewritten: set[str]) -> None:
    """Sphinx would turn each word's document numbers into a set of names, and back. Here they join it at the end."""
    earlier = frozen["terms"], frozen["titleterms"]
    frozen.update(terms={}, titleterms={})

    def get_terms(of_fed: Any, positions: dict[str, int]) -> tuple[_Terms, ...]:
        kept = ((old, name) for old, name in enumerate(frozen["docnames"]) if name not in rewritten)
        moves = {old: positions[name] for old, name in kept if name in positions}
        return tuple(_joined(*pair, moves) for pair in zip(earlier, of_fed(positions)))

    listeners.around(indexer, "get_terms", get_terms)


def _joined(earlier: _Terms, fed: _Terms, moves: dict[int, int]) -> _Terms:
    """`moves` has the present number of each document whose earlier words still hold."""
    unmoved = {old for old, new in moves.items() if old == new}
    joined = dict(fed)
    for word, uses in earlier.items():
        if word not in fed and (uses in unmoved if isinstance(uses, int) else unmoved.issuperset(uses)):
            joined[word] = uses
        elif found := sorted([*(moves[it] for it in _listed(uses) if it in moves), *_listed(fed.get(word, []))]):
            joined[word] = found if len(found) > 1 else found[0]
    return joined


def _listed(uses: int | list[int]) -> list[int]:
    return [uses] if isinstance(uses, int) else uses


class _Loaded:
    """A format that gives the index without parsing it again, also to a subclass that changes it and hands it on."""

    def __init__(self, frozen: Any) -> None:
        self.frozen = frozen

    def load(self, _stream: object) -> Any:
        return self.frozen

    def dumps(self, frozen: Any) -> str:
        self.frozen = frozen
        return ""


def start_empty(indexer: Any) -> None:
    for table in (*_BY_DOCUMENT, *_BY_WORD):
        setattr(indexer, table, {})


def tables(indexer: Any) -> dict[str, Any]:
    return {table: getattr(indexer, table) for table in (*_BY_DOCUMENT, *_BY_WORD)}


def merge(indexer: Any, other: dict[str, Any]) -> None:
    for table in _BY_DOCUMENT:
        getattr(indexer, table).update(other[table])
    for table in _BY_WORD:
        own = getattr(indexer, table)
        for word, documents in other[table].items():
            own.setdefault(word, set()).update(documents)


def tidy(indexer: Any, documents: set[str]) -> None:
    """As after one process fed it every page in turn."""
    entries = indexer._index_entries
    indexer._index_entries = {name: entries[name] for name in sorted(entries) if name in documents}
    for table in _BY_WORD:
        setattr(indexer, table, {word: found for word, found in getattr(indexer, table).items() if found})
