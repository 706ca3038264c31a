"""`[api]` and `source-docs`: autodoc gets from the index what importing cannot tell it."""

from __future__ import annotations

from ...tasks.session import Session
from .. import facts
from . import directives, pages


def setup(session: Session) -> None:
    app, request = session.app, session.request
    facts.open(request.facts, session.recorder)
    directives.patch(session, everywhere=bool(request.autodoc.get("source-docs")))
    if request.api is not None:
        from . import names, tables, targets

        pages.setup(session, request.api)
        names.setup(session)
        tables.setup(app)
        app.add_transform(targets.Separate)
        app.add_transform(targets.RestoreNames)
