"""What is known about the text behind a warning, at the moment that it is logged.

While Sphinx reads, `private.origins` marks each reference with where it was written. Everything else waits for a
warning, and so do the imports for it. The driver turns an origin into a place in `src/diagnostics/locate/`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..request import Json, Request
from . import docstrings, homes

if TYPE_CHECKING:
    from sphinx.application import Sphinx

_apps: list[Sphinx] = []


def setup(app: Sphinx, request: Request) -> None:
    from ..private.origins import marks

    _apps[:] = [app]
    homes.source_folder = request.source
    marks.install(app)


def shown(what: str, name: str, subject: object, lines: list[str]) -> None:
    """Announce a docstring that is parsed without passing `autodoc-process-docstring`."""
    docstrings.record(what, name, subject, object(), lines)


def describe(message: str, location: Any, kwargs: Any) -> Json:
    from .explain import explain

    try:
        return explain(_apps[0], message, location, kwargs.get("subtype")).as_json()
    except Exception:
        # Extensions pass anything as a location. The warning matters more than its carets.
        return None


def known_names(app: Sphinx) -> Json:
    from .names import collect

    return collect(app.env)
