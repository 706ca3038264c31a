"""A cheap snapshot of documented objects: while it and their files are unchanged, so is what autodoc makes of them.

It imports nothing. A snapshot that has moved proves nothing either way; it only has the directive tried again.
"""

from __future__ import annotations

import os
import pkgutil
import re
import sys
import warnings
from collections import ChainMap
from collections.abc import Mapping
from functools import cache, partial
from types import FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple, cast

from ..trace import digests, places, routing
from ..trace.fingerprint import attributes_of
from ..trace.places import Owner
from . import text_hooks

_MISSING = object()
_DOTTED_NAME = re.compile(r"[^\W\d][\w.]*")
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_TYPING_MODULES = ("typing", "types", "typing_extensions", "annotationlib")
# What a type is made of. Its `repr` leaves much of that out.
_PARTS_OF_TYPES = ("__supertype__", "__bound__", "__constraints__", "__value__", "__args__", "__forward_arg__")
_SIMPLE = (str, bytes, int, float, bool, type(None))
# Python, pickle and autodoc add these as they look at an object.
_INCIDENTAL = frozenset(
    {"__builtins__", "__cached__", "__loader__", "__spec__", "__warningregistry__", "__slotnames__", "__dict__"}
    | {"__weakref__", "__annotations__", "__firstlineno__", "__static_attributes__", "_abc_impl", "__path__"}
    | {"__annotate__", "__annotate_func__", "__annotations_cache__", "__conditional_annotations__"}
)
# What pydantic validates with. These take in every model that a model's fields lead to, and can run to megabytes. They
# hold addresses, so they differ in each process.
LEFT_OUT = ("__pydantic_core_schema__", "__pydantic_validator__", "__pydantic_serializer__", "__pydantic_decorators__")

# Some extensions run `if TYPE_CHECKING:` blocks, so a name from one can stand for something in any file.
follows_guarded_imports: list[bool] = []


_NO_FILES: frozenset[str] = frozenset()


class Snapshot(NamedTuple):
    digest: str | None  # None if the objects could not be looked into
    files: frozenset[str] = _NO_FILES
    is_abridged: bool = False  # a member of `LEFT_OUT` is known only by its name


_UNKNOWN = Snapshot(None)
_NOT_ANNOTATED = Snapshot("")
_ABRIDGED = Snapshot("", is_abridged=True)
_taken: dict[tuple[int, bool], tuple[object, Snapshot]] = {}
_named: dict[tuple[str, bool], Snapshot | None] = {}
_shown_before: dict[int, tuple[object, object, list[str]]] = {}  # the same few types are in most annotations
_modules_loaded = [0]
_text_hooks: list[object] = []


def include(hooks: list[object]) -> None:
    """Makes these text hooks part of every snapshot."""
    if hooks != _text_hooks:
        _text_hooks[:] = hooks
        forget()


def of(names: list[list[str]], members: bool) -> Snapshot:
    """Each item holds the spellings that one name may stand for. `members` looks inside modules too."""
    if _modules_loaded[0] != len(sys.modules):  # an import may have changed anything
        _modules_loaded[0] = len(sys.modules)
        forget()
    if unmet := [name for spellings in names for name in spellings if (name, members) not in _named]:
        _meet(unmet, members)
    snapshots = [_of_text_hooks()] if _text_hooks else []
    for spellings in names:
        found = [snapshot for name in spellings if (snapshot := _named[name, members])]
        if not found:
            return _UNKNOWN
        snapshots += found
    return _joined(snapshots)


def forget() -> None:
    _taken.clear()
    _named.clear()
    _shown_before.clear()
    _of_text_hooks.cache_clear()


@cache
def _of_text_hooks() -> Snapshot:
    return Snapshot(text_hooks.digest(_text_hooks))


def _joined(snapshots: list[Snapshot], *more: object) -> Snapshot:
    if len(snapshots) == 1 and not more:
        return snapshots[0]
    files, parts, is_abridged = _NO_FILES, [], False
    for digest, its_files, lacks_something in snapshots:
        if not its_files <= files:
            files = files | its_files if files else its_files
        parts.append(digest)
        is_abridged |= lacks_something
    if None in parts:
        return Snapshot(None, files)
    text = "\0".join([*cast("list[str]", parts), digests.of(more) if more else ""])
    return Snapshot(digests.of_bytes(text.encode("utf-8", "replace")), files, is_abridged)


def _meet(names: list[str], members: bool) -> None:
    # Looking at an object can run its code.
    with routing.paused(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in names:
            try:
                _named[name, members] = _look_up(name, members)
            except Exception:
                _named[name, members] = _UNKNOWN


def _look_up(name: str, members: bool) -> Snapshot | None:
    """None if nothing has that name."""
    module, parent, found = _resolve(name)
    if found is _MISSING and parent is None:
        return None
    # An instance attribute is known only to its class's source.
    shown = [each for each in (parent if issubclass(type(parent), type) else _MISSING, found) if each is not _MISSING]
    if not shown:
        return None
    return _joined([Snapshot(name, _project_files(module)), *(_of_value(each, members) for each in shown)])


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


def _of_value(value: Any, members: bool) -> Snapshot:
    key = id(value), members and issubclass(type(value), (ModuleType, tuple))
    if key not in _taken:
        _taken[key] = value, Snapshot("itself")
        try:
            _taken[key] = value, _take(value, key[1])
        except Exception:
            _taken[key] = value, _UNKNOWN
    return _taken[key][1]


def _take(value: Any, members: bool) -> Snapshot:
    kind = type(value)
    if issubclass(kind, ModuleType):
        return _module(value, members)
    if issubclass(kind, type):
        return _class(value)
    if kind is FunctionType:
        return _function(value)
    if kind is MethodType or issubclass(kind, (staticmethod, classmethod)):
        return _joined([_of_value(value.__func__, False)], kind.__name__)
    if issubclass(kind, property):
        return _joined([_of_value(each, False) for each in (value.fget, value.fset)], _doc(value))
    if kind is tuple and len(value) == 2 and issubclass(type(value[0]), ModuleType):
        return _joined([_of_value(each, members) for each in value])
    if kind in _SIMPLE or hasattr(kind, "__sphinx_mock__"):
        return Snapshot(digests.of(value))
    held = attributes_of(value)
    inner = [held[name] for name in ("__wrapped__", "func", "fget", "dispatcher") if name in held]
    inner += [value.func] if issubclass(kind, partial) else []
    return _joined([_of_value(each, False) for each in (kind, *inner)], _doc(value), _shown(value))


def _members(namespace: Any) -> tuple[list[Snapshot], list[object]]:
    snapshots: list[Snapshot] = []
    plain: list[object] = []
    for name, value in list(namespace.items()):
        if name in _INCIDENTAL or issubclass(type(value), ModuleType):
            continue
        plain.append(name)
        if type(value) in _SIMPLE:
            plain.append(value)
        else:
            snapshots.append(_ABRIDGED if name in LEFT_OUT else _of_value(value, False))
    return snapshots, plain


def _module(module: ModuleType, members: bool) -> Snapshot:
    namespace = object.__getattribute__(module, "__dict__")
    own = Snapshot(digests.of(namespace.get("__doc__")), _project_files(namespace.get("__name__")))
    if not members:
        return own
    snapshots, plain = _members(namespace)
    lazy = [name for name in namespace.get("__all__") or () if name not in namespace]
    if lazy and "__getattr__" in namespace:
        return Snapshot(None, own.files)
    folders = [folder for folder in namespace.get("__path__", ()) if os.path.isdir(folder)]
    # A folder is a submodule only while it holds an `__init__`.
    listed = sorted(found.name for found in pkgutil.iter_modules(folders))
    return _joined([own, *snapshots, _annotations(module, namespace)], plain, listed)


def _class(kind: type) -> Snapshot:
    owner = places.owner_of(kind)
    # Python's types of descriptor refer to each other, so a snapshot of their members would depend on which came first.
    is_built_in = not kind.__flags__ & places.HEAP_TYPE
    is_importable = kind.__qualname__ in getattr(sys.modules.get(kind.__module__), "__dict__", ())
    if owner is not Owner.PROJECT and (is_built_in or is_importable):
        return Snapshot(digests.of((kind.__module__, kind.__qualname__, _doc(kind))))
    snapshots, plain = _members(vars(kind))
    snapshots += [_of_value(base, False) for base in (*kind.__bases__, type(kind)) if base is not kind]
    scope = getattr(sys.modules.get(kind.__module__), "__dict__", {})
    snapshots.append(_annotations(kind, ChainMap(dict(vars(kind)), scope)))
    return _joined([Snapshot(kind.__qualname__, _project_files(kind.__module__)), *snapshots], plain)


def _function(function: FunctionType) -> Snapshot:
    code = function.__code__
    files = _sources_of(code.co_filename) | _project_files(function.__module__)
    count = code.co_argcount + code.co_kwonlyargcount + bool(code.co_flags & 4) + bool(code.co_flags & 8)
    shape = code.co_varnames[:count], code.co_argcount, code.co_posonlyargcount, code.co_flags
    names = function.__module__, function.__qualname__, function.__name__
    held = dict(vars(function))
    inner = [held.pop("__wrapped__", None), *dict(held.pop("registry", None) or {}).values()]
    # A docstring is by far the longest part, and its `repr` would take as long as all the rest.
    values = digests.of((_shown((function.__defaults__, function.__kwdefaults__, held)), shape, names))
    values += digests.of_text(function.__doc__) if type(function.__doc__) is str else digests.of(function.__doc__)
    snapshots = [_of_value(each, False) for each in inner if each is not None]
    return _joined([Snapshot(values, files), *snapshots, _annotations(function, function.__globals__)])


def _annotations(owner: object, scope: Mapping[str, Any]) -> Snapshot:
    """A postponed annotation is only text, so what its names stand for counts too, and what theirs do."""
    if not (annotations := _annotations_of(owner)):
        return _NOT_ANNOTATED
    texts: list[str] = []
    meanings = {"": [(name, _shown(each, texts)) for name, each in annotations.items()]}
    for name in (name for text in texts for name in _DOTTED_NAME.findall(text) if name not in meanings):
        first, *rest = name.split(".")
        found = scope.get(first, _MISSING)
        if found is _MISSING and follows_guarded_imports and not hasattr(sys.modules["builtins"], first):
            return _UNKNOWN
        for part in rest:
            found = getattr(found, "__dict__", {}).get(part, _MISSING)
        meanings[name] = [(name, _shown(found, texts))]
    return Snapshot(digests.of(meanings))


def _annotations_of(owner: object) -> Any:
    if sys.version_info >= (3, 14):  # they are computed on demand, and may name what does not exist
        import annotationlib

        return annotationlib.get_annotations(owner, format=annotationlib.Format.FORWARDREF)
    found = owner.__annotations__ if type(owner) is FunctionType else attributes_of(owner).get("__annotations__")
    return found if isinstance(found, dict) else None


def _doc(value: object) -> object:
    try:
        doc = value.__doc__
    except Exception:
        return None
    return doc if isinstance(doc, str) else None


def _shown(value: Any, texts: list[str] | None = None, around: tuple[int, ...] = ()) -> object:
    """What a page could show of a value. Each text in it is added to `texts`, since it may name a type."""
    kind = type(value)
    if kind is str:
        if texts is not None:
            texts.append(value)
        return digests.portable(value)
    if kind in _SIMPLE or id(value) in around:
        return value if kind in _SIMPLE else "itself"
    around = (*around, id(value))
    if kind in (tuple, list, dict):
        return kind.__name__, [_shown(each, texts, around) for each in (value.items() if kind is dict else value)]
    if kind in (set, frozenset):
        return kind.__name__, sorted(repr(_shown(each, texts, around)) for each in value)
    if id(value) not in _shown_before:
        inner: list[str] = []
        _shown_before[id(value)] = value, _shown_object(value, inner, around), inner
    _, shown, inner = _shown_before[id(value)]
    if texts is not None:
        texts += inner
    return shown


def _shown_object(value: object, texts: list[str], around: tuple[int, ...]) -> object:
    kind = type(value)
    names = _PARTS_OF_TYPES if kind.__module__ in _TYPING_MODULES else ()
    try:
        parts = [_shown(part, texts, around) for name in names if (part := getattr(value, name, None))]
        text = _ADDRESS.sub("", repr(value))  # as autodoc does
    except Exception:
        return kind.__qualname__
    return digests.of((text, parts)) if parts else text
