"""Lends modules the docs and stand-ins that autodoc needs, for as long as one directive makes its text.

Everything is taken back afterwards, so no page depends on which others were read before it.
"""

from __future__ import annotations

import inspect
import re
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from .. import facts, tracking
from ..definitions import Definition, Signature
from ..private.reference.analyzers import Analyzers, import_module
from . import standins

if TYPE_CHECKING:
    from sphinx.config import Config

MISSING: Any = object()


class Lent(NamedTuple):
    module: ModuleType
    #: The name below the module.
    qualname: str
    value: object
    definition: Definition | None


class Loan(ExitStack):
    def __init__(self, config: Config, generated: bool) -> None:
        super().__init__()
        self._config, self._facts, self._analyzers = config, facts.current(), Analyzers(self)
        #: On an `[api]` page, where undocumented names are shown too.
        self.generated = generated
        #: By full name, what has type parameters or comes from a `type` statement.
        self.generics: dict[str, Definition] = {}
        self._modules: dict[str, ModuleType | None] = {}
        self._extras: dict[str, dict[str, object]] = {}
        self._names: dict[tuple[str, str], Lent] = {}

    def module(self, name: str, or_source: bool = False) -> ModuleType | None:
        """None for a module that is not the project's, or fails to import: autodoc will say why.

        With `or_source`, the latter gives a stand-in.
        """
        if name not in self._modules:
            definition = self._facts.module(name)
            self._modules[name] = self._import(definition, or_source) if definition else None
        return self._modules[name]

    def named(self, dotted: str, modules_too: bool = False) -> Lent | None:
        """Lends what it takes to describe the object with this full name."""
        parts = dotted.split(".")
        for split in range(len(parts) - 1, 0, -1):
            module_name, name = ".".join(parts[:split]), parts[split]
            if self._facts.module(module_name) is None:
                continue
            found = self._facts.lookup(module_name, name)
            is_listed = self.generated and not found and split == len(parts) - 1 and self._lists(module_name, name)
            if (found and found.kind == "module") or not (found or is_listed):
                break
            # The page's `automodule` reports a failed import, which need not be repeated for each member.
            module = self.module(module_name, or_source=self.generated)
            lent = self.member(module, name, asked_for=True) if module else None
            return lent._replace(qualname=".".join(parts[split:])) if lent else None
        if modules_too and (module := self.module(dotted)):
            return Lent(module, "", module, self._facts.module(dotted))
        return None

    def members(self, module: ModuleType, asked_for: Iterable[str], options: dict[str, Any]) -> None:
        """For `automodule`. Only what it would consider is lent, since a doc comment makes it show any import."""
        definition = self._facts.module(module.__name__)
        if definition is None:
            return
        exports = vars(module).get("__all__")
        if exports is None and (exports := self._facts.exports(definition)) is not None:
            self.set(module, "__all__", exports)
        if "ignore-module-all" in options or not isinstance(exports, (list, tuple)):
            exports = []
        names = [name for name, member in definition.members.items() if member.kind != "import"]
        names += [name for name in exports if isinstance(name, str)]
        if "imported-members" in options:
            names += self._facts.bound_in(definition)
        for name in asked_for:
            if self._facts.lookup(module.__name__, name):
                self.member(module, name, asked_for=True)
        for name in dict.fromkeys(names):
            found = self._facts.lookup(module.__name__, name)
            bound = definition.members.get(name)
            is_unseen = bound is not None and (bound.guarded or bound.path.endswith(".pyi"))
            if found and found.kind != "module" and (is_unseen or name in exports or name in vars(module)):
                wanted = "undoc-members" in options and (is_unseen or name in exports)
                self.member(module, name, asked_for=wanted)

    def member(self, module: ModuleType, name: str, asked_for: bool) -> Lent:
        """`asked_for` means that the name is shown even with no doc."""
        key = module.__name__, name
        if key not in self._names:
            self._names[key] = self._lend(module, name, asked_for)
        return self._names[key]

    def set(self, owner: Any, name: str, value: object) -> None:
        """Sets an attribute of a module or class until the loan ends, past any hook of theirs."""
        kind: Any = type if isinstance(owner, type) else ModuleType
        before = owner.__name__ if name == "__name__" else vars(owner).get(name, MISSING)
        with suppress(AttributeError, TypeError):  # Compiled classes are read-only.
            kind.__setattr__(owner, name, value)
            if before is MISSING:
                self.callback(kind.__delattr__, owner, name)
            else:
                self.callback(kind.__setattr__, owner, name, before)

    def _lists(self, module_name: str, name: str) -> bool:
        """Whether the module offers a name whose definition the index does not have."""
        module = self._facts.module(module_name)
        return module is not None and name in (*(self._facts.exports(module) or ()), *self._facts.bound_in(module))

    def _import(self, definition: Definition, or_source: bool) -> ModuleType | None:
        name = definition.module
        module = import_module(name, self._config)
        if module is None and (or_source or definition.path.endswith(".pyi")) and name not in sys.modules:
            module = sys.modules[name] = standins.module(definition)
            self.callback(sys.modules.pop, name, None)
        if not isinstance(module, ModuleType) or module.__name__ != name:
            return None
        if definition.doc and not module.__doc__:
            self.set(module, "__doc__", definition.doc)
        self._analyzers.of(name, definition.path)
        return module

    def _lend(self, module: ModuleType, name: str, asked_for: bool) -> Lent:
        definition = self._facts.lookup(module.__name__, name)
        value = _attribute(module, name)
        is_shadowed = issubclass(type(value), ModuleType) and value.__name__ == f"{module.__name__}.{name}"
        if definition and definition.kind == "module":
            return Lent(module, name, value, definition)
        if self.generated and value is not MISSING and _refuses_inspection(value):
            value = standins.Written("")
            self.set(module, name, value)
        elif definition and definition.path.endswith(".pyi") and hasattr(type(value), "__sphinx_mock__"):
            value = standins.of(definition, module.__name__, name)
            self.set(module, name, value)
        elif definition and is_shadowed:
            # Importing the submodule of that name has replaced it.
            origin = sys.modules.get(definition.module) if definition.module != module.__name__ else None
            value = vars(origin).get(definition.name, MISSING) if origin else MISSING
            value = standins.of(definition, module.__name__, name) if value is MISSING else value
            self.set(module, name, value)
        elif value is MISSING and (asked_for or (definition and (definition.doc or definition.kind != "variable"))):
            value = standins.of(definition, module.__name__, name)
            self._add(module, name, value)
        if value is MISSING:
            return Lent(module, name, value, definition)
        if definition is None or definition.kind in ("variable", "alias"):
            self._describe_data(module, name, value, definition, asked_for)
        else:
            if self.generated and isinstance(value, type) and value.__name__ != name:
                # Or autodoc would say "alias of" a class that has no page, and list no members.
                self.set(value, "__name__", name)
            self._describe(module, name, value, definition)
        return Lent(module, name, value, definition)

    def _add(self, module: ModuleType, name: str, value: object) -> None:
        """Through `__getattr__`: as a global, a stand-in would change how the module's annotations evaluate."""
        if module.__name__ not in self._extras:
            extras: dict[str, object] = self._extras.setdefault(module.__name__, {})
            listed, before = dir(module), vars(module).get("__getattr__")

            def __getattr__(wanted: str) -> object:
                if wanted in extras:
                    return extras[wanted]
                if before is None:
                    raise AttributeError(f"module {module.__name__!r} has no attribute {wanted!r}")
                return before(wanted)

            self.set(module, "__getattr__", __getattr__)
            self.set(module, "__dir__", lambda: list({*listed, *extras}))
        self._extras[module.__name__][name] = value

    def _describe_data(
        self, module: ModuleType, name: str, value: object, definition: Definition | None, asked_for: bool
    ) -> None:
        is_own = definition and definition.module == module.__name__ and not isinstance(value, standins.Written)
        if doc := definition and self._doc_of_data(definition):
            for reader in _readers(module, value) if callable(value) else [module.__name__]:
                self._analyzers.doc(reader, "", name, doc)
        elif asked_for and (self.generated or not is_own) and _has_only_its_types_doc(value):
            self._analyzers.doc(module.__name__, "", name, "")
        if definition:
            # An earlier directive may have copied the annotations from the source, so "missing" is no test.
            if not is_own:
                self._annotate(module, name, definition)
            self._note_generic(f"{module.__name__}.{name}", definition)

    def _doc_of_data(self, definition: Definition) -> str | None:
        """`LIMIT = _core.LIMIT` is a re-export in all but syntax."""
        is_copy = re.fullmatch(rf"[\w.]+\.{definition.name}", definition.value or "")
        if definition.doc or not is_copy:
            return definition.doc
        origin = self._facts.find(self._facts.resolve(definition, is_copy[0]) or "")
        return origin.doc if origin and origin.kind in ("variable", "alias") else None

    def _describe(self, module: ModuleType, qualname: str, value: object, definition: Definition) -> None:
        """A function or class, and all below it."""
        self._note_generic(f"{module.__name__}.{qualname}", definition)
        readers = _readers(module, value)
        owner, _, name = qualname.rpartition(".")
        is_undocumented = not _attribute(value, "__doc__") or _has_only_its_types_doc(value)
        for reader in readers:
            if definition.doc and is_undocumented and (definition.stub or definition.kind != "function"):
                self._analyzers.doc(reader, owner, name, definition.doc)
            if overloads := self._overloads(definition):
                self._analyzers.overloads(reader, qualname, [standins.signature(definition, one) for one in overloads])
        if isinstance(value, type) and definition.kind == "class":
            for member in definition.members.values():
                self._describe_member(module, qualname, value, member, readers)

    def _overloads(self, definition: Definition) -> list[Signature]:
        """A hand-written directive for something that runs keeps its signature, whatever the `.pyi` beside it says."""
        is_own = any(twin.decorated("overload") for twin in definition.twins)
        return definition.overloads if self.generated or is_own else []

    def _describe_member(
        self, module: ModuleType, owner: str, cls: type, member: Definition, readers: Iterable[str]
    ) -> None:
        name = member.name
        is_dunder = name.startswith("__")
        if member.kind == "import" or (is_dunder and name not in vars(cls)):
            return
        value = inspect.getattr_static(cls, name, MISSING)
        is_unseen = member.guarded or member.path.endswith(".pyi")
        if member.kind in ("class", "function"):
            if value is MISSING and (is_unseen or self.generated):
                value = standins.of(member, cls.__module__, f"{owner}.{name}")
                self.set(cls, name, value)
            if name in vars(cls):
                self._describe(module, f"{owner}.{name}", getattr(value, "__func__", value), member)
            return
        is_bare = value is MISSING or isinstance(value, standins.Written)
        needs_entry = self.generated and is_bare and not self._is_documented_in_a_base(member)
        if not is_dunder and (member.doc or needs_entry):
            for reader in readers:
                for namespace in {owner, cls.__qualname__}:
                    self._analyzers.doc(reader, namespace, name, member.doc or "")
        if is_bare and (is_unseen or member.instance or value is not MISSING) and (member.doc or self.generated):
            self._annotate(cls, name, member)
        copied = member.parent.members.get(member.value or "") if member.parent else None
        is_method = copied is not None and copied.kind == "function"
        self._note_generic(f"{module.__name__}.{owner}.{name}", copied if copied and is_method else member)

    def _is_documented_in_a_base(self, member: Definition) -> bool:
        classes = self._facts.lineage(member.parent) if member.parent else ()
        return any(cls.members[member.name].doc for cls in classes if member.name in cls.members)

    def _annotate(self, owner: Any, name: str, definition: Definition) -> None:
        if definition.annotation:
            written = standins.annotation(definition, definition.annotation)
            self.set(owner, "__annotations__", {**_own_annotations(owner), name: written})

    def _note_generic(self, fullname: str, definition: Definition) -> None:
        type_params = [definition.type_params, *(overload.type_params for overload in definition.overloads)]
        if definition.kind == "alias" or any(type_params):
            self.generics[fullname] = definition
            value = definition.value and repr(standins.annotation(definition, definition.value))
            tracking.depends_on([fullname, type_params, value])


def _attribute(owner: object, name: str) -> Any:
    try:
        return getattr(owner, name)
    except Exception:  # Lazy modules and proxies raise what they like.
        return MISSING


def _refuses_inspection(value: object) -> bool:
    """Such as a proxy for the current request, which autodoc would drop with a warning."""
    try:
        isinstance(value, type)
        getattr(value, "__signature__", None)
    except Exception:
        return True
    return False


def _readers(module: ModuleType, value: object) -> list[str]:
    """autodoc reads the source of whichever module a function or class claims, which packages like to rewrite."""
    claimed = _attribute(value, "__module__")
    return sorted(
        {module.__name__, claimed if isinstance(claimed, str) and claimed in sys.modules else module.__name__}
    )


def _own_annotations(owner: Any) -> dict[str, object]:
    # From Python 3.14 they are made on demand; before, reading the attribute may give a base class's.
    found = _attribute(owner, "__annotations__") if sys.version_info >= (3, 14) else vars(owner).get("__annotations__")
    return found if isinstance(found, dict) else {}


def _has_only_its_types_doc(value: object) -> bool:
    # By `type`, since proxies and, on Python 3.9, `list[int]` give `isinstance` another answer.
    if issubclass(type(value), (type, FunctionType, BuiltinFunctionType, MethodType)):
        return False
    doc = _attribute(value, "__doc__")
    # `dict[str, int]` passes `__doc__` on to `dict`.
    return not isinstance(doc, str) or doc == type(value).__doc__ or _attribute(value, "__origin__") is not MISSING
