"""Renders each branch of the global toctree once. Sphinx renders all of them for every page.

A branch that does not lead to a page looks the same from all such pages, but for the addresses of its links. So Sphinx
is given only the way to the page, with a mark for each run of other branches, and their text is put in afterwards. That
text is cut from Sphinx's own rendering, the first time that a page shows the branch.
"""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Optional

from sphinx.builders.html import StandaloneHTMLBuilder
from sphinx.environment.adapters import toctree
from sphinx.util import logging

from ..compat import translators
from ..tasks.session import Session
from ..trace import digests, routing
from ..trace.task import Lookup
from ..watch.toctree_views import contents_table
from ..watch.views import SHAPE
from .guard import expect, rely_on, replace
from .toctree_site import Site

_SECRET = f"x{digests.unique()}"
_MARK_URL = f"{_SECRET}://"
_MARK = re.compile(rf'<li class="toctree-l(\d+)"><a class="reference external" href="{_MARK_URL}">(-?\d+)</a></li>\n')
_HOLE = re.compile(rf"{_SECRET}-(\d+)-")
_NEEDS_NO_ESCAPE = re.compile(r'[^&<>"@\s]+')
_FOLDERS_KEPT = 8
_NO_BRANCH = -1

_Entry = tuple[Optional[str], str]  # the title that the toctree gives it, and the document


class _Style(NamedTuple):
    titles_only: bool
    collapse: bool
    includehidden: bool
    depth_asked_for: object
    depth_of_toctree: object


class _Branch(NamedTuple):
    style: _Style
    level: str
    entry: _Entry


class _Unusual(Exception):
    """Only Sphinx can render this view."""


@dataclass
class _Stencil:
    texts: list[str]
    links: list[str]  # the documents whose addresses lie between the texts
    looked_up: frozenset[Lookup]
    by_folder: dict[str, str] = field(default_factory=dict)

    def fill(self, builder: Any, page: str, folder: str) -> str:
        if folder not in self.by_folder:
            if len(self.by_folder) == _FOLDERS_KEPT:
                self.by_folder.clear()
            addresses = [builder.get_relative_uri(page, link) for link in self.links]
            if not all(map(_NEEDS_NO_ESCAPE.fullmatch, addresses)):
                raise _Unusual
            self.by_folder[folder] = "".join(itertools.chain(*zip(self.texts, [*addresses, ""])))
        return self.by_folder[folder]


@dataclass
class _View:
    """One rendering for one page. `to_learn` has the branches to render in full, by the number of their run."""

    page: str
    depth_asked_for: object
    to_learn: dict[int, list[_Branch]] = field(default_factory=dict)
    runs: list[tuple[_Style, list[_Entry]]] = field(default_factory=list)
    unfollowed: set[int] = field(default_factory=set)  # runs of a branch that the page depends on as a whole
    learning: list[_Branch] = field(default_factory=list)
    depth_of_toctree: object = None

    def stand_ins(self, style: _Style, run: list[_Entry]) -> Iterator[_Entry]:
        number = len(self.runs)
        self.runs.append((style, run))
        if routing.is_muted():
            self.unfollowed.add(number)
        for branch in self.to_learn.get(number, ()):
            yield from ((str(len(self.learning)), _MARK_URL), branch.entry)
            self.learning.append(branch)
        yield str(_NO_BRANCH if self.to_learn else number), _MARK_URL


def apply(session: Session) -> None:
    app = session.app
    adapter: Any = toctree
    builder: Any = app.builder
    expect(StandaloneHTMLBuilder._get_local_toctree, "3cd92ae4 71bc8e6c 50dbee6b")
    expect(adapter.global_toctree_for_doc, "d5f7c854 5cfbb153 c3aa163d 809c719e")
    expect(adapter._resolve_toctree, "3457d3fe 60352314 9b6eea89 a26fd004")
    expect(adapter._entries_from_toctree, "408f0049 6275a3fe")
    expect(adapter._toctree_entry, "13ba15d1 30bd5187 3d295f17 ee62a11b")
    expect(adapter._toctree_standard_entry, "607d388e")
    expect(adapter._toctree_add_classes, "814c17db 9550e43b")
    expect(adapter._toctree_copy, "0f713db5 9f2fed2e c8da56d6 dcd2199e")
    methods = ("_get_local_toctree", "get_relative_uri", "render_partial")
    if not all(getattr(type(builder), it, None) is getattr(StandaloneHTMLBuilder, it) for it in methods):
        return
    rely_on(builder.get_relative_uri, "1c6b3d7e 97fd0e02")

    # Until the pages are written, their contents may still change.
    def switch_on(*_: object) -> None:
        is_stock = translators.are_stock(app, "bullet_list", "list_item", "compact_paragraph", "reference")
        if is_stock and vars(builder).keys().isdisjoint(methods):
            sidebars = _Sidebars(session)
            replace(adapter, "_entries_from_toctree", sidebars.thinning(adapter._entries_from_toctree))
            builder._get_local_toctree = functools.partial(sidebars.render, builder._get_local_toctree)

    app.connect("write-started", switch_on, priority=902)


class _Sidebars:
    def __init__(self, session: Session) -> None:
        self.session, app = session, session.app
        self.builder: Any = app.builder
        self.site = Site(app)
        self.stencils: dict[_Branch, _Stencil] = {}
        self.view: _View | None = None
        self.calls = itertools.count()

    def render(self, render_for: Any, page: str, *args: Any, **options: Any) -> str:
        render = functools.partial(render_for, page, *args, **options)
        if not next(self.calls) and len(self.session.written) < 2:  # learning would only slow down a single page
            return str(render())
        view = _View(page, options.get("maxdepth"))
        thin = self._render_with(view, render)
        try:
            return self._fill(view, _MARK.split(thin), render)
        except _Unusual:
            with logging.suppress_logging():  # the branches that can warn have done so
                return str(render())

    def _render_with(self, view: _View, render: Callable[[], str]) -> str:
        self.view = view
        try:
            return render()
        finally:
            self.view = None

    def thinning(self, list_entries: Any) -> Any:
        def entries_from_toctree(*args: Any, **options: Any) -> Any:
            view = self.view
            if view is None:
                return list_entries(*args, **options)
            _env, _prune, titles_only, collapse, includehidden, _tags, ancestors, *_, tree, above = args

            def is_aside(name: str) -> bool:
                shown = self.site.plain_pages(name, is_collapsed=collapse)
                return shown is not None and view.page not in shown and name not in ancestors

            if above and is_aside(above[0]):  # within a branch that is being learnt
                return list_entries(*args, **options)
            if not above:
                view.depth_of_toctree = tree.get("maxdepth")
            style = _Style(titles_only, collapse, includehidden, view.depth_asked_for, view.depth_of_toctree)
            entries = tree["entries"]
            tree["entries"] = [
                entry
                for are_aside, run in itertools.groupby(entries, lambda entry: is_aside(entry[1]))
                for entry in (view.stand_ins(style, list(run)) if are_aside else run)
            ]
            try:
                return list_entries(*args, **options)
            finally:
                tree["entries"] = entries

        return entries_from_toctree

    def _fill(self, view: _View, parts: list[str], render: Callable[[], str]) -> str:
        texts = parts[::3]
        if any(_SECRET in text for text in texts):
            raise _Unusual
        shown = {
            number: [_Branch(view.runs[number][0], level, entry) for entry in view.runs[number][1]]
            for level, number in zip(parts[1::3], map(int, parts[2::3]))
        }
        unknown = {number: [it for it in run if it not in self.stencils] for number, run in shown.items()}
        if any(unknown.values()):
            self._learn(_View(view.page, view.depth_asked_for, unknown), render)
        looked_up: set[Lookup] = set()
        for number, (style, run) in enumerate(view.runs):
            # Sphinx would have cut it off, but only after any warning about it.
            if number not in shown and number not in view.unfollowed:
                looked_up.update((SHAPE, name if style.collapse else None) for _, name in run)
        folder = self.builder.get_target_uri(view.page).rpartition("/")[0]
        filled = texts[:1]
        for run_shown, text in zip(shown.values(), texts[1:]):
            for stencil in (self.stencils[branch] for branch in run_shown):
                looked_up |= stencil.looked_up
                filled.append(stencil.fill(self.builder, view.page, folder))
            filled.append(text)
        self.session.tables.note_all(looked_up)
        return "".join(filled)

    def _learn(self, view: _View, render: Callable[[], str]) -> None:
        links: list[str] = []

        def hole(_page: str, link: str) -> str:
            links.append(link)
            return f"{_SECRET}-{len(links) - 1}-"

        self.builder.get_relative_uri = hole
        try:
            with logging.suppress_logging():
                parts = _MARK.split(self._render_with(view, render))
        finally:
            del self.builder.get_relative_uri
        for number, text in zip(map(int, parts[2::3]), parts[3::3]):
            if number != _NO_BRANCH:
                branch, pieces = view.learning[number], _HOLE.split(text)
                linked = [links[int(it)] for it in pieces[1::2]]
                self.stencils[branch] = _Stencil(pieces[::2], linked, self._lookups(branch, set(linked)))

    def _lookups(self, branch: _Branch, shown: set[str]) -> frozenset[Lookup]:
        style = branch.style
        table = contents_table(is_collapsed=style.collapse, titles_only=style.titles_only)
        is_cut_off = frozenset(shown) != self.site.plain_pages(branch.entry[1], is_collapsed=style.collapse)
        return frozenset([*((table, name) for name in shown), *[(SHAPE, None)] * is_cut_off])
