"""A clean build by Sphinx as it comes: for `--verify`, and for a Sphinx that the bridge does not understand."""

from __future__ import annotations

import base64
import os
from contextlib import suppress
from functools import partial
from typing import Any

from ..protocol import WantedStub
from ..trace import channel, phases, routing
from . import survey
from .session import Session


def take_over(session: Session, reason: str) -> None:
    app = session.app
    session.clean_because = reason
    channel.explain_wider("Reading", "every page", reason)
    session.configuring.close()
    earlier = [task_id for task_id in session.recorder.recorded if task_id[0] != phases.GENERATE]
    session.outside.outputs.remove(path for task_id in earlier for path in session.recorder.recorded_outputs[task_id])
    with routing.paused(), suppress(OSError):
        os.remove(os.path.join(session.request.doctrees, "environment.pickle"))
    for task_id in earlier:
        session.recorder.drop(*task_id)
    session.plan.ask({"stubs": []})
    app.connect("config-inited", lambda *_: survey.take(session), priority=1_000_000)
    app.connect("builder-inited", partial(_adopt_stubs, session), priority=1_000_000)
    app.connect("env-before-read-docs", lambda _app, _env, names: _begin_reading(session, names))
    app.connect("doctree-resolved", lambda _app, _tree, name: session.written.add(name))
    if session.request.mode == "stubs":
        vars(app)["build"] = lambda *_, **__: None


def _begin_reading(session: Session, names: list[str]) -> None:
    session.read.update(names)
    channel.status("Building", f"{session.request.builder} (all {len(names)} pages, clean)")


def _adopt_stubs(session: Session, _app: Any) -> None:
    """They become ours, so that the next clean build starts without them."""
    wanted: list[WantedStub] = []
    for path in sorted(session.outside.files.stubs_by_sphinx):
        with routing.paused(), open(path, "rb") as file:
            wanted.append({"path": path, "content": base64.b64encode(file.read()).decode()})
        session.recorder.current().outputs.discard(path)
        session.outside.files.touched.add(path)
    session.plan.ask({"stubs": wanted})
