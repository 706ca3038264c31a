"""Walks a tree without formatting a method's name and several debug messages at every node."""

from __future__ import annotations

import sys
from typing import Any

from docutils import nodes
from docutils.nodes import SkipChildren, SkipDeparture, SkipNode, SkipSiblings, StopTraversal
from sphinx.util.docutils import SphinxTranslator

from ..tasks.session import Session
from .guard import expect, replace


class _MethodNames(dict[type, tuple[str, ...]]):
    """For a node class, the names of the methods that may handle it. Python looks up an interned name faster."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix

    def __missing__(self, kind: type) -> tuple[str, ...]:
        self[kind] = tuple(sys.intern(self.prefix + base.__name__) for base in kind.__mro__)
        return self[kind]


def apply(_session: Session) -> None:
    expect(nodes.Node.walk, "b5720261")
    expect(nodes.Node.walkabout, "4133f7f3")
    expect(nodes.NodeVisitor.dispatch_visit, "dc08b5a9")
    expect(nodes.NodeVisitor.dispatch_departure, "69a0a523")
    expect(SphinxTranslator.dispatch_visit, "9ede44e4 ae18de04")
    expect(SphinxTranslator.dispatch_departure, "d429fc2c e42af082")
    replace(nodes.Node, "walk", _walker(nodes.Node.walk, departs=False))
    replace(nodes.Node, "walkabout", _walker(nodes.Node.walkabout, departs=True))
    for task, prefix in (("visit", "visit_"), ("departure", "depart_")):
        names, dispatch = _MethodNames(prefix), f"dispatch_{task}"
        replace(nodes.NodeVisitor, dispatch, _by_class(getattr(nodes.NodeVisitor, dispatch), names, f"unknown_{task}"))
        replace(SphinxTranslator, dispatch, _by_nearest_base(getattr(SphinxTranslator, dispatch), names))


def _walker(with_messages: Any, *, departs: bool) -> Any:
    def walk(self: Any, visitor: Any) -> Any:
        # Some extensions walk with a stand-in for the reporter, which is left to docutils.
        if getattr(visitor.document.reporter, "debug_flag", True):
            return with_messages(self, visitor)
        stopped, leaves = False, departs
        try:
            try:
                visitor.dispatch_visit(self)
            except SkipNode:
                return False
            except SkipDeparture:
                leaves = False
            except SkipChildren:
                if not departs:
                    return False
                raise
            if self.children:
                try:
                    for child in self.children[:]:
                        if child.walkabout(visitor) if departs else child.walk(visitor):
                            stopped = True
                            break
                except SkipSiblings:
                    pass
        except StopTraversal:
            stopped = True
        except SkipChildren:
            if not departs:
                raise
        if leaves:
            visitor.dispatch_departure(self)
        return stopped

    return walk


def _by_class(with_messages: Any, names: _MethodNames, fallback: str) -> Any:
    fallback = sys.intern(fallback)

    def dispatch(self: Any, node: Any) -> Any:
        if getattr(self.document.reporter, "debug_flag", True):
            return with_messages(self, node)
        return (getattr(self, names[node.__class__][0], None) or getattr(self, fallback))(node)

    return dispatch


def _by_nearest_base(general: Any, names: _MethodNames) -> Any:
    def dispatch(self: Any, node: Any) -> None:
        for name in names[node.__class__]:
            method = getattr(self, name, None)
            if method:
                method(node)
                return
        general(self, node)

    return dispatch
