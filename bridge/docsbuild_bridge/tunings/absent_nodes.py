"""Knows the classes of node that this process has never had, so that no doctree is searched for one.

Most of Sphinx's transforms look through a whole page for something rare. A node gets its class when it is constructed,
unpickled or assigned another; a copy has the class of a node that there already was.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from docutils import nodes

from .guard import replace

_met: set[type] = set()
_unpickled: set[str] = set()
_constructors: list[object] = []


def apply(on: dict[str, Callable[..., None]]) -> None:
    """Must come before any node is made. `on` holds the handlers of audit events."""
    construct = nodes.Element.__init__

    def construct_noted(self: Any, /, *args: Any, **attributes: Any) -> None:
        _met.add(type(self))
        construct(self, *args, **attributes)

    def assigned(_holder: object, name: str, value: Any) -> None:
        if name == "__class__":
            _met.add(value)

    on["pickle.find_class"] = lambda _module, name: _unpickled.add(name.rpartition(".")[2])
    on["object.__setattr__"] = assigned
    replace(nodes.Element, "__init__", construct_noted)
    _constructors.append(construct_noted)


def may_exist(kind: Any) -> bool:
    if kind in _met:
        return True
    constructor = kind.__init__
    return (
        nodes.Element.__init__ not in _constructors
        or type(kind) is not type
        or not issubclass(kind, nodes.Element)
        or kind.__name__ in _unpickled
        # Someone else's constructor need not call `Element`'s.
        or not str(getattr(constructor, "__module__", "")).startswith(("docutils.", "sphinx."))
        or any(map(may_exist, kind.__subclasses__()))
    )
