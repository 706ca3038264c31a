"""`hide-bases`: the named classes go from the line of bases, and the line goes with the last of them."""

from __future__ import annotations

import typing
from typing import TYPE_CHECKING, Any

from ...tasks.session import Session
from .description import Description
from .model import CLASSES, Item, Option
from .patterns import Patterns, full_names

if TYPE_CHECKING:
    from sphinx.application import Sphinx


class HideBases(Option[list[str]]):
    def __init__(self, session: Session, patterns: list[str]) -> None:
        advice = "write the name of a base class; bases are listed only under :show-inheritance:"
        self._patterns = Patterns(session, "hide-bases", patterns, advice)
        # From the event to `observe`. Sphinx 9 also asks for the bases of classes that it then does not show.
        self._matched: dict[str, list[str]] = {}

    def connect(self, app: Sphinx) -> None:
        # Last, since a project's own hook may add bases or rename them.
        app.connect("autodoc-process-bases", self._drop, priority=10_000)

    def _drop(self, app: Sphinx, name: str, obj: Any, options: Any, bases: list[Any]) -> None:
        matched = [self._patterns.matching_any(_names(base)) for base in bases]
        self._matched[name] = [pattern for patterns in matched for pattern in patterns]
        bases[:] = [base for base, patterns in zip(bases, matched) if not patterns]

    def observe(self, item: Item) -> list[str] | None:
        return (self._matched.get(item.fullname) or None) if item.kind in CLASSES else None

    def edit(self, seen: list[str], description: Description) -> None:
        bases = description.generated_line("Bases: %s")
        if bases is None:
            return
        self._patterns.used(seen)
        if not bases.nodes:
            description.content.remove(bases.parent)


def _names(base: Any) -> list[str]:
    if isinstance(base, str):
        full = [base.rstrip("`>").replace("<", "`").rpartition("`")[2].lstrip("~")]
    elif origin := typing.get_origin(base):
        full = [*full_names(origin), repr(base).partition("[")[0]]
    else:
        full = full_names(base)
    return full + [name.rpartition(".")[2] for name in full]
