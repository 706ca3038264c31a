"""`badges`: a mark beside an attribute whose annotation carries a marker."""

from __future__ import annotations

import ast
import dataclasses
import sys
import typing
from collections.abc import Iterator
from typing import Any, NamedTuple

from docutils import nodes
from sphinx import addnodes
from sphinx.util.inspect import getannotations, safe_getattr

from ...tasks.session import Session
from .. import facts
from ..definitions import Definition
from . import expressions, written
from .description import Description, type_of
from .expressions import Expression
from .model import VARIABLES, Item, Option
from .patterns import Patterns, full_names

# A list of keys is no key: what these hold says nothing about the attribute itself.
_CONTAINERS = {
    *("list", "set", "frozenset", "dict", "tuple", "type", "deque", "defaultdict", "literal", "callable"),
    *("sequence", "mutablesequence", "mapping", "mutablemapping", "iterable", "iterator", "collection"),
}
_MAX_DEPTH = 20


class Marked(NamedTuple):
    keys: list[str]
    annotation: Expression | None


class Badges(Option[Marked]):
    def __init__(self, session: Session, marks: dict[str, str]) -> None:
        advice = "write the name of a marker that an attribute has in `Annotated[...]`, or wrapped around its type"
        self._marks, self._patterns = marks, Patterns(session, "badges", marks, advice)

    def observe(self, item: Item) -> Marked | None:
        if item.kind not in (*VARIABLES, "property"):
            return None
        names = list(_markers(item))
        keys = self._patterns.matching(lambda key: any(f".{name}".endswith(f".{key}") for name in names))
        if not keys:
            return None
        declared = written.variable(item.parent, item.name)
        if declared is None or not declared.annotation:
            return Marked(keys, None)
        return Marked(keys, expressions.annotation(declared.annotation, written.resolver(item, declared), short=True))

    def edit(self, seen: Marked, description: Description) -> None:
        self._patterns.used(seen.keys)
        for signature in description.signatures:
            # A marker that is an instance has its repr in the type, of which Sphinx then shows only the end.
            if seen.annotation and (shown := type_of(signature)) and ">" in shown.text:
                shown.replace(expressions.render(seen.annotation, expressions.in_signature, shown.nodes))
            for key in seen.keys:
                mark = nodes.abbreviation("", self._marks[key], explanation=key, classes=["docsbuild-badge"])
                mark["support_smartquotes"] = False
                signature += [addnodes.desc_sig_space(), mark]


def _markers(item: Item) -> Iterator[str]:
    """Both the object and the source are asked: one knows what an alias holds, the other what never runs."""
    if item.kind == "property":
        holder, key, declared = written.routine(item), written.RETURN, written.definition(item)
        text = declared.signature.returns if declared else None
    else:
        owners = item.parent.__mro__ if isinstance(item.parent, type) else [item.parent]
        holder = next((owner for owner in owners if item.name in _annotations(owner)), item.parent)
        key, declared = item.name, written.variable(item.parent, item.name)
        text = declared.annotation if declared else None
    home = declared.module if declared else safe_getattr(holder, "__module__", item.module)
    reader = _Reader(sys.modules.get(home), declared)
    for annotation in (_annotations(holder).get(key), text):
        yield from reader.markers(annotation, 0)


def _annotations(holder: Any) -> dict[str, Any]:
    try:
        return dict(getannotations(holder))
    except Exception:  # Lazy annotations fail on a name that exists only for type checkers.
        return {}


@dataclasses.dataclass
class _Reader:
    module: Any
    scope: Definition | None

    def resolve(self, name: str) -> list[str]:
        return facts.current().spellings(self.scope, name) if self.scope else []

    def markers(self, annotation: Any, depth: int) -> Iterator[str]:
        if depth > _MAX_DEPTH:
            return
        if isinstance(annotation, typing.ForwardRef):
            annotation = annotation.__forward_arg__
        if isinstance(annotation, str):
            yield from self._in_source(expressions.parse(annotation), depth + 1)
        elif type(annotation).__name__ == "TypeAliasType":
            yield from self.markers(safe_getattr(annotation, "__value__", None), depth + 1)
        elif origin := typing.get_origin(annotation):
            arguments = typing.get_args(annotation)
            for marker in getattr(annotation, "__metadata__", ()):
                yield from [marker] if isinstance(marker, str) else full_names(marker) or full_names(type(marker))
                arguments = arguments[:1]
            names = full_names(origin) or [str(origin)]
            yield from names
            if names[0].rpartition(".")[2].lower() not in _CONTAINERS:
                for inner in (origin, *arguments):
                    yield from self.markers(inner, depth + 1)

    def _in_source(self, node: ast.expr | None, depth: int) -> Iterator[str]:
        if isinstance(node, ast.Constant):
            yield from self.markers(node.value, depth)
        elif isinstance(node, ast.BinOp):
            yield from self._in_source(node.left, depth)
            yield from self._in_source(node.right, depth)
        elif isinstance(node, ast.Subscript):
            names = self._names(node.value)
            yield from names
            forms = {name.rpartition(".")[2].lower() for name in names}
            arguments = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
            if "annotated" in forms:
                yield from (name for marker in arguments[1:] for name in self._names(marker))
                arguments = arguments[:1]
            for inner in () if forms & _CONTAINERS else (node.value, *arguments):
                yield from self._in_source(inner, depth)
        elif node and (name := expressions.dotted(node)):
            yield from self.markers(self._value(name), depth)
            origins = self.resolve(name)
            if alias := facts.current().find(origins[-1]) if origins else None:
                yield from _Reader(sys.modules.get(alias.module), alias).markers(alias.value, depth)

    def _names(self, node: ast.expr) -> list[str]:
        if isinstance(node, ast.Constant):
            return [node.value] if isinstance(node.value, str) else []
        name = expressions.dotted(node.func if isinstance(node, ast.Call) else node)
        return [name, *self.resolve(name), *full_names(type(self._value(name)))] if name else []

    def _value(self, name: str) -> Any:
        found = self.module
        for part in name.split("."):
            found = safe_getattr(found, part, None)
        return found
