"""Hooks into the autodoc that is made of `Documenter` classes: the only one before Sphinx 9, and its legacy mode.

Each documenter's methods are wrapped on the instance, which puts the hooks outside those of any subclass.
"""

from __future__ import annotations

import functools
import importlib
from typing import Any

from ..model import Item
from .generation import Generation


def install(generation: Generation) -> None:
    autodoc: Any = importlib.import_module("sphinx.ext.autodoc")
    if not hasattr(autodoc, "Documenter"):
        return
    construct, make_member = autodoc.Documenter.__init__, autodoc.ObjectMember

    @functools.wraps(construct)
    def construct_hooked(documenter: Any, *args: Any, **kwargs: Any) -> None:
        construct(documenter, *args, **kwargs)
        _Hooks(generation, documenter, make_member)

    autodoc.Documenter.__init__ = construct_hooked


class _Hooks:
    def __init__(self, generation: Generation, documenter: Any, make_member: Any) -> None:
        self._generation, self._documenter, self._make_member = generation, documenter, make_member
        self._known: Item | None = None
        for name in ("get_doc", "format_signature", "add_directive_header", "filter_members"):
            setattr(documenter, name, functools.partial(self._call, getattr(self, name), getattr(documenter, name)))

    def _call(self, hook: Any, original: Any, *args: Any, **kwargs: Any) -> Any:
        documenter = self._documenter
        # Modules have no path, and neither have the helpers that format a `singledispatch` function's variants.
        if not any(documenter.objpath):
            return original(*args, **kwargs)
        if self._known is None or self._known.obj is not documenter.object:
            kind = getattr(documenter, "directivetype", None) or documenter.objtype
            path = tuple(documenter.objpath)
            item = Item(kind, documenter.modname, path, documenter.object, documenter.parent)
            self._known = self._generation.classified(item)
        return hook(original, self._known, *args, **kwargs)

    def get_doc(self, original: Any, item: Item, *args: Any, **kwargs: Any) -> Any:
        docstrings = original(*args, **kwargs)
        # Once it has looked for a signature in them, autodoc keeps the docstrings that it was given.
        if docstrings is not None and docstrings is getattr(self._documenter, "_new_docstrings", None):
            return docstrings
        return self._generation.document(item, docstrings)

    def format_signature(self, original: Any, item: Item, **kwargs: Any) -> Any:
        with self._generation.signing(item):
            text = original(**kwargs)
        # Only autosummary asks for no annotations.
        if kwargs.get("show_annotation") is False and isinstance(text, str):
            return "\n".join(self._generation.summarise(item, text.split("\n")))
        return text

    def add_directive_header(self, original: Any, item: Item, *args: Any, **kwargs: Any) -> None:
        original(*args, **kwargs)
        self._generation.plan(item, self._documenter.format_name())

    def filter_members(self, original: Any, item: Item, members: Any, want_all: Any) -> Any:
        documenter, members = self._documenter, list(members)
        options = documenter.options
        docs = self._generation.admit(item, options, members, self._make_member if want_all else None)
        for member in members:
            if (name := getattr(member, "__name__", None)) in docs:
                member.docstring = f"{member.docstring or ''}\n\n{docs[name]}".strip()
        special = options.get("special-members") or []
        if docs and want_all and isinstance(special, list):
            documenter.options = options.copy()
            documenter.options["special-members"] = [*special, *(name for name in docs if name.endswith("__"))]
        try:
            return original(members, want_all)
        finally:
            documenter.options = options
