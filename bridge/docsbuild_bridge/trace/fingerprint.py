"""A digest of a value and of all the project code and data that it can reach.

It tells whether a hook or a configuration value could behave differently from the last build, and whether a hook has
kept something while it ran. What cannot be looked into is never taken for unchanged.
"""

from __future__ import annotations

import datetime
import enum
import logging
import os
import re
import sys
import threading
from collections import deque
from collections.abc import Container, Mapping
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from . import digests, native_state, places
from .places import Owner

_PLAIN = frozenset({bytes, int, bool, float, complex, type(None), range, type(...)})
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
# They hold none of a hook's data, only ids and addresses that are new in each run.
_HANDLES = (
    *(logging.Logger, logging.LoggerAdapter, type(os.environ)),
    *(threading.Thread, threading.Condition, type(threading.Lock()), type(threading.RLock())),
)
_MODULES_OF_HANDLES = re.compile(r"concurrent\.futures\.|multiprocessing\.(?!sharedctypes)")
_MOST_VALUES = 300_000
_DEEPEST = 100
# Further inside a library's objects lie its caches and clocks, which no two runs share.
_DEEPEST_IN_LIBRARIES = 3


def of(value: object, code_version: str | None = None) -> str:
    """With a `code_version`, that stands for whatever the project's code made and no other run could compare.

    Without one, a value that holds such a thing has a new digest each time.
    """
    return Walk(code_version).digest(value)


class Walk:
    def __init__(self, code_version: str | None = None, modules: Container[str] | None = None) -> None:
        """`modules` is for comparing within one process: what functions name in these is followed too."""
        self.code_version, self.modules = code_version, modules
        self.names: set[str] = set()  # all that the project's functions use, and all their texts
        self.described: dict[int, object] = {}
        self.kept: list[object] = []  # so that no id is used twice

    def digest(self, value: object) -> str:
        try:
            return digests.of(self._describe(value, 0, 0))
        except Exception:
            return digests.unique()

    def _describe(self, value: Any, depth: int, in_libraries: int) -> object:
        kind = type(value)
        if kind is str:
            return digests.portable(value)
        if kind in _PLAIN:
            return value
        if depth >= _DEEPEST or len(self.kept) > _MOST_VALUES:
            raise OverflowError
        if kind is tuple:
            return tuple([self._describe(item, depth + 1, in_libraries) for item in value])
        if id(value) not in self.described:
            self.kept.append(value)
            self.described[id(value)] = "an enclosing", kind.__name__
            parts = self._parts(value, kind, depth + 1, in_libraries)
            self.described[id(value)] = kind.__name__, digests.of(parts)
        return self.described[id(value)]

    def _parts(self, value: Any, kind: type, depth: int, in_libraries: int) -> object:
        if kind is list:
            return self._describe(tuple(value), depth, in_libraries)
        if kind is dict:
            return self._describe(tuple(value.items()), depth, in_libraries)
        if issubclass(kind, (set, frozenset)):
            return sorted([repr(self._describe(item, depth, in_libraries)) for item in list(value)])
        if issubclass(kind, ModuleType):
            return _namespace(value).get("__name__"), _is_project_module(value) and self.code_version
        if kind is FunctionType:
            return self._function(value, depth, in_libraries)
        if kind is CodeType:
            return _code(value, set(), set())
        if issubclass(kind, type):
            return self._class(value, depth)
        if kind is re.Pattern:
            return value.pattern, value.flags
        if issubclass(kind, enum.Enum):
            return str(value), self._describe(value._value_, depth, in_libraries)
        if issubclass(kind, os.PathLike) or kind.__name__ == "_TranslationProxy":
            return digests.portable(str(value))
        if issubclass(kind, str) and places.owner_of(kind) is not Owner.PROJECT:  # docutils' know their parents
            return digests.portable(str.__str__(value))
        return self._instance(value, kind, depth, in_libraries)

    def _function(self, function: FunctionType, depth: int, in_libraries: int) -> object:
        closure = tuple(content_of(cell) for cell in function.__closure__ or ())
        defaults = function.__defaults__, function.__kwdefaults__
        owner = places.owner(function.__code__.co_filename)
        if owner is not Owner.PROJECT:
            # A library's factory keeps its arguments here. Python's wrappers and ours keep caches and machinery.
            if owner is Owner.PYTHON:
                closure = tuple(each for each in closure if callable(each) and places.owner_of(each) is Owner.PROJECT)
            is_made = owner is not Owner.PYTHON and "<" in function.__qualname__
            held = self._describe((closure, is_made and defaults), depth, in_libraries)
            return function.__module__, function.__qualname__, held
        names: set[str] = set()
        code = _code(function.__code__, names, self.names)
        self.names |= names
        reached = {name: function.__globals__[name] for name in sorted(names) if name in function.__globals__}
        own = {name: value for name, value in vars(function).items() if not name.startswith("__")}
        in_modules = self._named_in_modules([*reached.values(), *closure], names)
        held = self._describe((function.__doc__, defaults, closure, reached, own, in_modules), depth, 0)
        return code, held, bool(names & _CLOCK_NAMES) and datetime.date.today()

    def _named_in_modules(self, reached: list[Any], names: set[str]) -> tuple[object, ...]:
        """What a function may get as `module.name` or `module.Class.name`, also by an import of its own."""
        if self.modules is None:
            return ()
        wanted = sorted(name for name in names if not name.startswith("__"))
        imported = (sys.modules.get(name) for name in wanted if name in self.modules)
        holders: list[Any] = [each for each in (*reached, *imported) if issubclass(type(each), ModuleType)]
        found = []
        for holder in holders:
            is_class = issubclass(type(holder), type)
            namespace: Mapping[str, Any] = vars(holder) if is_class else _namespace(holder)
            if not is_class and namespace.get("__name__") not in self.modules:
                continue
            is_project = places.owner_of(holder) is Owner.PROJECT if is_class else _is_project_module(holder)
            for value in (namespace[name] for name in wanted if name in namespace):
                if issubclass(type(value), (ModuleType, type)):
                    holders += [] if any(value is each for each in holders) else [value]
                elif is_project or _draws_random_numbers(value):
                    found.append(value)
        return tuple(found)

    def _class(self, kind: type, depth: int) -> object:
        if places.owner_of(kind) is not Owner.PROJECT:
            return kind.__module__, kind.__qualname__
        # Python and autodoc add special names to a class as they look at it.
        own = {name: it for name, it in vars(kind).items() if not name.startswith("__") or type(it) is FunctionType}
        own.pop("_abc_impl", None)
        return kind.__qualname__, self._describe((kind.__doc__, kind.__bases__, own), depth, 0)

    def _instance(self, value: Any, kind: Any, depth: int, in_libraries: int) -> object:
        bases = {base.__name__ for base in kind.__mro__ if places.owner_of(base) is Owner.SPHINX}
        if bases & _MACHINERY or issubclass(kind, _HANDLES) or _MODULES_OF_HANDLES.match(str(kind.__module__)):
            return None
        if "Element" in bases:
            return value.pformat()
        owner = places.owner_of(kind)
        in_libraries = 0 if owner is Owner.PROJECT else in_libraries + (owner is not Owner.PYTHON)
        if self.code_version is not None and in_libraries > _DEEPEST_IN_LIBRARIES:
            return self.code_version
        if issubclass(kind, threading.local):
            return self._describe((kind, threading.local.__getattribute__(value, "__dict__")), depth, in_libraries)
        attributes = attributes_of(value)
        if "SphinxRole" in bases:
            attributes = {name: held for name, held in attributes.items() if name not in _CALL_DETAILS}
        native = native_state.of(value) if native_state.is_in(kind) else None
        if native is native_state.UNKNOWN:
            native = digests.unique() if self.code_version is None else self.code_version
        return self._describe((kind, attributes, native), depth, in_libraries)


def attributes_of(value: object) -> dict[str, Any]:
    """Runs none of the object's own code."""
    try:
        found = dict(object.__getattribute__(value, "__dict__"))
    except AttributeError:
        found = {}
    base: type
    for base in type(value).__mro__:
        for name, slot in native_state.slots_of(base).items():
            try:
                found[name] = slot.__get__(value)
            except AttributeError:
                continue
    return found


def _namespace(module: ModuleType) -> dict[str, Any]:
    namespace: dict[str, Any] = object.__getattribute__(module, "__dict__")
    return namespace


def _is_project_module(module: ModuleType) -> bool:
    namespace = _namespace(module)
    return places.is_project(namespace.get("__file__") or next(iter(namespace.get("__path__", ())), None))


def _draws_random_numbers(value: Any) -> bool:
    """The functions of `random` and `numpy.random` are methods of one hidden generator."""
    is_method = type(value) in (MethodType, BuiltinFunctionType)
    return is_method and type(value.__self__).__name__ in ("Random", "RandomState")


def content_of(cell: CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _code(code: CodeType, names: set[str], texts: set[str]) -> object:
    """Leaves out line numbers, and gathers the names and texts that the code and its inner functions use."""
    names.update(code.co_names)
    texts.update(each for each in code.co_consts if isinstance(each, str))
    constants = [_code(it, names, texts) if isinstance(it, CodeType) else _constant(it) for it in code.co_consts]
    return code.co_code, getattr(code, "co_exceptiontable", None), code.co_names, code.co_varnames, constants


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


def is_flat(value: Any) -> bool:
    """Whether it is a collection that holds no other."""
    return _is_collection(value) and not any(map(_is_collection, value.values() if isinstance(value, dict) else value))


def _is_collection(value: object) -> bool:
    return issubclass(type(value), (list, set, dict, deque))
