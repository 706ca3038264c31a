"""Finds nodes with one loop, where docutils nests a generator for every node on the way.

As there, the search follows the tree as it is at each step, since callers edit it while they iterate.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from docutils import nodes
from sphinx.util.nodes import NodeMatcher

from ..tasks.session import Session
from .absent_nodes import may_exist
from .guard import expect, replace

_Node: Any = nodes.Node


def apply(_session: Session) -> None:
    expect(_Node.findall, "69b54e7b d84d7844")
    expect(_Node._fast_findall, "cb764f2e")
    expect(_Node._superfast_findall, "60eae05b")
    expect(NodeMatcher.match, "0948b038")
    expect(NodeMatcher.__call__, "b91039f0")
    general = _Node.findall

    def findall(
        self: Any,
        condition: Any = None,
        include_self: bool = True,
        descend: bool = True,
        siblings: bool = False,
        ascend: bool = False,
    ) -> Any:
        if include_self and descend and not siblings and not ascend:
            if isinstance(condition, type):
                return _instances(self, condition)
            if condition is None:
                return _instances(self, object)
            if type(condition) is NodeMatcher:
                return _matches(self, condition.match, condition.classes or object, next(iter(condition.attrs), None))
            if callable(condition):
                return _matches(self, condition, object, None)
        return general(self, condition, include_self, descend, siblings, ascend)

    replace(_Node, "findall", findall)


def _instances(root: Any, kind: type) -> Iterator[Any]:
    if not may_exist(kind):
        return
    if isinstance(root, kind):
        yield root
    # Nearly half of all nodes are text, and most are an element's only child.
    unwanted = None if issubclass(nodes.Text, kind) else nodes.Text
    above = []
    level = iter(root.children)
    while True:
        for node in level:
            if type(node) is unwanted:
                continue
            if isinstance(node, kind):
                yield node
            children = node.children
            if children and (len(children) > 1 or type(children[0]) is not unwanted):
                above.append(level)
                level = iter(children)
                break
        else:
            if not above:
                return
            level = above.pop()


def _matches(root: Any, accepts: Callable[[Any], object], kinds: Any, attribute: str | None) -> Iterator[Any]:
    """Only nodes of `kinds` that have `attribute` are put to `accepts`.

    With a condition, docutils goes by position, and so notices when a node is given a new list of children.
    """
    if accepts(root):
        yield root
    unwanted = None if attribute is None and issubclass(nodes.Text, kinds) else nodes.Text
    above = []
    parent, position = root, 0
    while True:
        if position < len(parent.children):
            node = parent.children[position]
            position += 1
            if type(node) is unwanted:
                continue
            if (
                isinstance(node, kinds)
                and (attribute is None or attribute in getattr(node, "attributes", ()))
                and accepts(node)
            ):
                yield node
            children = node.children
            if children and (len(children) > 1 or type(children[0]) is not unwanted):
                above.append((parent, position))
                parent, position = node, 0
        elif above:
            parent, position = above.pop()
        else:
            return
