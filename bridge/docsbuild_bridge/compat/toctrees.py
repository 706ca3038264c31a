"""What it takes to let one page's sidebar stand for its siblings'."""

from __future__ import annotations

from typing import Any

from docutils import nodes
from sphinx import addnodes


def is_leaf(env: Any, page: str) -> bool:
    """Whether the page lists no others, and is sure to give its toctree an entry."""
    contents = env.tocs.get(page)
    return (
        contents is not None
        and bool(contents.children)
        and isinstance(contents.children[0], nodes.list_item)
        and contents.next_node(addnodes.toctree) is None
    )
