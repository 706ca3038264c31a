"""Tells whether an installed package has kept something in its own modules since it first read a file at set-up."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable, Iterator
from types import BuiltinMethodType, FunctionType, MethodType, MethodWrapperType, ModuleType
from typing import Any

from sphinx.application import Sphinx

from ..compat import listeners
from ..trace import fingerprint, places
from ..trace.attribution import PROJECT, Attribution

_CACHED_FUNCTION = type(functools.cache(int))

# For each holder of the package: itself, so that its id stays its own, and a mark of each thing that it holds.
_Marks = dict[int, tuple[object, object]]


class PackageState:
    def __init__(self, app: Sphinx, attribution: Attribution) -> None:
        self.app = app
        self._before: dict[str, tuple[_Marks, int]] = {}
        attribution.before_first_read.append(lambda package: self._before.setdefault(package, marks_of(package, app)))

    def has_moved(self, package: str) -> bool:
        (before, hooks_before), (now, hooks) = self._before[package], marks_of(package, self.app)
        return hooks != hooks_before or any(now[it][1] != before[it][1] for it in before.keys() & now.keys())


def marks_of(package: str, app: Sphinx) -> tuple[_Marks, int]:
    """To compare with what it holds later in this process."""
    return _survey(package, app, _mark)


def contents_of(package: str, app: Sphinx) -> tuple[_Marks, int]:
    """As `marks_of`, but slower, and it also shows a change that leaves a collection as large as it was."""
    return _survey(package, app, _content)


def _survey(package: str, app: Sphinx, mark: Callable[[Any], object]) -> tuple[_Marks, int]:
    hooks = [hook for _, hook in listeners.all_of(app) if places.package_of(hook) == package]
    if package == PROJECT or package == "sphinx":
        return {}, 0
    holders: list[Any] = [module for name, module in list(sys.modules.items()) if places.package_named(name) == package]
    holders += hooks
    marks: _Marks = {}
    for holder in holders:
        if id(holder) not in marks:
            held = list(_held_by(holder))
            holders += [it for it in held if places.package_of(type(it) if not callable(it) else it) == package]
            marks[id(holder)] = holder, [mark(it) for it in held if not issubclass(type(it), ModuleType)]
    return marks, len(hooks)


def _held_by(holder: Any) -> Iterator[Any]:
    kind = type(holder)
    if kind is MethodType:
        yield holder.__self__
    elif kind is functools.partial:
        yield from (*holder.args, *holder.keywords.values())
    elif kind is FunctionType and not holder.__code__.co_filename.startswith(places.BRIDGE):  # as a tuning's is
        yield from (fingerprint.content_of(cell) for cell in holder.__closure__ or ())
        yield from (*(holder.__defaults__ or ()), *(holder.__kwdefaults__ or {}).values())
    attributes = vars(holder) if issubclass(kind, type) else fingerprint.attributes_of(holder)
    yield from (value for name, value in attributes.items() if not str(name).startswith("__"))


def _mark(value: Any) -> object:
    if type(value) in (list, dict, set) and not value:  # scratch space, which is often cleared by making it anew
        return type(value)
    return value.cache_info().currsize if type(value) is _CACHED_FUNCTION else (id(value), fingerprint.size_of(value))


def _content(value: Any) -> object:
    """The package's own callables are looked into as holders, and a cache of results changes none."""
    if type(value) in (BuiltinMethodType, MethodWrapperType):
        return fingerprint.of(value.__self__)
    return id(value) if callable(value) or hasattr(type(value), "__get__") else fingerprint.of(value)
