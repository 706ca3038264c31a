"""Maps pages to their parents once. Sphinx does it over the whole site for every toctree of every page."""

from __future__ import annotations

from typing import Any

from sphinx.environment.adapters import toctree

from ..tasks.session import Session
from .guard import expect, replace


def apply(_session: Session) -> None:
    expect(toctree._get_toctree_ancestors, "95f7e957")
    mapped: list[tuple[str, list[str]]] = []
    parents: dict[str, str] = {}

    def ancestors(toctree_includes: dict[str, list[str]], docname: str) -> Any:
        # Order counts: a page that two documents list belongs to the later one.
        if list(toctree_includes.items()) != mapped:
            mapped[:] = [(parent, list(pages)) for parent, pages in toctree_includes.items()]
            parents.clear()
            parents.update((page, parent) for parent, pages in mapped for page in pages)
        chain: dict[str, None] = {}
        while docname in parents and docname not in chain:
            chain[docname] = None
            docname = parents[docname]
        return chain.keys()

    replace(toctree, "_get_toctree_ancestors", ancestors)
