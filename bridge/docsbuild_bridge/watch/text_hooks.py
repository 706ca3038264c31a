"""Recognises the project's autodoc hooks that work on names and text alone, such as one that skips `model_*`.

What such a hook gives follows from its code, its constants, and what autodoc made of the object. Any other hook can
make anything of anything.
"""

from __future__ import annotations

import dis
import fnmatch
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cache
from types import CodeType, FunctionType
from typing import Any

from ..trace import fingerprint, places

_EVENTS = ("autodoc-skip-member", "autodoc-process-docstring", "autodoc-process-signature")
# Where each of those events passes the application, and the object.
_LIVE_ARGUMENTS = (0, 3)
_CONSTANTS = (str, bytes, int, float, bool, type(None), re.Pattern)
_TEXT_MODULES = (re, textwrap, fnmatch)
_TEXT_BUILTINS = frozenset(
    {"all", "any", "bool", "dict", "enumerate", "filter", "frozenset", "int", "isinstance", "iter", "len", "list"}
    | {"map", "max", "min", "next", "range", "reversed", "set", "sorted", "str", "sum", "tuple", "zip"}
)


def is_one(event: str, hook: object) -> bool:
    return (
        event in _EVENTS
        and type(hook) is FunctionType
        and _used_variables(hook.__code__).isdisjoint(_live_parameters(hook.__code__))
        and _is_closed(hook, set())
    )


def digest(hooks: list[Any]) -> str | None:
    """None if an import has since given one of them more than constants."""
    return fingerprint.of(hooks) if _is_closed(hooks, set()) else None


def _live_parameters(code: CodeType) -> set[str]:
    rest = code.co_varnames[code.co_argcount + code.co_kwonlyargcount] if code.co_flags & inspect.CO_VARARGS else ""
    return {code.co_varnames[at] if at < code.co_argcount else rest for at in _LIVE_ARGUMENTS}


def _used_variables(code: CodeType) -> set[str]:
    # Since Python 3.13, one instruction may name two.
    named = (it.argval for it in dis.get_instructions(code) if it.opcode in dis.haslocal and it.opname != "DELETE_FAST")
    return set(code.co_cellvars).union(*([it] if isinstance(it, str) else it for it in named))


def _is_closed(value: Any, met: set[int]) -> bool:
    """Whether it leads to nothing but constants, and functions that work on them."""
    kind = type(value)
    if kind in _CONSTANTS or id(value) in met or any(value is module for module in _TEXT_MODULES):
        return True
    met.add(id(value))
    if kind in (tuple, list, set, frozenset, dict):
        return all(_is_closed(item, met) for item in ([*value, *value.values()] if kind is dict else value))
    if kind is not FunctionType:
        return False
    if not places.is_project(value.__code__.co_filename):
        return any(value.__globals__ is vars(module) for module in _TEXT_MODULES)
    names, scope = _global_names(value.__code__), value.__globals__
    if names is None or not names - scope.keys() <= _TEXT_BUILTINS:
        return False
    held = [value.__defaults__, value.__kwdefaults__, vars(value), *(scope[name] for name in names & scope.keys())]
    held += map(fingerprint.content_of, value.__closure__ or ())
    return all(_is_closed(item, met) for item in held)


@cache
def _global_names(code: CodeType) -> set[str] | None:
    """None if it imports, or may reach through a special attribute."""
    names = set()
    for instruction in _instructions(code):
        is_named = instruction.opcode in dis.hasname
        if instruction.opname.startswith("IMPORT") or (is_named and instruction.argval.startswith("__")):
            return None
        if is_named and ("GLOBAL" in instruction.opname or "NAME" in instruction.opname):
            names.add(instruction.argval)
    return names


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)
