"""Stops resolving a toctree at its `maxdepth`. Sphinx copies the contents of every page below, and then cuts them."""

from __future__ import annotations

from typing import Any

from sphinx.environment.adapters import toctree

from ..tasks.session import Session
from ..watch.views import SHAPE
from .guard import expect, replace
from .toctree_site import Site

# A trace holds no more entries than this for one toctree. Beyond it, the shape of the whole site counts.
_MOST_NOTED = 200


def _left_out(site: Site, tree: Any, above: list[str], current: str) -> set[str] | None:
    """The pages below the tree, if it can be. The current page marks the entries above it, however deep it lies."""
    parts = [site.pages_from(entry) for _title, entry in tree["entries"]]
    if all(map(site.is_titled, above)) and all(part and current not in part for part in parts):
        return set().union(*filter(None, parts))
    return None


def apply(session: Session) -> None:
    app = session.app
    adapter: Any = toctree
    expect(adapter._resolve_toctree, "3457d3fe 60352314 9b6eea89 a26fd004")
    expect(adapter._entries_from_toctree, "408f0049 6275a3fe")
    expect(adapter._toctree_entry, "13ba15d1 30bd5187 3d295f17 ee62a11b")
    expect(adapter._toctree_add_classes, "814c17db 9550e43b")
    expect(adapter._toctree_copy, "0f713db5 9f2fed2e c8da56d6 dcd2199e")

    # Until the pages are written, their contents may still change.
    def switch_on(*_: object) -> None:
        resolve, list_entries, site = adapter._resolve_toctree, adapter._entries_from_toctree, Site(app)
        limits = [(0, "")]

        def resolve_toctree(env: Any, docname: str, builder: Any, toctree: Any, **options: Any) -> Any:
            depth = options.get("maxdepth") or toctree.get("maxdepth", -1)
            limits.append((depth if options.get("prune", True) and env is site.env else 0, docname))
            try:
                return resolve(env, docname, builder, toctree, **options)
            finally:
                limits.pop()

        def entries_from_toctree(*args: Any, **options: Any) -> Any:
            depth, current = limits[-1]
            is_cut_off = options.get("subtree") and 0 < depth <= len(args[-1])
            if is_cut_off and (pages := _left_out(site, args[-2], args[-1], current)) is not None:
                session.tables.note_all({(SHAPE, it) for it in (pages if len(pages) <= _MOST_NOTED else [None])})
                return []
            return list_entries(*args, **options)

        replace(adapter, "_resolve_toctree", resolve_toctree)
        replace(adapter, "_entries_from_toctree", entries_from_toctree)

    app.connect("write-started", switch_on, priority=901)
