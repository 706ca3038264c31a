"""Notices when an extension gathers something from the pages as they are written, for the end of the build."""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from types import CodeType, ModuleType
from typing import Any

from sphinx.application import Sphinx

from ..compat import foreign_state
from ..trace import fingerprint, places
from ..trace.places import Owner
from . import hooks

# Sphinx changes these as it writes. Themes fill in their defaults as they meet the first page.
_CHANGED_BY_WRITING = ("messagelog", "images", "secnumbers", "fignumbers", "_css_files", "_js_files", "theme_options")
# A hook that uses one of these may get at any attribute.
_ANY_NAME = frozenset({"vars", "__dict__", "asdict"})


class Gathering:
    def __init__(self, app: Sphinx, found: hooks.Hooks) -> None:
        self.app, self.found = app, found
        self.finishers = found.packages(hooks.FINISHING)
        self.before = self._marks()

    def gathered(self) -> str | None:
        """Who, and in what. A collection that no hook at the end can get at is only a cache."""
        now = self._marks()
        for holder, name in sorted(now.keys() | self.before.keys()):
            if now.get((holder, name)) != self.before.get((holder, name)):
                for package, names in self._reached.items():
                    if names is None or name.rpartition(":")[2] in names:
                        return f"{package} gathers `{name}` from the pages as they are written"
        return None

    def _marks(self) -> dict[tuple[int, str], object]:
        """The size of each collection. In a package's own modules and objects, each plain value too."""
        if not self.finishers:
            return {}
        marks: dict[tuple[int, str], object] = {(0, name): it for name, it in foreign_state.sizes(self.app.env).items()}
        writing = (it for it in self.found.of(hooks.WRITING) if places.package_of(it) in self.finishers)
        homes = [getattr(it, "__self__", None) or sys.modules.get(getattr(it, "__module__", "")) for it in writing]
        holders, seen = [self.app, self.app.builder, *homes], set()
        for holder in holders:
            if id(holder) in seen:
                continue
            seen.add(id(holder))
            is_sphinxs = holder is self.app or holder is self.app.builder
            for name, value in fingerprint.attributes_of(holder).items():
                if name.startswith("__") or (is_sphinxs and name in _CHANGED_BY_WRITING):
                    continue
                is_plain = isinstance(value, (str, int)) and not is_sphinxs
                marks[id(holder), name] = value if is_plain else fingerprint.size_of(value)
                if places.package_of(type(value)) in self.finishers and places.owner_of(type(value)) is Owner.INSTALLED:
                    holders.append(value)
        return {key: mark for key, mark in marks.items() if mark}

    @cached_property
    def _reached(self) -> dict[str, set[str] | None]:
        """The names that each package's last hooks may use, by way of any function that they name. None for all."""
        functions: dict[str, list[CodeType]] = defaultdict(list)
        packages = {places.package_of(hook) for _, hook, _ in self.found.foreign}
        for name, module in list(sys.modules.items()):
            for alias, code in _functions_in(module, packages) if places.package_named(name) in packages else ():
                functions[alias].append(code)
        reached: dict[str, set[str] | None] = {}
        for package in sorted(self.finishers):
            own = [it for it in self.found.of(hooks.FINISHING) if places.package_of(it) == package]
            # A closure may hold other functions.
            waiting = [it for it in map(_code_of, own) if it and not set(it.co_freevars) - {"__class__"}]
            is_plain = len(waiting) == len(own) and not any(it in own for it in self.found.of_project(hooks.FINISHING))
            is_plain &= all(_ANY_NAME.isdisjoint(it.co_names) for it in waiting)
            names: set[str] = set()
            texts: set[str] = set()
            while waiting:
                code = waiting.pop()
                new = set(code.co_names) - names
                names |= new
                texts.update(it for it in code.co_consts if isinstance(it, str))
                waiting += [it for it in code.co_consts if isinstance(it, CodeType)]
                waiting += [it for name in new for it in functions[name]]
            reached[package] = names | texts if is_plain else None
        return reached


def _code_of(function: Any) -> CodeType | None:
    while hasattr(function, "__wrapped__"):
        function = function.__wrapped__
    function = getattr(function, "fget", None) or getattr(function, "__func__", function)
    code = getattr(function, "__code__", None)
    return code if isinstance(code, CodeType) else None


def _functions_in(module: ModuleType, packages: set[str]) -> Iterator[tuple[str, CodeType]]:
    """Each with the name that leads to it. That of a class leads to its special methods."""
    for name, value in fingerprint.attributes_of(module).items():
        is_class = issubclass(type(value), type)
        if not callable(value) or places.package_of(value) not in packages:
            continue
        for inner, member in vars(value).items() if is_class else [(name, value)]:
            is_function = type(member).__name__ in ("function", "property", "staticmethod", "classmethod")
            if (is_function or type(member).__name__ == "_lru_cache_wrapper") and (code := _code_of(member)):
                yield name if inner.startswith("__") else inner, code
