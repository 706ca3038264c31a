"""What is known about the text behind a warning, at the moment that it is logged.

While Sphinx reads, `marks` marks each reference with where it was written. Everything else waits for a
warning, and so do the imports for it. The driver turns an origin into a place in `src/diagnostics/locate/`.
"""

from __future__ import annotations

import codecs
from typing import TYPE_CHECKING, Any

from ...protocol import Json
from ...tasks.session import Session
from ...trace import phases
from ...trace.task import Task
from . import homes

if TYPE_CHECKING:
    from sphinx.application import Sphinx

_CITATION = "citation"
_LAST = 10**9


class Locations:
    def __init__(self, session: Session) -> None:
        from . import fields, generated, marks

        self.session, request = session, session.request
        # Origins that are still empty, each with its task, message and location.
        self.postponed: list[tuple[Json, Task, str, Any]] = []
        homes.source_folder = request.source
        session.app.connect("config-inited", generated.note_folders, priority=_LAST)
        marks.install(session)
        fields.install()
        if request.builder in ("doctest", "linkcheck"):
            from . import checkers

            checkers.install(session, request.builder)
        if request.checks_roles:
            from . import roles

            roles.install(session)
        session.warnings.describe = self._describe

    def _describe(self, message: str, location: Any, kwargs: Any) -> Json:
        task, subtype = self.session.recorder.current(), kwargs.get("subtype")
        # Every build warns of these again, and each needs its page's doctree. `serve` should have its pages first.
        if subtype == _CITATION and task.phase == phases.CONSISTENCY:
            origin: Json = {}
            self.postponed.append((origin, task, message, location))
            return origin
        return self._explained(message, location, subtype)

    def finish(self) -> None:
        for origin, task, message, location in self.postponed:
            with self.session.recorder.running(task):
                origin.update(self._explained(message, location, _CITATION) or {})

    def _explained(self, message: str, location: Any, subtype: object) -> Json:
        from .explain import explain

        try:
            return explain(self.session, message, location, subtype).as_json()
        except Exception:
            # Extensions pass anything as a location. The warning matters more than its carets.
            return None


def source_encoding(app: Sphinx) -> str:
    """The one name that Python has for all spellings of the pages' encoding."""
    try:
        return codecs.lookup(app.config.source_encoding).name
    except (LookupError, TypeError):  # Sphinx has then read no page
        return "utf-8"


def known_names(app: Sphinx) -> Json:
    from .names import collect

    return collect(app.env)
