"""`hide-values` and `max-value-length`: how much of a variable's value is shown."""

from __future__ import annotations

from typing import TYPE_CHECKING

from docutils import nodes

from ...tasks.session import Session
from . import written
from .description import Description, value_of
from .model import VARIABLES, Item, Option
from .patterns import Patterns, names_of

if TYPE_CHECKING:
    from sphinx.application import Sphinx


class HideValues(Option[list[str]]):
    def __init__(self, session: Session, patterns: list[str]) -> None:
        advice = "write the full name of a variable, an attribute or an enum member that autodoc shows, or a pattern"
        self._patterns = Patterns(session, "hide-values", patterns, advice)

    def observe(self, item: Item) -> list[str] | None:
        if item.kind not in VARIABLES:
            return None
        names = [item.name, ".".join(item.path), *names_of(item)]
        if definition := written.variable(item.parent, item.name):
            names.append(definition.fullname)
        return self._patterns.matching_any(names) or None

    def edit(self, seen: list[str], description: Description) -> None:
        self._patterns.used(seen)
        for signature in description.signatures:
            if value := value_of(signature):
                signature.remove(value.parent)


class MaxValueLength(Option[bool]):
    def __init__(self, app: Sphinx, limit: int) -> None:
        self._limit = limit

    def observe(self, item: Item) -> bool | None:
        return item.kind in VARIABLES or None

    def edit(self, seen: bool, description: Description) -> None:
        for value in filter(None, map(value_of, description.signatures)):
            if len(value.text) > self._limit:
                value.replace([nodes.Text(value.text[: self._limit - 1].rstrip() + "…")])
