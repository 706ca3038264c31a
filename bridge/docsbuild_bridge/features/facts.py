"""What the index knows about the project's sources. A module is decoded when first asked for.

Every answer tells `tracking` which files it rests on, so that whatever used it is redone when they change.
The rules for following names are those of `src/index/names.rs`.
"""

from __future__ import annotations

import builtins
import inspect
import json
import os
import sys
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import Any, NamedTuple

from ..trace.recorder import Recorder
from ..watch import large_files
from .definitions import Definition, Parameter, Signature

__all__ = ["Definition", "Facts", "Parameter", "Signature", "current", "open"]

#: Imports or base classes in a row. Anything further away counts as unknown.
_MAX_STEPS = 100
_real = cache(os.path.realpath)


class _Trail(NamedTuple):
    """Where a name led: each full name on the way, and the definition if the index has one."""

    names: list[str]
    end: Definition | None


class Facts:
    def __init__(self, path: str | None, consults: Callable[[str], object]) -> None:
        self._path, self._consults = path, consults
        self._modules: dict[tuple[str, str], Definition] = {}
        self._stems: dict[str, str] = {}

    @cached_property
    def _content(self) -> tuple[list[str], dict[str, memoryview | None], list[str], dict[str, str]]:
        """The roots; each file's facts; the command for those of a large file, which has none here; the mounts."""
        if not self._path:
            return [], {}, [], {}
        with builtins.open(self._path, "rb") as file:
            roots, sizes, command, mounts = json.loads(file.readline() or "[[], [], [], {}]")
            rest = memoryview(file.read())
        blobs: dict[str, memoryview | None] = {}
        for name, size in sizes:
            blobs[name], rest = (None, rest) if size is None else (rest[:size], rest[size:])
        return roots, blobs, command, mounts

    @cached_property
    def _folders(self) -> set[str]:
        folders: set[str] = set()
        for path in self._content[1]:
            while (path := os.path.dirname(path)) not in folders:
                folders.add(path)
        return folders

    def _stem(self, name: str) -> str | None:
        """The module's path without `.py`; for a namespace package, that of the `__init__` it does not have."""
        if name in self._stems:
            return self._stems[name]
        roots, blobs, _, mounts = self._content
        parts = name.split(".")
        # An editable install may put a package within reach without putting its folder on `sys.path`.
        imported = getattr(sys.modules.get(parts[0]), "__dict__", {}).get("__path__")
        late = [os.path.dirname(folder) for folder in imported] if isinstance(imported, list) else []
        namespace = None
        searched = (*roots, *(_real(entry) for entry in (*sys.path, *late) if isinstance(entry, str)))
        mounted = ((stem, top.count(".") + 1) for top, stem in mounts.items() if f"{name}.".startswith(f"{top}."))
        for root, named in (*mounted, *((root, 0) for root in searched)):
            base = os.path.join(root, *parts[named:])
            for stem in (os.path.join(base, "__init__"), base):
                if f"{stem}.py" in blobs or f"{stem}.pyi" in blobs:
                    return self._stems.setdefault(name, stem)
            if namespace is None and base in self._folders:
                namespace = os.path.join(base, "__init__")
        return namespace

    def root_of(self, top: str) -> str | None:
        """The folder that holds a top-level package or module."""
        stem = self._stem(top)
        return stem and os.path.dirname(stem.removesuffix(f"{os.sep}__init__"))

    @property
    def roots(self) -> list[str]:
        return self._content[0]

    def _load(self, name: str, stem: str) -> Definition:
        # Also the file that is not there: its arrival changes the answer.
        self._consults(f"{stem}.py")
        self._consults(f"{stem}.pyi")
        if (name, stem) not in self._modules:
            module, (_, blobs, command, _) = None, self._content
            for path in (f"{stem}.pyi", f"{stem}.py"):
                if path in blobs:
                    blob = blobs[path] or large_files.facts_of(path, command)
                    module = Definition(json.loads(bytes(blob)), name, path, None, module)
            self._modules[name, stem] = module or Definition({}, name, stem, None)
        return self._modules[name, stem]

    def module(self, name: str) -> Definition | None:
        stem = self._stem(name) if name else None
        return self._load(name, stem) if stem else None

    def find(self, dotted: str) -> Definition | None:
        """The definition behind a full name, through re-exports and base classes."""
        parts = dotted.split(".")
        for split in range(len(parts) - 1, 0, -1):
            if found := self.lookup(".".join(parts[:split]), ".".join(parts[split:])):
                return found
        return self.module(dotted)

    def lookup(self, module: str, qualname: str) -> Definition | None:
        start = self.module(module)
        return self._follow(start, qualname).end if start and qualname else start

    def branches(self, module: str, name: str) -> list[Definition]:
        """What a module's name may stand for, where the branches of an `if` or `try` import it from several places."""
        found, places = [], [(module, name)]
        for module, name in places:
            owner = self.module(module)
            task = self._step(owner, name, set()) if owner else None
            if owner is None or task is None or len(places) > _MAX_STEPS:
                continue
            if task.kind == "module":
                further = [(task.module, name)]
            elif task.kind == "import":
                imports = (twin.raw for twin in task.twins if twin.raw.get("original"))
                further = [(_absolute(owner, raw["source"]), raw["original"]) for raw in imports]
            else:
                further = []
                found.append(task)
            places += [place for place in further if place not in places]
        return found

    def of(self, obj: object) -> Definition | None:
        """The very statement that made a function, property or class."""
        try:
            for holder in ("fget", "func", "__func__"):
                if not isinstance(obj, type) and callable(inner := getattr(obj, holder, None)):
                    obj = inner
            if isinstance(obj, type):
                found = self.lookup(obj.__module__, obj.__qualname__)
                return found if found and found.kind == "class" else None
            function: Any = inspect.unwrap(obj) if callable(obj) else obj
            code, name = function.__code__, function.__globals__["__name__"]
            stem = os.path.splitext(code.co_filename)[0]
        except Exception:  # Proxies and mocks raise what they like.
            return None
        stem = next((path for path in (stem, _real(stem)) if f"{path}.py" in self._content[1]), "")
        module = self._load(name, stem) if stem else self.module(name)
        return _function_at(module, code.co_name, code.co_firstlineno) if module else None

    def resolve(self, scope: Definition, dotted: str) -> str | None:
        """The full name, at its origin, of a name written in `scope`; none for builtins and unknown names."""
        names = self._written(scope, dotted).names
        return names[-1] if names else None

    def spellings(self, scope: Definition, dotted: str, is_type: bool = False) -> list[str]:
        """Every full name that a name written in `scope` may be described under, the origin last."""
        names, end = self._written(scope, dotted, is_type=is_type)
        public = []
        package = end.module if end and end.kind != "module" else ""
        while end and (package := package.rpartition(".")[0]):
            if self.lookup(package, end.qualname) is end:
                public.append(f"{package}.{end.qualname}")
        return list(dict.fromkeys([*(name for name in (*names, *public) if name != names[-1]), *names[-1:]]))

    def stars_of(self, module: Definition) -> list[Definition | None]:
        """The modules that it takes `*` from; none for one that the index lacks."""
        stars = (star for file in (module, module.stub) if file for star in file.raw.get("stars", []))
        return [self.module(_absolute(module, star)) for star in stars]

    def bound_in(self, module: Definition) -> list[str]:
        """The module's own names, then those that `import *` may bring it."""
        names, modules = list(module.members), [module]
        for importer in modules:
            for source in filter(None, self.stars_of(importer)):
                listed = self.exports(source)
                names += [name for name in source.members if name[0] != "_"] if listed is None else listed
                if listed is None and source not in modules:
                    modules.append(source)
        return list(dict.fromkeys(names))

    def lineage(self, cls: Definition) -> Iterator[Definition]:
        """The class, then those of its bases that the index has, nearest first."""
        classes = [cls]
        for current in classes:
            yield current
            for base in current.bases:
                found = self._written(current.parent or current, base.partition("[")[0], inherit=False).end
                if found and found.kind == "class" and found not in classes and len(classes) < _MAX_STEPS:
                    classes.append(found)

    def exports(self, module: Definition, _seen: tuple[str, ...] = ()) -> list[str] | None:
        """The module's `__all__`, as far as its source tells; none if it has none or computes it."""
        lists = (file.raw.get("all") for file in (module, module.stub) if file)
        steps = next((steps for steps in lists if steps is not None and {"step": "computed"} not in steps), None)
        if steps is None or module.module in _seen or len(_seen) > _MAX_STEPS:
            return None
        names: list[str] = []
        for step in steps:
            if step["step"] == "add":
                names.append(step["of"])
            elif step["step"] == "remove":
                names = [name for name in names if name != step["of"]]
            else:
                other = self._list_owner(module, step["of"], is_bound=step["step"] == "bound")
                more = self.exports(other, (*_seen, module.module)) if other else None
                if more is None:
                    return None
                names += more
        return names

    def _list_owner(self, module: Definition, written: str, is_bound: bool) -> Definition | None:
        if not is_bound:
            return self.module(_absolute(module, written))
        # Not through `import *`, which would ask for the very list that is being built.
        first, dot, rest = written.partition(".")
        bound = module.members.get(first)
        if bound is None or bound.kind != "import":
            return self.module(f"{module.module}.{written}")
        source = _absolute(module, bound.raw.get("source", ""))
        return self.module(".".join(filter(None, (source, bound.raw.get("original")))) + dot + rest)

    def _written(self, scope: Definition, dotted: str, inherit: bool = True, is_type: bool = False) -> _Trail:
        first = dotted.partition(".")[0]
        # A function's signature sees the body of its class; classes further out are tried too, as readers do.
        owner: Definition | None = scope
        while owner and owner.parent:
            if owner.kind == "class" and first in owner.members:
                member = owner.members[first]
                # `date: date` and `def list(self) -> list` mean the outer name, and so do the annotations around them.
                is_bound = member is not scope and not member.instance and (member.kind != "variable" or member.value)
                if is_bound and (not is_type or member.may_be_a_type):
                    return self._follow(owner, dotted, inherit)
            owner = owner.parent
        module = self.module(scope.module) or owner
        return self._follow(module, dotted, inherit, submodules=False) if module else _Trail([], None)

    def _follow(self, start: Definition, dotted: str, inherit: bool = True, submodules: bool = True) -> _Trail:
        trail = _Trail([start.fullname], start)
        for position, name in enumerate(dotted.replace(".<locals>", "").split(".")):
            owner, names = trail.end, [f"{known}.{name}" for known in trail.names]
            if owner is None:
                trail = _Trail(names, None)
            elif owner.kind == "module":
                trail = self._attribute(owner, name, submodules or position > 0)
                if not trail.names and position > 0:
                    trail = _Trail(names, None)
            else:
                owners = self.lineage(owner) if inherit else [owner]
                member = next((cls.members[name] for cls in owners if name in cls.members), None)
                trail = _Trail([*names, member.fullname] if member else names, member)
        return trail

    def _attribute(self, module: Definition, name: str, submodules: bool) -> _Trail:
        names: list[str] = []
        # Where an import leads nowhere, a module on the way may define the name too, as in its stub.
        spare: Definition | None = None
        while len(names) < _MAX_STEPS:
            full = f"{module.module}.{name}"
            # `from . import cart` leads back to its own package, where it means the submodule.
            task = None if full in names else self._step(module, name, set())
            if task is None:
                submodule = self.module(full) if submodules or names else None
                return _Trail([*names, full] if submodule or names else [], submodule or spare)
            names.append(full)
            own = module.members.get(name)
            spare = spare or next((one for one in (own, own and own.stub) if one and one.kind != "import"), None)
            if task.kind == "module":
                module = task
                continue
            if task.kind != "import":
                return _Trail(names, task)
            source, original = _absolute(module, task.raw.get("source", "")), task.raw.get("original")
            found = self.module(source)
            if original is None:
                return _Trail([*names, source], found)
            if found is None:
                return _Trail(names if spare else [*names, f"{source}.{original}"], spare)
            module, name = found, original
        return _Trail(names, None)

    def _step(self, module: Definition, name: str, seen: set[str]) -> Definition | None:
        """The module's own statement for a name, or else the module whose `import *` brings it."""
        seen.add(module.module)
        own = module.members.get(name)
        stars = module.raw.get("stars", [])[own.raw.get("stars_before", 0) if own else 0 :]
        if module.stub and not own:
            stars = [*module.stub.raw.get("stars", []), *stars]
        for star in reversed(stars):
            source = self.module(_absolute(module, star))
            if source is None or source.module in seen:
                continue
            listed = self.exports(source)
            if (name in listed) if listed is not None else (name[:1] != "_" and self._step(source, name, seen)):
                return source
        return own


def _absolute(importer: Definition, source: str) -> str:
    below = source.lstrip(".")
    if below == source:
        return source
    parts = importer.module.split(".")
    is_package = os.path.basename(importer.path).startswith("__init__")
    kept = max(0, len(parts) + is_package - (len(source) - len(below)))
    return ".".join(filter(None, [*parts[:kept], below]))


def _function_at(scope: Definition, name: str, line: int) -> Definition | None:
    """By line, since decorators and packages rewrite `__qualname__` and `__module__`."""
    statements = (twin for member in scope.members.values() for twin in member.twins if twin.path == scope.path)
    before = (twin for twin in statements if twin.kind in ("class", "function") and twin.line <= line)
    nearest = max(before, key=lambda twin: twin.line, default=None)
    if nearest is None or (nearest.line, nearest.name, nearest.kind) == (line, name, "function"):
        return nearest
    return _function_at(nearest, name, line)


_current = Facts(None, lambda _path: None)


def open(path: str, recorder: Recorder) -> None:
    """The facts in the file that the driver wrote. Until then they know nothing."""
    global _current
    if _current._path != path:
        _current = Facts(path, recorder.consults)


def current() -> Facts:
    """What `open` has opened."""
    return _current
