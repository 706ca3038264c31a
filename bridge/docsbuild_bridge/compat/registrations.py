"""What set-up code has registered with Sphinx. A variable can switch it on and leave every setting as it was."""

from __future__ import annotations

import logging
from typing import Any

import sphinx.highlighting
from sphinx.application import Sphinx

from ..trace import fingerprint, places
from ..trace.places import Owner

_REGISTRY_TABLES = (
    *("domains", "domain_directives", "domain_roles", "domain_indices", "domain_object_types", "enumerable_nodes"),
    *("source_parsers", "source_suffix", "transforms", "post_transforms", "translators", "documenters"),
)


def digest(app: Sphinx, made: dict[str, Any], code_version: str) -> str:
    """Of lexers, log filters and the `made` markup in full, and of the rest by name: `hooks` compares its code."""
    tables = [getattr(app.registry, name, ()) for name in _REGISTRY_TABLES]
    lexers = sphinx.highlighting.lexers, sphinx.highlighting.lexer_classes
    in_full = [sorted(table.items()) for table in lexers], _log_filters(), made
    return fingerprint.of((sorted(app.extensions), [_names(table) for table in tables], in_full), code_version)


def _names(held: Any) -> object:
    if isinstance(held, dict):
        return sorted(((_names(key), _names(value)) for key, value in held.items()), key=repr)
    if isinstance(held, list):
        return [_names(each) for each in held]
    return held if isinstance(held, str) else getattr(held, "__qualname__", type(held).__qualname__)


def _log_filters() -> list[tuple[str, object]]:
    loggers = sorted(logging.root.manager.loggerDict.items())
    return [
        (name, each)
        for name, logger in loggers
        if name.startswith("sphinx") and isinstance(logger, logging.Logger)
        for holder in (logger, *logger.handlers)
        for each in holder.filters
        if places.owner_of(each) is Owner.PROJECT
    ]
