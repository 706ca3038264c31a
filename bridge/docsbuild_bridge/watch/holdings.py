"""Notices when the project's hooks keep something from one document for another, wherever they keep it."""

from __future__ import annotations

import functools
import inspect
import sys
import time
from collections.abc import Mapping
from types import FunctionType
from typing import Any

from sphinx.application import Sphinx
from sphinx.util.logging import suppress_logging

from ..compat import foreign_state
from ..trace import fingerprint, places
from ..trace.places import Owner
from . import hooks

# Of the time between two glances, the second may take this much.
_SHARE_FOR_GLANCES = 0.1


class Holdings:
    """All that the hooks can reach, and what they name on the application, its configuration and its builder."""

    def __init__(self, app: Sphinx, found: hooks.Hooks, while_writing: bool) -> None:
        """The environment is where hooks should keep things while documents are read, but not afterwards."""
        self.app, self.while_writing = app, while_writing
        self.hooks = found.of_project(*hooks.WHILE_READING, hooks.WRITING, hooks.FINISHING)
        self.hooks += _template_helpers(app) if while_writing else []
        self.modules = frozenset(sys.modules)
        self.names: set[str] = set()
        self.before = self._digests()
        self.moved = False
        self.next_glance = 0.0

    def glance(self) -> None:
        """For after each document, since a switch or a cycle may be back where it began when the last one ends."""
        start = time.monotonic()
        if start >= self.next_glance:
            self.have_moved()
            self.next_glance = start + (time.monotonic() - start) / _SHARE_FOR_GLANCES

    def have_moved(self) -> bool:
        self.moved = self.moved or self._digests() != self.before
        if not self.moved and any(name in sys.modules for name in self.names - self.modules):
            # A hook has imported a module, whose state can be watched only from now on.
            self.modules = frozenset(sys.modules)
            self.before = self._digests()
        return self.moved

    def on_environment(self) -> dict[str, str]:
        return foreign_state.digests(self.app.env, only=self.names)

    def _digests(self) -> object:
        if not self.hooks:
            return None
        walk = fingerprint.Walk(modules=self.modules)
        reached = walk.digest(self.hooks)
        self.names = set(walk.names)
        config = self.app.config
        with suppress_logging():  # asking for a value that a bad `-D` overrides warns each time
            settings = {name: config[name] for name in sorted(self.names & config.values.keys())}
        added = [self._added_to(holder, settings) for holder in (self.app, self.app.builder, config)]
        return reached, walk.digest((settings, added)), self.while_writing and self.on_environment()

    def _added_to(self, holder: object, known: dict[str, Any]) -> dict[str, Any]:
        kind: type = type(holder)
        names = (self.names & vars(holder).keys()) - _own_names(kind) - known.keys()
        return {name: vars(holder)[name] for name in sorted(names)}


def marks_of_added(app: Sphinx) -> object:
    """A quick sign of each thing that others have put on Sphinx's objects."""
    return [_marks_of_added_to(holder) for holder in (app, app.builder, app.config)]


def _marks_of_added_to(holder: object) -> dict[str, object]:
    kind: type = type(holder)
    return marks({name: it for name, it in vars(holder).items() if name not in _own_names(kind)})


def marks(held: Mapping[str, object]) -> dict[str, object]:
    return {
        name: (it if isinstance(it, (str, int, float)) else id(it), fingerprint.size_of(it))
        for name, it in held.items()
    }


def _template_helpers(app: Sphinx) -> list[object]:
    jinja = getattr(getattr(app.builder, "templates", None), "environment", None)
    tables = app.config.html_context, *(getattr(jinja, name, {}) for name in ("globals", "filters", "tests"))
    helpers = (helper for table in tables for helper in table.values())
    return [it for it in helpers if places.owner_of(it) is Owner.PROJECT or hasattr(type(it), "__next__")]


@functools.cache
def _own_names(kind: type) -> set[str]:
    """The attributes that Sphinx itself uses, some of which change with each page."""
    classes = (base for base in kind.__mro__ if places.owner_of(base) is not Owner.PROJECT)
    members = [member for base in classes for member in vars(base).items()]
    methods = (inspect.unwrap(member) for _, member in members if type(member) is FunctionType)
    used = (name for method in methods if type(method) is FunctionType for name in method.__code__.co_names)
    return {*used, *(name for name, _ in members)}
