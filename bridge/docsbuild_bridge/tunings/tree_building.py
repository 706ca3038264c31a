"""Looks for a node's document once when it gains children. docutils climbs to the root four times for each."""

from __future__ import annotations

from typing import Any

from docutils import nodes

from ..tasks.session import Session
from .guard import expect, replace


def apply(_session: Session) -> None:
    expect(nodes.Node.setup_child, "c3579f63")
    expect(nodes.Element.deepcopy, "a2631683")
    replace(nodes.Node, "setup_child", _adopt)
    replace(nodes.Element, "deepcopy", _copy_with_children)


def _adopt(self: Any, child: Any) -> None:
    child.parent = self
    document = self.document
    if document is not None:
        _move_into(document, child)


def _copy_with_children(self: Any) -> Any:
    twin = self.copy()
    twin.children = children = [child.deepcopy() for child in self.children]
    document = self.document if children else None
    for child in children:
        child.parent = twin
        if document is not None:
            _move_into(document, child)
    return twin


def _move_into(document: Any, node: Any) -> None:
    node.document = document
    if node.source is None:
        node.source = document.current_source
    if node.line is None:
        node.line = document.current_line
