"""`callable-attributes`: an attribute that holds a documented callable reads as a method."""

from __future__ import annotations

import enum
import inspect
import re
import sys
import sysconfig
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from sphinx.util import inspect as sphinx_inspect
from sphinx.util.docstrings import prepare_docstring
from sphinx.util.inspect import safe_getattr

from . import plain_docs, written
from .model import Docstrings, Item, Option

if TYPE_CHECKING:
    from sphinx.application import Sphinx

# Where wrappers commonly keep their function.
_HOLDERS = ("__wrapped__", "__func__", "func", "function", "fn", "f", "method", "_func", "_function", "_fn", "_method")


class Call(NamedTuple):
    #: What has the signature.
    function: Any
    #: Whether the first parameter of that is filled in for the caller.
    is_bound: bool
    doc: str
    #: A signature from the first line of the docstring, which overrules the function's.
    stated: str | None


class CallableAttributes(Option[None]):
    def __init__(self, app: Sphinx) -> None:
        self._app = app

    def admit(self, owner: type, module: str, options: Mapping[str, Any]) -> Mapping[str, str]:
        bases = owner.__mro__ if options.get("inherited-members") else [owner]
        names = [name for base in bases for name in vars(base) if isinstance(name, str) and name[:1] != "_"]
        return {name: call.doc for name in names if (call := _call(owner, name))}

    def classify(self, item: Item) -> None:
        # autodoc takes a descriptor with `__wrapped__` for a method, and then finds no signature for it.
        is_missed = item.kind == "attribute" or (item.kind == "method" and not callable(item.obj))
        call = _call(item.parent, item.name) if is_missed else None
        if call is None:
            return
        config = self._app.config
        if call.stated and config.autodoc_docstring_signature:
            item.generated = item.method_signature = call.stated
            return
        try:
            signature = sphinx_inspect.signature(call.function, call.is_bound, config.autodoc_type_aliases)
        except (TypeError, ValueError):
            return
        item.inspected = call.function
        item.generated = item.method_signature = sphinx_inspect.stringify_signature(
            signature,
            show_annotation=config.autodoc_typehints in ("signature", "both"),
            unqualified_typehints=config.autodoc_typehints_format == "short",
        )

    def document(self, item: Item, docstrings: Docstrings) -> Docstrings:
        call = _call(item.parent, item.name) if item.kind == "attribute" else None
        if call is None:
            return docstrings
        # For a descriptor, autodoc has found `__doc__`. Anything else was written at the attribute, and wins.
        found = safe_getattr(item.obj, "__doc__", None)
        if item.has_own_doc and not (isinstance(found, str) and docstrings == [prepare_docstring(found)]):
            return docstrings
        return [plain_docs.shielded(self._app, prepare_docstring(call.doc))]


def _call(owner: Any, name: str) -> Call | None:
    if not isinstance(owner, type) or name in getattr(owner, "__dataclass_fields__", ()):
        return None
    held = inspect.getattr_static(owner, name, None)
    binds = hasattr(type(held), "__get__")
    # A descriptor may hand out a callable object, or itself.
    obj = safe_getattr(owner, name, held) if binds else held
    if not _is_custom(obj):
        return None
    binds = binds and obj is held
    attributes = safe_getattr(obj, "__dict__", {})
    wrapped = next(filter(inspect.isfunction, map(attributes.get, _HOLDERS)), None)
    method = inspect.getattr_static(type(obj), "__call__", None) if callable(obj) else None
    if wrapped and (method is None or _only_passes_on(method)):
        # Without arguments, a descriptor that cannot itself be called is more likely a lazy property.
        if method is None and (not binds or wrapped.__code__.co_argcount < 2 or hasattr(type(obj), "__set__")):
            return None
        function, is_bound = wrapped, binds
    elif inspect.isfunction(method):
        first = method.__code__.co_varnames[1 : method.__code__.co_argcount][:1]
        function, is_bound = obj.__call__, binds and first in (("instance",), ("obj",))
    else:
        return None
    for source in (*type(obj).__mro__[:-1], wrapped):
        written.rests_on(source)
    method_doc = method.__doc__ if inspect.isfunction(method) else None
    docs = (attributes.get("__doc__"), wrapped and wrapped.__doc__, method_doc, type(obj).__doc__)
    doc = next((doc for doc in docs if isinstance(doc, str) and doc.strip()), None)
    if doc is None:
        return None
    stated = re.match(rf"\s*(?:{re.escape(name)}|__call__)(\(.*\)(?: -> .*)?)\n(?=\s*\S)", doc)
    return Call(function, is_bound, doc[stated.end() - 1 :] if stated else doc, stated[1] if stated else None)


def _is_custom(obj: Any) -> bool:
    """Whether this is an instance of a class from outside the standard library, and no type, mock or enum member."""
    kind = type(obj)
    if issubclass(kind, (type, enum.Enum, property)) or hasattr(kind, "__sphinx_mock__"):
        return False
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    if not file or kind.__module__ == "typing_extensions":
        return False
    return not file.startswith(sysconfig.get_path("stdlib")) or "-packages" in file


def _only_passes_on(method: Any) -> bool:
    return not inspect.isfunction(method) or bool(method.__code__.co_flags & inspect.CO_VARARGS)
