"""The steps by which Sphinx's HTML builder makes one page: resolving, translating, and filling the template."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import sphinx
from sphinx.util.build_phase import BuildPhase


class Translation(NamedTuple):
    body: str
    metatags: str
    more_context: dict[str, Any]


def resolve(app: Any, page: str) -> Any:
    """Gives the doctree, whose images and words the builder then has."""
    _enter(app, BuildPhase.RESOLVING)
    tags = {"tags": app.builder.tags} if sphinx.version_info >= (9,) else {}
    doctree = app.env.get_and_resolve_doctree(page, app.builder, **tags)
    _enter(app, BuildPhase.WRITING)
    app.builder.write_doc_serialized(page, doctree)
    return doctree


def translate(app: Any, page: str, doctree: Any) -> Translation:
    """The first half of `write_doc`, which also tells the builder what page it is at."""
    builder = app.builder
    texts: list[str] = []
    more_context: dict[str, Any] = {}

    def take_texts(_page: str, *given: str) -> dict[str, Any]:
        texts.extend(given)
        return more_context

    _enter(app, BuildPhase.WRITING)
    with _diverted(builder, "get_doc_context", take_texts), _diverted(builder, "handle_page", lambda *_, **__: None):
        builder.write_doc(page, doctree)
    return Translation(texts[0], texts[1], more_context)


def fill_template(app: Any, page: str, translation: Translation, doctree: Any) -> None:
    context = app.builder.get_doc_context(page, translation.body, translation.metatags)
    app.builder.handle_page(page, context | translation.more_context, event_arg=doctree)


@contextmanager
def _diverted(builder: Any, method: str, replacement: Callable[..., Any]) -> Iterator[None]:
    """Only the call that `write_doc` itself makes, since an extension's visitor may write a page of its own."""
    real, was_own = getattr(builder, method), method in vars(builder)

    def choose(*args: Any, **kwargs: Any) -> Any:
        return (replacement if sys._getframe(1).f_code.co_name == "write_doc" else real)(*args, **kwargs)

    setattr(builder, method, choose)
    try:
        yield
    finally:
        setattr(builder, method, real) if was_own else delattr(builder, method)


def _enter(app: Any, phase: BuildPhase) -> None:
    holder = app.builder if hasattr(type(app.builder), "phase") else app
    holder.phase = phase
