"""A cheap picture of documented objects: while it and their files are unchanged, so is what autodoc makes of them.

It imports nothing. A gate that has moved proves nothing either way; it only has the directive tried again.
"""

from __future__ import annotations

import os
import pkgutil
import re
import sys
import warnings
from functools import cache, partial
from types import FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple, cast

from ..trace import digests, places, routing
from ..trace.fingerprint import attributes_of
from ..trace.places import Owner

_MISSING = object()
_DOTTED_NAME = re.compile(r"[^\W\d][\w.]*")
_SIMPLE = (str, bytes, int, float, bool, type(None))
# Python, pickle and autodoc add these as they look at an object.
_INCIDENTAL = frozenset(
    {"__builtins__", "__cached__", "__loader__", "__spec__", "__warningregistry__", "__slotnames__", "__dict__"}
    | {"__weakref__", "__annotations__", "__firstlineno__", "__static_attributes__", "_abc_impl", "__path__"}
)

# Some extensions run `if TYPE_CHECKING:` blocks, so a name from one can stand for something in any file.
follows_guarded_imports: list[bool] = []


_NO_FILES: frozenset[str] = frozenset()


class Gate(NamedTuple):
    digest: str | None  # None if the objects could not be pictured
    files: frozenset[str] = _NO_FILES


_UNKNOWN = Gate(None)
_pictures: dict[tuple[int, bool], tuple[object, Gate]] = {}
_named: dict[tuple[str, bool], Gate | None] = {}
_modules_loaded = [0]


def of(names: list[list[str]], members: bool) -> Gate:
    """Each item holds the spellings that one name may stand for. `members` looks inside modules too."""
    if _modules_loaded[0] != len(sys.modules):  # an import may have changed anything
        _modules_loaded[0] = len(sys.modules)
        forget()
    if unmet := [name for spellings in names for name in spellings if (name, members) not in _named]:
        _meet(unmet, members)
    gates = []
    for spellings in names:
        found = [gate for name in spellings if (gate := _named[name, members])]
        if not found:
            return _UNKNOWN
        gates += found
    return _joined(gates)


def forget() -> None:
    _pictures.clear()
    _named.clear()


def _joined(gates: list[Gate], *more: object) -> Gate:
    if len(gates) == 1 and not more:
        return gates[0]
    files, parts = _NO_FILES, []
    for digest, its_files in gates:
        if not its_files <= files:
            files = files | its_files if files else its_files
        parts.append(digest)
    if None in parts:
        return Gate(None, files)
    text = "\0".join([*cast("list[str]", parts), digests.of(more) if more else ""])
    return Gate(digests.of_bytes(text.encode("utf-8", "replace")), files)


def _meet(names: list[str], members: bool) -> None:
    # Looking at an object can run its code.
    with routing.paused(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in names:
            try:
                _named[name, members] = _look_up(name, members)
            except Exception:
                _named[name, members] = _UNKNOWN


def _look_up(name: str, members: bool) -> Gate | None:
    """None if nothing has that name."""
    module, parent, found = _resolve(name)
    if found is _MISSING and parent is None:
        return None
    # An instance attribute is known only to its class's source.
    shown = [each for each in (parent if issubclass(type(parent), type) else _MISSING, found) if each is not _MISSING]
    if not shown:
        return None
    return _joined([Gate(name, _project_files(module)), *(_picture(each, members) for each in shown)])


def _resolve(name: str) -> tuple[str, Any, Any]:
    parts = name.split(".")
    module, count = name, len(parts)
    while count and module not in sys.modules:
        module, count = module.rpartition(".")[0], count - 1
    if not count:
        return "", None, _MISSING
    parent: Any = None
    found: Any = sys.modules[module]
    if count > 1 and count == len(parts):  # a package may bind a function to its submodule's name
        outer = ".".join(parts[:-1])
        bound = getattr(sys.modules.get(outer), "__dict__", {}).get(parts[-1], found)
        if bound is not found:
            return outer, None, (found, bound)
    for position, part in enumerate(parts[count:], count + 1):
        parent, found = found, getattr(found, part, _MISSING)
        if found is _MISSING:
            return module, parent if position == len(parts) else None, found
    return module, parent, found


def _project_files(module: object) -> frozenset[str]:
    return _sources_of(places.module_file(module))


@cache
def _sources_of(path: str | None) -> frozenset[str]:
    """A compiled module's docs may come from the stub file beside it."""
    if path is None or not places.is_project(path):
        return _NO_FILES
    stem = os.path.join(os.path.dirname(path), os.path.basename(path).partition(".")[0])
    return frozenset([path] if path.endswith(".py") else [path, f"{stem}.pyi"])


def _picture(value: Any, members: bool) -> Gate:
    key = id(value), members and issubclass(type(value), (ModuleType, tuple))
    if key not in _pictures:
        _pictures[key] = value, Gate("itself")
        try:
            _pictures[key] = value, _take(value, key[1])
        except Exception:
            _pictures[key] = value, _UNKNOWN
    return _pictures[key][1]


def _take(value: Any, members: bool) -> Gate:
    kind = type(value)
    if issubclass(kind, ModuleType):
        return _module(value, members)
    if issubclass(kind, type):
        return _class(value)
    if kind is FunctionType:
        return _function(value)
    if kind is MethodType or issubclass(kind, (staticmethod, classmethod)):
        return _joined([_picture(value.__func__, False)], kind.__name__)
    if issubclass(kind, property):
        return _joined([_picture(each, False) for each in (value.fget, value.fset)], _doc(value))
    if kind is tuple and len(value) == 2 and issubclass(type(value[0]), ModuleType):
        return _joined([_picture(each, members) for each in value])
    if kind in _SIMPLE or hasattr(kind, "__sphinx_mock__"):
        return Gate(digests.of(value))
    held = attributes_of(value)
    inner = [held[name] for name in ("__wrapped__", "func", "fget", "dispatcher") if name in held]
    inner += [value.func] if issubclass(kind, partial) else []
    return _joined([_picture(each, False) for each in (kind, *inner)], _doc(value), _shown(value))


def _members(namespace: Any) -> tuple[list[Gate], list[object]]:
    gates: list[Gate] = []
    plain: list[object] = []
    for name, value in list(namespace.items()):
        if name in _INCIDENTAL or issubclass(type(value), ModuleType):
            continue
        plain.append(name)
        if type(value) in _SIMPLE:
            plain.append(value)
        else:
            gates.append(_picture(value, False))
    return gates, plain


def _module(module: ModuleType, members: bool) -> Gate:
    namespace = object.__getattribute__(module, "__dict__")
    own = Gate(digests.of(namespace.get("__doc__")), _project_files(namespace.get("__name__")))
    if not members:
        return own
    gates, plain = _members(namespace)
    lazy = [name for name in namespace.get("__all__") or () if name not in namespace]
    if lazy and "__getattr__" in namespace:
        return Gate(None, own.files)
    folders = [folder for folder in namespace.get("__path__", ()) if os.path.isdir(folder)]
    # A folder is a submodule only while it holds an `__init__`.
    listed = sorted(found.name for found in pkgutil.iter_modules(folders))
    return _joined([own, *gates, _annotations(namespace.get("__annotations__"), namespace)], plain, listed)


def _class(kind: type) -> Gate:
    owner = places.owner_of(kind)
    # Python's types of descriptor refer to each other, so a picture of their members would depend on which came first.
    is_built_in = not kind.__flags__ & places.HEAP_TYPE
    is_importable = kind.__qualname__ in getattr(sys.modules.get(kind.__module__), "__dict__", ())
    if owner is not Owner.PROJECT and (is_built_in or is_importable):
        return Gate(digests.of((kind.__module__, kind.__qualname__, _doc(kind))))
    gates, plain = _members(vars(kind))
    gates += [_picture(base, False) for base in (*kind.__bases__, type(kind)) if base is not kind]
    scope = getattr(sys.modules.get(kind.__module__), "__dict__", {})
    gates.append(
        _annotations(
            vars(kind).get("__annotations__"), {**scope, **vars(kind)} if "__annotations__" in vars(kind) else scope
        )
    )
    return _joined([Gate(kind.__qualname__, _project_files(kind.__module__)), *gates], plain)


def _function(function: FunctionType) -> Gate:
    code = function.__code__
    files = _sources_of(code.co_filename) | _project_files(function.__module__)
    count = code.co_argcount + code.co_kwonlyargcount + bool(code.co_flags & 4) + bool(code.co_flags & 8)
    shape = code.co_varnames[:count], code.co_argcount, code.co_posonlyargcount, code.co_flags
    names = function.__module__, function.__qualname__, function.__name__
    held = dict(vars(function))
    inner = [held.pop("__wrapped__", None), *dict(held.pop("registry", None) or {}).values()]
    # A docstring is by far the longest part, and its `repr` would take as long as all the rest.
    values = digests.of_shown(f"{_shown((function.__defaults__, function.__kwdefaults__, held))}{shape}{names}")
    values += digests.of_text(function.__doc__) if type(function.__doc__) is str else digests.of(function.__doc__)
    gates = [_picture(each, False) for each in inner if each is not None]
    if function.__annotations__:
        gates.append(_annotations(function.__annotations__, function.__globals__))
    return _joined([Gate(values, files), *gates])


def _annotations(annotations: object, scope: dict[str, Any]) -> Gate:
    """A postponed annotation is only text, so what its names stand for is pictured too."""
    shown = _shown(annotations or {})
    values = list(annotations.values()) if isinstance(annotations, dict) else []
    texts = [
        each if isinstance(each, str) else " ".join(re.findall(r"ForwardRef\('(.*?)'", _shown(each))) for each in values
    ]
    meanings = []
    for name in sorted({name for text in texts for name in _DOTTED_NAME.findall(text)}):
        first, *rest = name.split(".")
        found = scope.get(first, _MISSING)
        if found is _MISSING and follows_guarded_imports and not hasattr(sys.modules["builtins"], first):
            return _UNKNOWN
        for part in rest:
            found = getattr(found, "__dict__", {}).get(part, _MISSING)
        meanings.append(_shown(found))
    return Gate(digests.of((shown, meanings)))


def _doc(value: object) -> object:
    try:
        doc = value.__doc__
    except Exception:
        return None
    return doc if isinstance(doc, str) else None


def _shown(value: object) -> str:
    try:
        return repr(sorted(value, key=repr) if type(value) in (set, frozenset) else value)  # type: ignore[call-overload]
    except Exception:
        return type(value).__qualname__
