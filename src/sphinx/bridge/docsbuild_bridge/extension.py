"""Switches docsbuild's features on, once `conf.py` has run and before the project's extensions load."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .request import Request

if TYPE_CHECKING:
    from sphinx.application import Sphinx


def optional(name: str) -> Any:
    try:
        return importlib.import_module(f"{__package__}.{name}")
    except ModuleNotFoundError as error:
        if not f"{__package__}.{name}".startswith(error.name or "?"):
            raise
        return None


def set_up(app: Sphinx, request: Request) -> None:
    from .private import warnings

    if (tunings := optional("private.tunings")) and request.tunings:
        tunings.setup(app, request)
    if request.timings and (timings := optional("timings")):
        timings.setup(app)
    if origins := optional("origins"):
        origins.setup(app, request)
        warnings.describers.append(origins.describe)
    if (request.api is not None or request.autodoc.get("source-docs")) and (reference := optional("reference")):
        reference.setup(app, request)
    if any(request.autodoc.values()) and (options := optional("options")):
        options.setup(app, request)
