"""What the `[api]` pages do unasked, as options: they leave out what nobody wrote, and show what autodoc would drop."""

from __future__ import annotations

import enum
import inspect
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from sphinx import addnodes
from sphinx.util.docstrings import prepare_docstring
from sphinx.util.inspect import getannotations, object_description, safe_getattr
from sphinx.util.typing import stringify_annotation

from ...tasks.session import Session
from .. import class_makers, facts
from . import written
from .description import Description
from .model import CLASSES, ROUTINES, Docstrings, Item, Option
from .patterns import matches_any, names_of
from .signatures import Signature, without_idle_separators

if TYPE_CHECKING:
    from sphinx.application import Sphinx

_CONSTRUCTORS = ("__init__", "__new__")


class Exclude(Option[None]):
    """The driver excludes what it finds in the sources. This is for members that a class gets at run time."""

    def __init__(self, session: Session, patterns: list[str]) -> None:
        self.session, self._patterns = session, patterns
        self.recorder = session.recorder
        session.app.connect("build-finished", self._note_idle_ones)

    def withhold(self, owner: Item, names: list[str]) -> Iterable[str]:
        classes = names_of(owner)
        for name in names:
            for pattern in self._patterns:
                if matches_any(pattern, (f"{cls}.{name}" for cls in classes)):
                    self.recorder.remember(f"exclude {pattern}", True)
                    yield name

    def _note_idle_ones(self, app: Sphinx, failure: Exception | None) -> None:
        for pattern in self.session.plan.api["unmatched"]:
            if failure is None and not self.recorder.remembered(f"exclude {pattern}"):
                advice = "patterns match full dotted names, such as `shop.cart.Cart.pay*`"
                self.recorder.note(f"`{pattern}` in `[api] exclude` matches nothing", help=advice)


class NoBoilerplate(Option[str]):
    in_summaries = True

    def withhold(self, owner: Item, names: list[str]) -> Iterable[str]:
        # autodoc shows a name with an underscore only on request.
        return (name for name in names if name[:1] != "_" and class_makers.is_boilerplate(owner.obj, name))

    def classify(self, item: Item) -> None:
        # A metaclass defines the signature of its classes, and Python takes that for a broken one of its own.
        item.lacks_signature = item.kind in CLASSES and inspect.isdatadescriptor(
            safe_getattr(item.obj, "__signature__", None)
        )

    def document(self, item: Item, docstrings: Docstrings) -> Docstrings:
        cls = item.obj if item.kind in CLASSES else item.parent
        # An inherited member is there because somebody asked for it.
        if not docstrings or not isinstance(cls, type) or (cls is item.parent and item.name not in vars(cls)):
            return docstrings
        # Python's own "D.keys() -> a set-like object" would replace the signature of a method that inherits it.
        if (
            inspect.isfunction(item.obj)
            and not item.obj.__doc__
            and re.match(rf"\w\.{item.name}\(", "".join(item.own_doc))
        ):
            return []
        bases = [base for base in cls.__mro__[1:] if class_makers.is_theirs(base, cls)]
        if cls is item.obj:
            methods = [safe_getattr(owner, name, None) for owner in (cls, *bases) for name in _CONSTRUCTORS]
            texts = [each.__doc__ for each in (*bases, *(it for it in methods if class_makers.is_theirs(it, cls)))]
            texts += [cls.__doc__] if _has_made_up_doc(cls) else []
            bases = [base for base in cls.__mro__[1:] if base.__module__ == "builtins" and (bases or texts)]
            texts += [safe_getattr(base, name, None).__doc__ for base in bases for name in _CONSTRUCTORS]
        else:
            texts = [safe_getattr(vars(base)[item.name], "__doc__", None) for base in bases if item.name in vars(base)]
        stock = [text.split() for text in texts if isinstance(text, str)]
        return [lines for lines in docstrings if " ".join(lines).split() not in stock]

    def observe(self, item: Item) -> str | None:
        """A pattern for the parameters that mean nothing to a reader; `*` stands for the parentheses too."""
        if item.kind not in CLASSES or not isinstance(item.obj, type) or written.states_signature(item):
            return None
        constructor = safe_getattr(item.obj, "__init__", None)
        if isinstance(item.obj, enum.EnumMeta):
            return "*"
        if not class_makers.is_theirs(constructor, item.obj):
            return None
        if str(safe_getattr(constructor, "__module__", "")).startswith("typing"):
            return "*" if not inspect.isfunction(item.obj.__new__) else None
        return None if "__init__" in vars(item.obj) else "_*"

    def rewrite(self, seen: str, signatures: list[Signature]) -> None:
        for signature in (signature for signature in signatures if signature.parameters is not None):
            kept = [one for one in signature.parameters or () if not matches_any(seen, [one.declaration])]
            signature.parameters = None if seen == "*" else without_idle_separators(kept)

    def edit(self, seen: str, description: Description) -> None:
        for entry in description.entries("Parameters") if seen != "*" else ():
            if all(matches_any(seen, [name]) for name in entry.names) and not any(
                f"{name}:" in line for name in entry.names for line in description.lines
            ):
                entry.remove()


def _has_made_up_doc(cls: type) -> bool:
    """A dataclass or a named tuple with no docstring is given its signature for one, and an enum once was a phrase."""
    is_made = class_makers.fields_of(cls) or "__dataclass_fields__" in vars(cls) or isinstance(cls, enum.EnumMeta)
    if not is_made or not re.fullmatch(r"\w+\(.*\)|An enumeration\.", str(cls.__doc__)):
        return False
    source = facts.current().of(cls)
    return not (source and source.doc)


class OverloadDocs(Option[None]):
    """Each is a docstring of its own, since numpydoc refuses one that has a section twice."""

    def __init__(self, app: Sphinx) -> None:
        self._config = app.config

    def document(self, item: Item, docstrings: Docstrings) -> Docstrings:
        shows_init = item.kind in CLASSES and self._config.autoclass_content != "class"
        path = ".".join([*item.path, *["__init__"] * shows_init])
        found = facts.current().lookup(item.module, path) if shows_init or item.kind in ROUTINES else None
        twins = (twin for one in (found, found and found.stub) if one for twin in one.twins)
        texts = {tuple(twin.doc.split()): twin.doc for twin in twins if twin.doc and twin.decorated("overload")}
        if not texts:
            return docstrings
        own = [lines for lines in docstrings or () if any(lines) and tuple(" ".join(lines).split()) not in texts]
        return own + [prepare_docstring(f"\n{text}") for text in texts.values()]


class ProtocolMethods(Option[None]):
    """A protocol is nothing but its members, so the special ones count too."""

    def admit(self, owner: type, module: str, options: Mapping[str, Any]) -> Mapping[str, str]:
        source = facts.current().of(owner) if vars(owner).get("_is_protocol") else None
        methods = (member for member in source.members.values() if member.kind == "function") if source else ()
        special = (one for one in methods if one.name.startswith("__") and one.name not in _CONSTRUCTORS)
        return {one.name: "A member." for one in special if ":meta private:" not in (one.doc or "")}

    def document(self, item: Item, docstrings: Docstrings) -> Docstrings:
        """autodoc would have `__call__` inherit "Call self as a function." from `type`."""
        is_member = item.kind == "method" and isinstance(item.parent, type) and vars(item.parent).get("_is_protocol")
        stock = getattr(type, item.name, None).__doc__ if is_member and item.name.startswith("__") else None
        return [] if stock and docstrings == [prepare_docstring(stock)] else docstrings


class OddNames(Option[list[tuple[str, str]]]):
    """autodoc cannot name a member such as a TypedDict's `"content-type"`, so it is listed as plain text."""

    def withhold(self, owner: Item, names: list[str]) -> Iterable[str]:
        return filter(_is_odd, names)

    def observe(self, item: Item) -> list[tuple[str, str]] | None:
        if item.kind not in CLASSES or not isinstance(item.obj, type):
            return None
        annotations = getannotations(item.obj)
        members: Mapping[str, Any] = item.obj.__members__ if isinstance(item.obj, enum.EnumMeta) else {}

        def rest(name: str) -> str:
            if name in annotations:
                return ": " + re.sub(r"~(?:\w+\.)+", "", stringify_annotation(annotations[name], "smart"))
            return f" = {object_description(members[name].value)}" if name in members else ""

        names = dict.fromkeys([*annotations, *members, *vars(item.obj)])
        return [(repr(name), rest(name)) for name in names if _is_odd(name) and name[:1] != "_"] or None

    def edit(self, seen: list[tuple[str, str]], description: Description) -> None:
        for name, rest in seen:
            parts = addnodes.desc_name("", name), addnodes.desc_annotation("", rest)
            signature = addnodes.desc_signature("", "", *parts, classes=["py"])
            kind = {"domain": "py", "objtype": "attribute", "desctype": "attribute", "classes": ["py", "attribute"]}
            description.content.append(addnodes.desc("", signature, addnodes.desc_content(), **kind))


def _is_odd(name: object) -> bool:
    return isinstance(name, str) and not re.fullmatch(r"\w+", name)
