"""The patterns that an option was given, the names that they are held against, and a note for each idle one."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Any

from sphinx.util.inspect import safe_getattr

from ...tasks.session import Session
from .. import facts
from .model import Item

if TYPE_CHECKING:
    from sphinx.application import Sphinx


class Patterns:
    def __init__(self, session: Session, option: str, patterns: Iterable[str], advice: str) -> None:
        self._option, self._patterns, self._advice = option, list(dict.fromkeys(patterns)), advice
        self._recorder = session.recorder
        session.app.connect("build-finished", self._note_idle_ones)

    def matching(self, accepts: Callable[[str], bool]) -> list[str]:
        return list(filter(accepts, self._patterns))

    def matching_any(self, names: list[str]) -> list[str]:
        return self.matching(lambda pattern: matches_any(pattern, names))

    def used(self, patterns: Iterable[str]) -> None:
        """Record that these took effect in the document that is being read."""
        for pattern in patterns:
            self._recorder.remember(f"{self._option} {pattern}", True)

    def _note_idle_ones(self, app: Sphinx, failure: Exception | None) -> None:
        for pattern in self._patterns:
            if failure is None and not self._recorder.remembered(f"{self._option} {pattern}"):
                self._recorder.note(f"`{pattern}` in [autodoc] {self._option} matches nothing", help=self._advice)


def matches_any(pattern: str, names: Iterable[str]) -> bool:
    return any(fnmatchcase(name, pattern) for name in names)


def full_names(obj: Any) -> list[str]:
    """Where a class or a function is defined, and where the packages above that offer it."""
    module, qualname = safe_getattr(obj, "__module__", None), safe_getattr(obj, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(qualname, str):
        return []
    names = [f"{module}.{qualname}"]
    while module := module.rpartition(".")[0]:
        # Asked for the side effect: the answer changes with that package's file.
        facts.current().module(module)
        if getattr(sys.modules.get(module), "__dict__", {}).get(qualname) is obj:
            names.append(f"{module}.{qualname}")
    return names


def names_of(item: Item) -> list[str]:
    """The name that an object is described under, and those of its definition if it is inherited or re-exported."""
    names = [item.fullname]
    if item.kind not in ("data", "attribute", "property"):
        names += full_names(item.obj)
    if isinstance(item.parent, type):
        holder = next((base for base in item.parent.__mro__ if item.name in vars(base)), item.parent)
        names += [f"{owner}.{item.name}" for owner in (*full_names(item.parent), *full_names(holder))]
    return list(dict.fromkeys(names))
