"""What lies below each page in the toctrees, for `sidebars`, which leaves branches out and notes its own lookups."""

from __future__ import annotations

import functools
from typing import Any

from docutils import nodes
from sphinx import addnodes

from ..compat import toctrees, translators
from ..trace import routing

_STRUCTURE = ("bullet_list", "list_item", "compact_paragraph", "reference", "toctree")
_INLINE = ("Text", "literal", "emphasis", "strong", "inline", "subscript", "superscript", "title_reference", "raw")


class Site:
    def __init__(self, app: Any) -> None:
        self.app, self.env = app, app.env
        self.below: dict[str, frozenset[str] | None] = {}
        self.plain: dict[tuple[str, bool], frozenset[str] | None] = {}

    def _pages_from(self, page: str) -> frozenset[str] | None:
        """The page and all below it; none if Sphinx may have a warning to give about one of them."""
        if page not in self.below:
            self.below[page] = None  # until it is known, which is also the answer for a cycle
            self.below[page] = self._find_pages_from(page)
        return self.below[page]

    @routing.muting("*")
    def _find_pages_from(self, page: str) -> frozenset[str] | None:
        if not self._is_sound(page):
            return None
        trees = self.env.tocs[page].findall(addnodes.toctree)
        parts = [self._pages_from(entry) for tree in trees for _title, entry in tree["entries"]]
        return None if None in parts else frozenset([page]).union(*filter(None, parts))

    def _is_sound(self, page: str) -> bool:
        return toctrees.count_titles(self.env, page) > 0 and not self.env.tocs[page].next_node(addnodes.only)

    def plain_pages(self, page: str, *, is_collapsed: bool) -> frozenset[str] | None:
        """Those of its branch, if it gives no warning and its titles are rendered alike on every page."""
        if (page, is_collapsed) not in self.plain:
            self.plain[page, is_collapsed] = self._find_plain_pages(page, is_collapsed)
        return self.plain[page, is_collapsed]

    @routing.muting("*")
    def _find_plain_pages(self, page: str, is_collapsed: bool) -> frozenset[str] | None:
        if is_collapsed:
            is_plain = self._is_sound(page) and all(map(self._is_plain, self.env.tocs[page].findall()))
            return frozenset([page]) if is_plain else None
        pages = self._pages_from(page)
        return pages if pages and all(self.plain_pages(it, is_collapsed=True) for it in pages) else None

    def _is_plain(self, node: Any) -> bool:
        is_highlighted = isinstance(node, nodes.literal) and node.get("language")
        return type(node).__name__ in self._plain_kinds and not is_highlighted

    @functools.cached_property
    def _plain_kinds(self) -> set[str]:
        return {*_STRUCTURE, *(kind for kind in _INLINE if translators.are_stock(self.app, kind))}
