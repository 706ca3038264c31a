"""What Sphinx makes of a toctree's entry."""

from __future__ import annotations

from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.domains.std import StandardDomain


def is_leaf(env: Any, page: str) -> bool:
    """Whether the page lists no others, and is sure to give its toctree an entry."""
    contents = env.tocs.get(page)
    return (
        contents is not None
        and bool(contents.children)
        and isinstance(contents.children[0], nodes.list_item)
        and contents.next_node(addnodes.toctree) is None
    )


def count_titles(env: Any, page: str) -> int:
    """None count unless all that the page lists is sure to come a level below one of them.

    Nor do they for an entry that leads to an index or the search page, even where a document has that name.
    """
    entries = env.tocs[page].children if page in env.tocs and page not in StandardDomain._virtual_doc_names else []
    return len(entries) if all(type(it) is nodes.list_item for it in entries) else 0
