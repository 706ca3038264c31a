"""Lends modules the docs and stand-ins that autodoc needs, for as long as one directive makes its text.

Everything is taken back afterwards, so no page depends on which others were read before it.
"""

from __future__ import annotations

import inspect
import re
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from ...protocol import Made
from ...tasks.session import Session
from .. import class_makers, docstring_entries, facts, plain_docs
from ..definitions import Definition, Parameter, Signature
from . import hidden, standins
from .analyzers import Analyzers, import_module
from .inspection import (
    MISSING,
    attribute_of,
    contradicts,
    has_only_its_types_doc,
    lacks_a_body,
    own_annotations,
    readers_of,
    refuses_inspection,
)


class Lent(NamedTuple):
    module: ModuleType
    #: The name below the module.
    qualname: str
    value: object
    definition: Definition | None


class Loan(ExitStack):
    def __init__(self, session: Session, generated: bool) -> None:
        super().__init__()
        self._session, self._facts, self._analyzers = session, facts.current(), Analyzers(self)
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
            definition = self._source_of(name)
            self._modules[name] = self._import(definition, or_source) if definition else None
        return self._modules[name]

    def named(self, dotted: str, modules_too: bool = False) -> Lent | None:
        """Lends what it takes to describe the object with this full name."""
        parts = dotted.split(".")
        for split in range(len(parts) - 1, 0, -1):
            module_name, name = ".".join(parts[:split]), parts[split]
            if self._source_of(module_name) is None:
                continue
            found = self._lookup(module_name, name)
            is_listed = self.generated and not found and split == len(parts) - 1 and self._lists(module_name, name)
            if (found and found.kind == "module") or not (found or is_listed):
                break
            # The page's `automodule` reports a failed import, which need not be repeated for each member.
            module = self.module(module_name, or_source=self.generated)
            lent = self.member(module, name, asked_for=True) if module else None
            return lent._replace(qualname=".".join(parts[split:])) if lent else None
        if modules_too and (module := self.module(dotted)):
            return Lent(module, "", module, self._source_of(dotted))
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
            if self._lookup(module.__name__, name):
                self.member(module, name, asked_for=True)
        for name in dict.fromkeys(names):
            found = self._lookup(module.__name__, name)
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
        """Sets an attribute until the loan ends, past any hook of the owner's."""
        kind: Any = next(kind for kind in (type, ModuleType, object) if issubclass(type(owner), kind))
        with suppress(AttributeError, TypeError):  # Compiled objects are read-only.
            # From Python 3.14, a function computes the annotations, and setting them removes it.
            is_deferred = name == "__annotations__" and sys.version_info >= (3, 14)
            annotate = getattr(owner, "__annotate__", None) if is_deferred else None
            is_slot = name == "__name__" or (type(owner) in (FunctionType, property) and name != "__signature__")
            before = annotate or (getattr(owner, name) if is_slot else vars(owner).get(name, MISSING))
            kind.__setattr__(owner, name, value)
            if before is MISSING:
                self.callback(kind.__delattr__, owner, name)
            else:
                self.callback(kind.__setattr__, owner, "__annotate__" if annotate else name, before)

    def _source_of(self, module_name: str) -> Definition | None:
        """A compiled module has an empty one."""
        found = self._facts.module(module_name)
        return found or (Definition({}, module_name, "", None) if module_name in self._session.surveyed else None)

    def _lookup(self, module_name: str, name: str, value: object = MISSING) -> Definition | None:
        """Where branches import a name from several places, the first that exists and can have given this value."""
        found = self._facts.lookup(module_name, name)
        if found and not contradicts(found, value):
            return found
        if not found and self.generated and (made := self._made(module_name, name)):
            return next(filter(None, map(self._facts.find, made["origins"])), None)
        return next((one for one in self._facts.branches(module_name, name) if not contradicts(one, value)), found)

    def _made(self, module_name: str, name: str) -> Made | None:
        findings = self._session.surveyed.get(module_name)
        return findings["made"].get(name) if findings else None

    def _is_placeholder(self, module: ModuleType, name: str, value: object, definition: Definition) -> bool:
        """Such as the `Options = dict` that spares running code a class under `TYPE_CHECKING`."""
        if self.generated and definition.kind == "class" and definition.decorators and type(value) is FunctionType:
            return True  # as for a singleton
        importer = self._facts.module(module.__name__)
        bound = importer.members.get(name) if importer else None
        is_masked = definition.masked or (bound and bound.masked)
        if value is MISSING or not is_masked or not (self.generated or definition.doc):
            return False
        is_own = str(attribute_of(value, "__module__")).partition(".")[0] == module.__name__.partition(".")[0]
        says_more = definition.kind in ("class", "function") or definition.value not in (None, "...")
        return says_more and not is_own

    def _lists(self, module_name: str, name: str) -> bool:
        """Whether the module offers a name whose definition the index does not have."""
        module = self._facts.module(module_name)
        written = (*(self._facts.exports(module) or ()), *self._facts.bound_in(module)) if module else ()
        return name in written or self._made(module_name, name) is not None

    def _import(self, definition: Definition, or_source: bool) -> ModuleType | None:
        name = definition.module
        module = import_module(name, self._session.app.config)
        if module is None and (or_source or definition.path.endswith(".pyi")) and name not in sys.modules:
            module = sys.modules[name] = standins.module(definition)
            self.callback(sys.modules.pop, name, None)
        if not isinstance(module, ModuleType) or module.__name__ != name:
            return None
        if definition.doc and not module.__doc__:
            self.set(module, "__doc__", definition.doc)
        hidden.show_annotations(self.set, module)
        self._analyzers.of(name, definition.path)
        return module

    def _lend(self, module: ModuleType, name: str, asked_for: bool) -> Lent:
        value = attribute_of(module, name)
        definition = self._lookup(module.__name__, name, value)
        is_shadowed = issubclass(type(value), ModuleType) and value.__name__ == f"{module.__name__}.{name}"
        if definition and definition.kind == "module":
            return Lent(module, name, value, definition)
        if self.generated and value is not MISSING and refuses_inspection(value):
            value = standins.Written("")
            self.set(module, name, value)
        elif definition and (lacks_a_body(definition, value) or self._is_placeholder(module, name, value, definition)):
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
        hidden.show_annotations(self.set, value)
        if definition is None or definition.kind in ("variable", "alias"):
            self._describe_data(module, name, value, definition, asked_for)
        else:
            if self.generated and isinstance(value, type) and value.__name__ != name:
                # Or autodoc would say "alias of" a class that has no page, and list no members.
                self.set(value, "__name__", name)
            self._describe(module, name, value, definition)
        if (
            issubclass(type(value), type)
            and isinstance(value, type)
            and not (definition and definition.kind == "class")
        ):
            self._describe_class(module, name, value, None)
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
            for reader in readers_of(module, value) if callable(value) else [module.__name__]:
                self._analyzers.doc(reader, "", name, doc)
        elif asked_for and (self.generated or not is_own) and has_only_its_types_doc(value):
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

    def _describe(
        self, module: ModuleType, qualname: str, value: object, definition: Definition, readers: Iterable[str] = ()
    ) -> None:
        """A function or class, and all below it. `readers` are those of the class around it."""
        self._note_generic(f"{module.__name__}.{qualname}", definition)
        readers = sorted({*readers, *readers_of(module, value)})
        owner, _, name = qualname.rpartition(".")
        if definition.kind == "function" and self.generated:
            hidden.show_signature(self.set, value, definition)
        if definition.doc and hidden.has_lost_its_doc(value, definition):
            if definition.kind == "function" and type(value) in (FunctionType, property):
                self.set(value, "__doc__", definition.doc)
            else:
                for reader in readers:
                    self._analyzers.doc(reader, owner, name, definition.doc)
        for reader in readers if (overloads := self._overloads(definition)) else ():
            self._analyzers.overloads(reader, qualname, [standins.signature(definition, one) for one in overloads])
        if isinstance(value, type) and definition.kind == "class":
            self._describe_class(module, qualname, value, definition)

    def _describe_class(self, module: ModuleType, qualname: str, cls: type, definition: Definition | None) -> None:
        readers = readers_of(module, cls)
        if "." in qualname:
            hidden.show_annotations(self.set, cls)
        hidden.show_descriptors(self.set, cls, definition)
        # A TypedDict has the keys of its bases as its own, and no longer knows where they came from.
        has_all_keys = definition is not None and issubclass(cls, dict) and "__total__" in vars(cls)
        sources = self._facts.lineage(definition) if definition and has_all_keys else filter(None, [definition])
        members = {name: member for source in reversed(list(sources)) for name, member in source.members.items()}
        fields, declared = class_makers.fields_of(cls), {*members, *own_annotations(cls), *vars(cls)}
        for name in filter(declared.__contains__, {**fields, **members}):
            member = members.get(name)
            if member and (member.kind != "variable" or member.doc):
                continue
            text = class_makers.description(fields.get(name), member)
            if member and member.parent and member.parent is not definition:
                text = text or docstring_entries.entries((member.parent.doc or "").split("\n")).get(name, "")
            # A named tuple's "Alias for field number 0" says nothing, and keeps out the text that its class has.
            is_numbered = str(attribute_of(vars(cls).get(name), "__doc__")).startswith("Alias for field number")
            if text or (is_numbered and self.generated):
                lines = plain_docs.shielded(self._session.app, text.split("\n"))
                self._document_attribute(readers, {qualname, cls.__qualname__}, name, "\n".join(lines))
        for member in members.values():
            self._describe_member(module, qualname, cls, member, readers)

    def _document_attribute(self, readers: Iterable[str], namespaces: Iterable[str], name: str, text: str) -> None:
        for reader in readers:
            for namespace in namespaces:
                self._analyzers.doc(reader, namespace, name, text)

    def _overloads(self, definition: Definition) -> list[Signature]:
        """A hand-written directive for something that runs keeps its signature, whatever the `.pyi` beside it says."""
        is_own = any(twin.decorated("overload") for twin in definition.twins)
        overloads = definition.overloads if self.generated or is_own else []
        if definition.decorated("overload") or not is_own:
            return overloads
        # As autodoc does for those that it finds itself, `...` gives way to the implementation's default.
        defaults = {one.name: one.default for one in definition.signature.parameters if one.default}

        def filled(one: Parameter) -> Parameter:
            return one._replace(default=defaults.get(one.name, "...")) if one.default == "..." else one

        return [overload._replace(parameters=list(map(filled, overload.parameters))) for overload in overloads]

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
            if lacks_a_body(member, value) or (value is MISSING and (is_unseen or self.generated)):
                value = standins.of(member, cls.__module__, f"{owner}.{name}")
                self.set(cls, name, value)
            elif self.generated and name not in vars(cls):  # A decorator has made a subclass.
                self.set(cls, name, value)
            if name in vars(cls):
                # What autodoc gets: a descriptor may hand out anything.
                shown = attribute_of(cls, name)
                self._describe(
                    module, f"{owner}.{name}", shown.__func__ if inspect.ismethod(shown) else shown, member, readers
                )
            return
        if self.generated and value is not MISSING and name not in vars(cls):
            # The class only declares it, and autodoc would take it for the base's.
            self.set(cls, name, standins.Slot(None) if inspect.isroutine(value) else value)
        is_bare = value is MISSING or isinstance(value, standins.Written)
        if not is_dunder and (member.doc or (self.generated and is_bare)):
            self._document_attribute(readers, {owner, cls.__qualname__}, name, self._doc_of_attribute(member))
        if is_bare and (is_unseen or member.instance or value is not MISSING) and (member.doc or self.generated):
            self._annotate(cls, name, member)
        copied = member.parent.members.get(member.value or "") if member.parent else None
        is_method = copied is not None and copied.kind == "function"
        self._note_generic(f"{module.__name__}.{owner}.{name}", copied if copied and is_method else member)

    def _doc_of_attribute(self, member: Definition) -> str:
        """Its own, or else that of the nearest base that has one."""
        classes = self._facts.lineage(member.parent) if member.parent else ()
        docs = (cls.members[member.name].doc for cls in classes if member.name in cls.members)
        return member.doc or next(filter(None, docs), "")

    def _annotate(self, owner: Any, name: str, definition: Definition) -> None:
        if definition.annotation:
            written = standins.annotation(definition, definition.annotation)
            self.set(owner, "__annotations__", {**own_annotations(owner), name: written})

    def _note_generic(self, fullname: str, definition: Definition) -> None:
        type_params = [definition.type_params, *(overload.type_params for overload in definition.overloads)]
        if definition.kind == "alias" or any(type_params):
            self.generics[fullname] = definition
            value = definition.value and repr(standins.annotation(definition, definition.value))
            self._session.recorder.depends_on([fullname, type_params, value])
