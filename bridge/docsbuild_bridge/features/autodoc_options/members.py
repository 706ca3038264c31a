"""`special-members` and `enum-members`: members that autodoc would pass over."""

from __future__ import annotations

import enum
import inspect
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sphinx.util.docstrings import prepare_docstring
from sphinx.util.inspect import safe_getattr

from . import written
from .model import VARIABLES, Docstrings, Item, Option

if TYPE_CHECKING:
    from sphinx.application import Sphinx


class SpecialMembers(Option[None]):
    def __init__(self, app: Sphinx) -> None:
        self._config = app.config

    def admit(self, owner: type, module: str, options: Mapping[str, Any]) -> Mapping[str, str]:
        bases = owner.__mro__ if options.get("inherited-members") else [owner]
        names = [name for base in bases for name in vars(base) if re.fullmatch(r"__\w+__", str(name))]
        docs = {name: doc for name in names if (doc := self._own_doc(owner, name, module))}
        if (options.get("class-doc-from") or self._config.autoclass_content) != "class":
            # The class already shows this docstring as its own.
            docs.pop("__init__" if "__init__" in docs else "__new__", None)
        return {name: doc for name, doc in docs.items() if not re.search(r"^\s*:meta private:", doc, re.MULTILINE)}

    def _own_doc(self, owner: type, name: str, module: str) -> str | None:
        """The docstring that autodoc would show for a method, if the project wrote both."""
        for base in owner.__mro__:
            if name not in vars(base):
                continue
            function = written.unwrapped(vars(base)[name])
            if not inspect.isroutine(function) or not _is_the_projects(function, module):
                return None
            doc = safe_getattr(function, "__doc__", None)
            if doc or not self._config.autodoc_inherit_docstrings:
                return doc if isinstance(doc, str) and doc.strip() else None
        return None


def _is_the_projects(function: Any, module: str) -> bool:
    # Generators such as dataclasses and attrs dress their methods up in the class's module, but not in its file.
    if inspect.isfunction(function):
        if function.__code__.co_filename.startswith("<"):
            return False
        # A stand-in for a method in a `.pyi` has no code of the project's.
        home = function.__module__ if "__signature__" in vars(function) else function.__globals__.get("__name__")
    else:
        home = safe_getattr(function, "__module__", None)
    return isinstance(home, str) and (home.partition(".")[0] == module.partition(".")[0] or written.is_indexed(home))


class EnumMembers(Option[None]):
    def admit(self, owner: type, module: str, options: Mapping[str, Any]) -> Mapping[str, str]:
        if not issubclass(owner, enum.Enum):
            return {}
        # A member is one whatever its name: `_2D` has an underscore only because it must.
        return dict.fromkeys(owner.__members__, "A member.\n\n:meta public:")

    def document(self, item: Item, docstrings: Docstrings) -> Docstrings:
        members: Mapping[str, Any] = item.parent.__members__ if isinstance(item.parent, enum.EnumMeta) else {}
        if item.kind not in VARIABLES or item.name not in members:
            return docstrings
        member = members[item.name]
        class_docs = [base.__doc__ for base in type(member).__mro__ if isinstance(base.__doc__, str)]
        if item.has_own_doc and docstrings not in [[prepare_docstring(doc)] for doc in class_docs]:
            return docstrings
        doc = safe_getattr(member, "__doc__", None)
        return [prepare_docstring(doc)] if isinstance(doc, str) and doc not in class_docs else []
