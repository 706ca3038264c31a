"""Prunes the search index against a set. Given Sphinx's dict, each word goes through the names of all documents."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from sphinx.search import IndexBuilder

from ..tasks.session import Session
from .guard import rely_on, replace


class _OrderedSet(set[str]):
    def __init__(self, names: Iterable[str]) -> None:
        self.order = list(names)
        super().__init__(self.order)

    def __iter__(self) -> Iterator[str]:
        return iter(self.order)


def apply(_session: Session) -> None:
    rely_on(IndexBuilder.prune, "cfeba417")
    prune_any = IndexBuilder.prune

    def prune(self: Any, docnames: Iterable[str]) -> None:
        prune_any(self, _OrderedSet(docnames))

    replace(IndexBuilder, "prune", prune)
