"""Stops resolving a toctree at its `maxdepth`. Sphinx copies the contents of every page below, and then cuts them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from docutils import nodes
from sphinx import addnodes
from sphinx.environment.adapters import toctree

from ..watch import tables, views
from .guard import expect, replace

if TYPE_CHECKING:
    from sphinx.application import Sphinx


class _Site:
    def __init__(self, env: Any) -> None:
        self.env = env
        self.below: dict[str, frozenset[str] | None] = {}

    def is_titled(self, page: str) -> bool:
        """Whether all that the page lists is sure to come a level below it."""
        contents = self.env.tocs.get(page)
        return bool(contents and contents.children) and all(type(it) is nodes.list_item for it in contents.children)

    def pages_from(self, page: str) -> frozenset[str] | None:
        """The page and all below it; none if Sphinx may have a warning to give about one of them."""
        if page not in self.below:
            self.below[page] = None  # until it is known, which is also the answer for a cycle
            if self.is_titled(page) and not self.env.tocs[page].next_node(addnodes.only):
                trees = self.env.tocs[page].findall(addnodes.toctree)
                parts = [self.pages_from(entry) for tree in trees for _title, entry in tree["entries"]]
                if None not in parts:
                    self.below[page] = frozenset([page]).union(*filter(None, parts))
        return self.below[page]

    @tables.muting("*")
    def can_leave_out(self, tree: Any, above: list[str], current: str) -> bool:
        """The current page marks the entries above it, however deep it lies."""
        parts = (self.pages_from(entry) for _title, entry in tree["entries"])
        return all(map(self.is_titled, above)) and all(part and current not in part for part in parts)


def apply(app: Sphinx) -> None:
    adapter: Any = toctree
    expect(adapter._resolve_toctree, "3457d3fe 60352314 9b6eea89 a26fd004")
    expect(adapter._entries_from_toctree, "408f0049 6275a3fe")
    expect(adapter._toctree_entry, "13ba15d1 30bd5187 3d295f17 ee62a11b")
    expect(adapter._toctree_add_classes, "814c17db 9550e43b")
    expect(adapter._toctree_copy, "0f713db5 9f2fed2e c8da56d6 dcd2199e")

    # Until the pages are written, their contents may still change.
    def switch_on(*_: object) -> None:
        resolve, list_entries, site = adapter._resolve_toctree, adapter._entries_from_toctree, _Site(app.env)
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
            if (
                options.get("subtree")
                and 0 < depth <= len(args[-1])
                and site.can_leave_out(args[-2], args[-1], current)
            ):
                tables.note(views.SHAPE)
                return []
            return list_entries(*args, **options)

        replace(adapter, "_resolve_toctree", resolve_toctree)
        replace(adapter, "_entries_from_toctree", entries_from_toctree)

    app.connect("write-started", switch_on, priority=901)
