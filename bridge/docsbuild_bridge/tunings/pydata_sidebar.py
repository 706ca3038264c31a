"""Renders the PyData theme's sidebar once for all the pages of a toctree that lie too deep to appear in it."""

from __future__ import annotations

import functools
import posixpath
import sys
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

from docutils import nodes
from sphinx import addnodes
from sphinx.builders.html import StandaloneHTMLBuilder
from sphinx.environment.adapters import toctree

from ..compat import toctrees
from ..compat.logs import WarningCount
from ..tasks.session import Session
from ..trace import routing
from ..trace.task import Lookup
from .guard import expect, rely_on

if TYPE_CHECKING:
    from sphinx.application import Sphinx

_LINK_TO_THIS_PAGE = 'href="#"'


def apply(session: Session) -> None:
    app = session.app
    theme = sys.modules["pydata_sphinx_theme.toctree"]
    if hasattr(theme, "_patch_cached_sidebar"):  # it shares sidebars by itself
        return
    expect(theme.add_toctree_functions, "6e580b71 a1f67874 34119554 4c921d28 13880ab9")
    expect(theme.get_nonroot_toctree, "31951f9c")
    expect(theme._get_ancestor_pagename, "9735779f bf41f37f")
    rely_on(toctree._resolve_toctree, "3457d3fe 60352314 9b6eea89 a26fd004")
    rely_on(toctree._entries_from_toctree, "408f0049 6275a3fe")
    rely_on(toctree._toctree_standard_entry, "607d388e")
    rely_on(toctree._toctree_add_classes, "814c17db 9550e43b")
    session.tables.forgetful_files.add(str(theme.__file__))  # each of its caches lasts for one page
    # Only then do the pages of one folder link to everything else alike.
    if getattr(app.builder.get_target_uri, "__func__", None) is StandaloneHTMLBuilder.get_target_uri:
        rely_on(app.builder.get_relative_uri, "1c6b3d7e 97fd0e02")
        app.connect("html-page-context", _Sidebars(session, theme.__name__).offer, priority=900)


class _Sidebars:
    def __init__(self, session: Session, theme: str) -> None:
        self.session, app = session, session.app
        self.app, self.theme = app, theme
        self.known: dict[Hashable, tuple[str, set[Lookup]]] = {}
        self.warnings = WarningCount(toctree.logger)

    def offer(self, _app: Sphinx, page: str, _template: str, context: dict[str, Any], _doctree: object) -> None:
        generate = context.get("generate_toctree_html")
        if generate is None or generate.__module__ != self.theme or not self.is_plain_leaf(page):
            return
        place = posixpath.dirname(page), tuple(self.listings[page])

        def generate_toctree_html(*args: Any, **options: Any) -> Any:
            render = functools.partial(generate, *args, **options)
            # From depth 0 the theme calls the context's `toctree`, which extensions replace for single pages.
            if args != ("sidebar",) or options.get("startdepth", 1) != 1:
                return render()
            key = place, repr(options)
            if key not in self.known:
                warnings_before = self.warnings.so_far
                with self.session.tables.copying_lookups() as looked_up:
                    soup = render()
                html = str(soup)
                if _LINK_TO_THIS_PAGE not in html and self.warnings.so_far == warnings_before:
                    self.known[key] = html, looked_up
                return _Soup(html, lambda: soup)
            html, looked_up = self.known[key]
            as_a_sibling = {("parents", page), ("tocs", page)}
            self.session.tables.note_all(looked_up | as_a_sibling)
            return _Soup(html, render)

        context["generate_toctree_html"] = generate_toctree_html

    @functools.cached_property
    def listings(self) -> dict[str, list[tuple[str, Hashable]]]:
        """For each page, the documents that list it, and where."""
        env = self.app.env
        found: dict[str, list[tuple[str, Hashable]]] = {}
        for document in sorted(env.toctree_includes.keys() & env.tocs.keys()):
            contents = env.tocs[document]
            whole = not env.metadata.get(document, {}).get("tocdepth") and not contents.next_node(addnodes.only)
            for number, tree in enumerate(contents.findall(addnodes.toctree)):
                where = (whole and _subsections(tree)) or number
                for _title, page in tree["entries"]:
                    found.setdefault(page, []).append((document, where))
        return found

    @routing.muting("*")
    def is_plain_leaf(self, page: str) -> bool:
        """Whether the page is a leaf below the top level."""
        env = self.app.env
        return (
            page in self.listings
            and all(document != env.config.root_doc for document, _ in self.listings[page])
            and page not in env.toctree_includes
            and toctrees.is_leaf(env, page)
        )


def _subsections(tree: Any) -> Hashable:
    """The theme drops subsections with all that they list, so it does not matter which of them holds a toctree."""
    sections, node = [], tree.parent
    while node is not None:
        if isinstance(node, nodes.list_item):
            sections.append(node)
        node = node.parent
    return (id(sections[-1]), tree.get("hidden")) if len(sections) > 1 else None


class _Soup:
    """Prints as the sidebar. A template that does anything else with it gets this page's own BeautifulSoup."""

    def __init__(self, html: str, render: Callable[[], Any]) -> None:
        self._html, self._render = html, render

    @functools.cached_property
    def _real(self) -> Any:
        return self._render()

    def __str__(self) -> str:
        return str(self._real) if "_real" in vars(self) else self._html

    __repr__ = __str__

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._real, name)

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return len(self._real)

    def __iter__(self) -> Any:
        return iter(self._real)

    def __contains__(self, item: object) -> bool:
        return item in self._real

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self._real(*args, **options)
