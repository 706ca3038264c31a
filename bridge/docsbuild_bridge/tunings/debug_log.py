"""Stops making the debug messages that no handler would show. Sphinx makes one for each event, of all its arguments."""

from __future__ import annotations

import logging

from sphinx import events

from ..tasks.session import Session
from .guard import rely_on


def apply(session: Session) -> None:
    app = session.app
    rely_on(events.EventManager.emit, "29302a5f 64dcf661 80248786")
    logger = logging.getLogger("sphinx")
    if app.verbosity or logger.propagate or any(handler.level < logging.INFO for handler in logger.handlers):
        return
    logger.setLevel(logging.INFO)
    vars(events)["repr"] = lambda _arguments: ""
