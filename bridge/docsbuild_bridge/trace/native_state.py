"""What an object holds besides its attributes: the part that compiled code keeps."""

from __future__ import annotations

import copyreg
import functools
import gc
import io
import itertools
import struct
import sys
import types
import weakref
from collections import OrderedDict, defaultdict, deque
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

UNKNOWN = object()

_POINTER = struct.calcsize("P")
_VIEWS: tuple[type, ...] = (types.MappingProxyType, type({}.keys()), type({}.values()), type({}.items()))
# `functools.cache` counts as the function that it wraps, which its attributes hold.
_STATELESS = (type(functools.cache(len)), types.GetSetDescriptorType, types.MemberDescriptorType)


@functools.cache
def is_in(kind: type) -> bool:
    """Whether its instances are larger than their slots, dictionary and weak references account for."""
    parent = kind.__base__
    if parent is None:
        return False
    pointers = len(slots_of(kind))
    pointers += kind.__dictoffset__ > 0 >= parent.__dictoffset__
    pointers += kind.__weakrefoffset__ > 0 >= parent.__weakrefoffset__
    return kind.__basicsize__ > parent.__basicsize__ + pointers * _POINTER or is_in(parent)


def slots_of(kind: type) -> dict[str, Any]:
    """Those that this very class declares, by their mangled names."""
    members = vars(kind).items() if "__slots__" in vars(kind) else ()
    return {name: member for name, member in members if type(member) is types.MemberDescriptorType}


def of(value: Any) -> object:
    """Values that stand for all of it, or `UNKNOWN`. Taking them advances no iterator."""
    kind = type(value)
    if issubclass(kind, dict):
        pairs = OrderedDict.items(value) if issubclass(kind, OrderedDict) else dict.items(value)
        return list(pairs), value.default_factory if issubclass(kind, defaultdict) else None
    for sequence in (list, tuple, deque):
        if issubclass(kind, sequence):
            return list(sequence.__iter__(value))
    if issubclass(kind, _STATELESS):
        return None
    if kind is types.MethodType:
        return value.__func__, value.__self__
    if issubclass(kind, types.BuiltinFunctionType):
        return value.__qualname__, value.__self__
    if issubclass(kind, (staticmethod, classmethod)):
        return value.__func__
    if issubclass(kind, property):
        return value.fget, value.fset, value.__doc__
    if issubclass(kind, weakref.ref):
        return weakref.ref.__call__(value)
    if kind in _VIEWS:
        return gc.get_referents(value)
    if kind in weakref.ProxyTypes:
        return UNKNOWN
    if kind is ContextVar:
        return value.name, value.get(None)
    if kind is struct.Struct:
        return value.format
    if kind is itertools.count:
        return repr(value)
    if any(base.__module__ == "itertools" for base in kind.__mro__):  # Python 3.14 cannot pickle them, and 3.12 warns
        return UNKNOWN
    if issubclass(kind, io.IOBase) and (value.closed or value in (sys.stdout, sys.stderr)):
        return None
    return _as_pickled(value, kind)


def _as_pickled(value: Any, kind: type) -> object:
    with suppress(Exception):
        reduce = copyreg.dispatch_table.get(kind)
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return recipe
        # The last parts are iterators over its items.
        return recipe[1:3], [list(items) for items in recipe[3:5] if items is not None]
    with suppress(Exception):
        return bytes(memoryview(value))
    return UNKNOWN
