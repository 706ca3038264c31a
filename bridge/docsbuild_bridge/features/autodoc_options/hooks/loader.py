"""Hooks into the autodoc of Sphinx 9, which loads each object into a record of properties and renders that."""

from __future__ import annotations

import functools
import importlib
import importlib.util
import sys
from collections.abc import Callable, Sequence
from typing import Any

from ..model import Item
from .generation import Generation

_PACKAGE = "sphinx.ext.autodoc"


def install(generation: Generation) -> None:
    if importlib.util.find_spec(f"{_PACKAGE}._dynamic") is None:
        return
    loader, finder, generate = (
        importlib.import_module(f"{_PACKAGE}.{name}")
        for name in ("_dynamic._loader", "_dynamic._member_finder", "_generate")
    )
    hooks = _Hooks(generation, finder.ObjectMember)
    _wrap(loader, "_get_docstring_lines", hooks.get_docstrings)
    _wrap(loader, "_format_signatures", hooks.format_signatures)
    _wrap(finder, "_filter_members", hooks.filter_members)
    _wrap(generate, "_directive_header_lines", hooks.make_header)
    if autosummary := sys.modules.get("sphinx.ext.autosummary"):
        _wrap(autosummary, "_load_object_by_name", hooks.load_row)


def _wrap(module: Any, name: str, hook: Callable[..., Any]) -> None:
    original = getattr(module, name)
    setattr(module, name, functools.update_wrapper(functools.partial(hook, original), original))


class _Hooks:
    def __init__(self, generation: Generation, make_member: Any) -> None:
        self._generation, self._make_member = generation, make_member
        # The properties have no room for an attribute of ours. Holding them keeps their `id` from being reused.
        self._loaded: dict[int, tuple[Any, Item]] = {}

    def get_docstrings(self, original: Any, props: Any, **kwargs: Any) -> Any:
        docstrings = original(props, **kwargs)
        if not props.parts:
            return docstrings
        item = self._generation.classified(_item(props, kwargs["parent"]))
        self._loaded[id(props)] = props, item
        return self._generation.document(item, docstrings)

    def format_signatures(self, original: Any, **kwargs: Any) -> Any:
        if (loaded := self._loaded.get(id(kwargs["props"]))) is None:
            return original(**kwargs)
        with self._generation.signing(loaded[1]):
            return original(**kwargs)

    def make_header(self, original: Any, **kwargs: Any) -> Any:
        if loaded := self._loaded.pop(id(kwargs["props"]), None):
            self._generation.plan(loaded[1], loaded[0].dotted_parts)
        return original(**kwargs)

    def load_row(self, original: Any, **kwargs: Any) -> Any:
        props = original(**kwargs)
        if loaded := self._loaded.pop(id(props), None):
            props.signatures = tuple(self._generation.summarise(loaded[1], list(props.signatures)))
        return props

    def filter_members(self, original: Any, members: Sequence[Any], **kwargs: Any) -> Any:
        members, want_all = list(members), kwargs["want_all"]
        options = {"inherited-members": kwargs["inherited_members"], "class-doc-from": kwargs["options"].class_doc_from}
        owner = _item(kwargs["props"], None)
        docs = self._generation.admit(owner, options, members, self._make_member if want_all else None)
        for member in members:
            if member.__name__ in docs:
                member.docstring = [*(member.docstring or ()), "", *docs[member.__name__].splitlines()]
        special = kwargs["special_members"] or []
        if want_all and isinstance(special, (list, tuple)):
            kwargs["special_members"] = [*special, *(name for name in docs if name.endswith("__"))]
        return original(members, **kwargs)


def _item(props: Any, parent: Any) -> Item:
    return Item(props.obj_type, props.module_name, tuple(props.parts), props._obj, parent)
