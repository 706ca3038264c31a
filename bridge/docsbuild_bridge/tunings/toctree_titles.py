"""Leaves each page's sections out of a titles-only toctree, such as Furo's sidebar, before Sphinx copies them.

Sphinx copies the contents of every page for the sidebar of every page, and then deletes all but the titles.
"""

from __future__ import annotations

from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.environment.adapters import toctree

from ..tasks.session import Session
from .guard import expect, replace


def apply(session: Session) -> None:
    app = session.app
    adapter: Any = toctree
    expect(adapter._entries_from_toctree, "408f0049 6275a3fe")
    expect(adapter._toctree_entry, "13ba15d1 30bd5187 3d295f17 ee62a11b")
    expect(adapter._toctree_standard_entry, "607d388e")
    expect(adapter._toctree_copy, "0f713db5 9f2fed2e c8da56d6 dcd2199e")
    list_entries, make_entry = adapter._entries_from_toctree, adapter._toctree_standard_entry
    titles_only = [False]
    thinned: dict[str, tuple[Any, Any]] = {}

    def entries_from_toctree(env: Any, prune: bool, only_titles: bool, *args: Any, **options: Any) -> Any:
        titles_only.append(only_titles)
        try:
            return list_entries(env, prune, only_titles, *args, **options)
        finally:
            titles_only.pop()

    def standard_entry(title: str, page: str, depth: int, contents: Any, *args: Any) -> Any:
        if titles_only[-1]:
            if page not in thinned or thinned[page][0] is not contents:
                thinned[page] = contents, _without_sections(contents)
            contents = thinned[page][1]
        return make_entry(title, page, depth, contents, *args)

    # Until the pages are written, their contents may still change.
    def switch_on(*_: object) -> None:
        if (adapter._entries_from_toctree, adapter._toctree_standard_entry) == (list_entries, make_entry):
            replace(adapter, "_entries_from_toctree", entries_from_toctree)
            replace(adapter, "_toctree_standard_entry", standard_entry)

    app.connect("write-started", switch_on, priority=900)


def _without_sections(contents: Any) -> Any:
    """A section stays if it holds a toctree, or a condition that Sphinx may warn about."""
    thinned = contents.copy()
    for title in contents.children:
        if isinstance(title, nodes.list_item) and len(title) == 2 and isinstance(title[1], nodes.bullet_list):
            sections = title[1].copy()
            sections.extend(section.deepcopy() for section in title[1].children if any(section.findall(_matters)))
            thinned.append(title.copy())
            thinned[-1].extend([title[0].deepcopy(), sections])
        else:
            thinned.append(title.deepcopy())
    return thinned


def _matters(node: Any) -> bool:
    return isinstance(node, (addnodes.toctree, addnodes.only))
