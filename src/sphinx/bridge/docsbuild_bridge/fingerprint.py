"""A digest of a value and of all the project code and data that it can reach.

It tells whether a hook or a configuration value could behave differently from the last build, and whether a hook has
kept something while it ran.
"""

from __future__ import annotations

import datetime
import enum
import logging
import os
import re
from collections import deque
from collections.abc import Mapping
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from . import digests, places
from .places import Owner

_PLAIN = (str, bytes, int, float, complex, type(None), range, datetime.date, datetime.time, datetime.timedelta)
_CLOCK_NAMES = frozenset({"today", "now", "utcnow", "strftime", "localtime", "gmtime", "time", "ctime"})
# A role object holds the arguments of its latest call.
_CALL_DETAILS = frozenset(
    [
        "name",
        "rawtext",
        "text",
        "lineno",
        "inliner",
        "options",
        "content",
        "title",
        "target",
        "has_explicit_title",
        "disabled",
        "refdomain",
        "reftype",
        "classes",
    ]
)
_MACHINERY = frozenset({"Sphinx", "BuildEnvironment", "Config", "Builder", "EventManager", "Domain", "document"})
# Their objects hold addresses and ids that are new in each run.
_PROCESS_HANDLES = ("multiprocessing.", "concurrent.futures.")
_MOST_VALUES = 300_000
_DEEPEST = 40


def of(value: object, code_version: str = "") -> str:
    """`code_version` stands for whatever is reached through a project module, where any name could be looked up."""
    walk = _Walk(code_version)
    try:
        return digests.of(walk.describe(value, 0))
    except Exception:
        return digests.unique()


class _Walk:
    def __init__(self, code_version: str) -> None:
        self.code_version = code_version
        self.met: dict[int, object] = {}

    def describe(self, value: Any, depth: int, inside_library: int = 0) -> object:
        kind = type(value)
        if issubclass(kind, _PLAIN):
            return str.__str__(value) if issubclass(kind, str) else value
        if issubclass(kind, (os.PathLike, enum.Enum)) or kind.__name__ == "_TranslationProxy":
            return str(value)
        if kind is re.Pattern:
            return value.pattern, value.flags
        if issubclass(kind, (tuple, frozenset, set)) and depth < _DEEPEST:
            items = [self.describe(item, depth + 1, inside_library) for item in value]
            return items if issubclass(kind, tuple) else sorted(items, key=repr)
        if id(value) in self.met:
            return "again"
        if depth >= _DEEPEST or len(self.met) > _MOST_VALUES:
            raise OverflowError
        self.met[id(value)] = value
        return self._mutable(value, kind, depth + 1, inside_library)

    def _mutable(self, value: Any, kind: type, depth: int, inside_library: int) -> object:
        if issubclass(kind, (list, deque)):
            return [self.describe(item, depth, inside_library) for item in value]
        if issubclass(kind, dict):
            pairs = list(dict.items(value))
            return [(self.describe(key, depth), self.describe(item, depth, inside_library)) for key, item in pairs]
        if issubclass(kind, ModuleType):
            namespace = object.__getattribute__(value, "__dict__")
            place = namespace.get("__file__") or next(iter(namespace.get("__path__", ())), None)
            return namespace.get("__name__"), places.is_project(place) and self.code_version
        if kind is FunctionType:
            return self._function(value, depth)
        if issubclass(kind, type):
            return self._class(value, depth)
        parts = _parts(value, kind)
        if parts is not None:
            return self.describe(parts, depth)
        return self._instance(value, kind, depth, inside_library)

    def _function(self, function: FunctionType, depth: int) -> object:
        closure = [_content(cell) for cell in function.__closure__ or ()]
        if not places.is_project(function.__code__.co_filename):
            inner = [each for each in closure if callable(each) and places.owner_of(each) is Owner.PROJECT]
            return function.__module__, function.__qualname__, self.describe(tuple(inner), depth)
        names: set[str] = set()
        code = _code(function.__code__, names)
        reached = {name: function.__globals__[name] for name in sorted(names) if name in function.__globals__}
        own = {name: value for name, value in vars(function).items() if not name.startswith("__")}
        held = function.__doc__, function.__defaults__, function.__kwdefaults__, closure, reached, own
        return code, self.describe(held, depth), bool(names & _CLOCK_NAMES) and datetime.date.today()

    def _class(self, kind: type, depth: int) -> object:
        if places.owner_of(kind) is not Owner.PROJECT:
            return kind.__module__, kind.__qualname__
        # Python and autodoc add special names to a class as they look at it.
        own = {name: it for name, it in vars(kind).items() if not name.startswith("__") or type(it) is FunctionType}
        return kind.__qualname__, self.describe((kind.__doc__, kind.__bases__, own), depth)

    def _instance(self, value: Any, kind: type, depth: int, inside_library: int) -> object:
        bases = {base.__name__ for base in kind.__mro__ if places.owner_of(base) is Owner.SPHINX}
        if bases & _MACHINERY or issubclass(kind, (logging.Logger, logging.LoggerAdapter)) or value is os.environ:
            return kind.__name__
        if str(kind.__module__).startswith(_PROCESS_HANDLES):
            return kind.__name__
        if "Element" in bases:
            return value.pformat()
        inside_library += places.owner_of(kind) is not Owner.PROJECT
        if inside_library > 2:
            return kind.__name__
        attributes = attributes_of(value)
        if "SphinxRole" in bases:
            attributes = {name: held for name, held in attributes.items() if name not in _CALL_DETAILS}
        if issubclass(kind, Mapping) and not attributes:
            attributes = dict(value)
        return self.describe(kind, depth), self.describe(attributes, depth, inside_library)


def attributes_of(value: object) -> dict[str, Any]:
    """Runs none of the object's own code."""
    found: dict[str, Any] = {}
    slots = (vars(base).get("__slots__", ()) for base in type(value).__mro__)
    for name in ("__dict__", *(name for names in slots if isinstance(names, tuple) for name in names)):
        try:
            held = object.__getattribute__(value, name)
        except AttributeError:
            continue
        found.update(held if name == "__dict__" else {name: held})
    found.pop("__weakref__", None)
    return found


def _parts(value: Any, kind: type) -> tuple[object, ...] | None:
    """What a wrapper around functions is made of."""
    if kind is MethodType:
        return value.__func__, value.__self__
    if issubclass(kind, (staticmethod, classmethod)):
        return (value.__func__,)
    if issubclass(kind, property):
        return value.fget, value.fset, value.__doc__
    if issubclass(kind, partial):
        return value.func, value.args, value.keywords
    return None


def _content(cell: CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _code(code: CodeType, names: set[str]) -> object:
    """Leaves out line numbers, and gathers the names that the code and its inner functions use."""
    names.update(code.co_names)
    constants = [_code(each, names) if isinstance(each, CodeType) else _constant(each) for each in code.co_consts]
    return code.co_code, code.co_names, code.co_varnames, constants


def _constant(value: object) -> object:
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value


def size_of(value: Any, depth: int = 2) -> int:
    """A quick sign that something was added to a collection. An empty one and none at all are alike."""
    kind = type(value)
    if issubclass(kind, (list, set, dict, deque)):
        items = dict.values(value) if issubclass(kind, dict) else value
        is_small = depth > 0 and len(value) <= 64
        held = sum(size_of(item, depth - 1) for item in items) if is_small else 0
        return held + (len(value) if not is_small else sum(not _is_collection(item) for item in items))
    if kind.__name__.startswith("AutoProxy") or kind.__name__.endswith("Queue"):
        try:
            return int(value.qsize())
        except (AttributeError, NotImplementedError, OSError):
            return 0
    return 0


def _is_collection(value: object) -> bool:
    return issubclass(type(value), (list, set, dict, deque))
