"""Switches docsbuild's features on, once `conf.py` has run and before the project's extensions load."""

from __future__ import annotations

import os
import sys

from . import adapters, tunings
from .compat import pickles
from .features import locations, symbols
from .features.timings import clock
from .tasks import editable, incremental, inventories, plain
from .tasks.session import Session
from .trace import places


class Extension:
    def __init__(self, session: Session) -> None:
        self.session, app, request = session, session.app, session.request
        search_path = [os.path.abspath(folder) for folder in sys.path if places.is_project(folder)]
        mounts = list(editable.mounts(request.api["packages"])) if request.api else []
        session.plan.ask(
            {"configured": {"search_path": search_path, "site_folders": places.site_folders, "mounts": mounts}}
        )
        session.plan.refresh()
        pickles.install()
        obstacle = incremental.obstacle(request)
        if obstacle:
            session.recorder.note(f"{obstacle}, so any change makes a clean build", "a newer docsbuild may be faster")
        elif request.tunings:
            tunings.setup(session)
        self._add_features(session)
        inventories.install(session)
        self.incremental = None
        if reason := request.demands.get("plain") or obstacle:
            plain.take_over(session, reason)
        else:
            self.incremental = incremental.Incremental(session)
            app.connect("config-inited", lambda *_: adapters.install(session), priority=1_000_000)

    def _add_features(self, session: Session) -> None:
        app, request = session.app, session.request
        if request.timings:
            from .features.timings import stopwatches

            clock.setup(app)
            stopwatches.install(app)
            session.from_workers.append((clock.take, clock.absorb))
        self.locations = locations.Locations(session)
        symbols.setup(app)
        if request.api is not None or request.autodoc.get("source-docs"):
            from .features import api

            api.setup(session)
        if request.api is not None or any(request.autodoc.values()):
            from .features import autodoc_options

            autodoc_options.setup(session)
