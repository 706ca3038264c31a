"""The keys whose value only Python knows: the entries of Sphinx's tables, and of a few of our own."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Optional

from . import digests
from .recorder import Lookup

# Gives the digest of one entry, or of the whole table for no name. None says that there is no such thing.
Digester = Callable[[Optional[str]], Optional[str]]

# The tables that are complete. Each value is taken once, before a task that looks it up could change it.
digesters: dict[str, Digester] = {}
values: dict[Lookup, str | None] = {}


def offer(table: str, entries: Mapping[str, str | None]) -> None:
    """For a table whose entries are digests already."""
    digesters[table] = lambda name: digests.of(sorted(entries.items())) if name is None else entries.get(name)


def value(key: Lookup) -> str | None:
    if key not in values:
        table, name = key
        values[key] = digesters[table](name) if table in digesters else None
        value((table, None))  # by which the next build can tell that no entry has changed
    return values[key]
