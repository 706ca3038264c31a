"""What it takes to let one page's sidebar stand for its siblings'."""

from __future__ import annotations

import logging
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.environment.adapters import toctree


class WarningCount(logging.Filter):
    """Of the warnings that resolving toctrees gives. Sphinx repeats them for every page."""

    def __init__(self) -> None:
        self.so_far = 0
        toctree.logger.logger.addFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        self.so_far += 1
        return True


def is_leaf(env: Any, page: str) -> bool:
    """Whether the page lists no others, and is sure to give its toctree an entry."""
    contents = env.tocs.get(page)
    return (
        contents is not None
        and bool(contents.children)
        and isinstance(contents.children[0], nodes.list_item)
        and contents.next_node(addnodes.toctree) is None
    )
