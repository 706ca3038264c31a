"""Someone's own translator may render a node differently from page to page."""

from __future__ import annotations

from typing import Any


def are_stock(app: Any, *kinds: str) -> bool:
    """Whether Sphinx or docutils itself renders these kinds of node."""
    builder = app.builder
    handlers = app.registry.translation_handlers
    if any(kind in handlers.get(name, ()) for name in (builder.name, builder.format) for kind in kinds):
        return False
    translator = builder.get_translator_class()
    methods = (getattr(translator, f"{step}_{kind}", None) for kind in kinds for step in ("visit", "depart"))
    return all(str(getattr(method, "__module__", None)).startswith(("sphinx.", "docutils.")) for method in methods)
