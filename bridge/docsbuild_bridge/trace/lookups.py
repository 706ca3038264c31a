"""The keys whose value only Python knows: the entries of Sphinx's tables, and of a few of our own."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Optional

from . import digests
from .task import Lookup

# Gives the digest of one entry, or of the whole table for no name. None says that there is no such thing.
Digester = Callable[[Optional[str]], Optional[str]]


class Lookups:
    def __init__(self) -> None:
        # The tables that are complete. Each value is taken once, before a task that looks it up could change it.
        self.digesters: dict[str, Digester] = {}
        self.values: dict[Lookup, str | None] = {}

    def offer(self, table: str, entries: Mapping[str, str | None]) -> None:
        """For a table whose entries are digests already."""
        self.digesters[table] = lambda name: digests.of(sorted(entries.items())) if name is None else entries.get(name)

    def value(self, key: Lookup) -> str | None:
        if key not in self.values:
            table, name = key
            self.values[key] = self.digesters[table](name) if table in self.digesters else None
            self.value((table, None))  # by which the next build can tell that no entry has changed
        return self.values[key]
