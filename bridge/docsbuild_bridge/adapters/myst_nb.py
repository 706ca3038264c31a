"""MyST-NB keeps all that it knows by document, and may have the user's leave to keep results in jupyter-cache."""

from __future__ import annotations

import importlib
import types
from functools import partial
from typing import Any

from ..compat import foreign_state, listeners
from ..tasks.generators import Generator
from ..tasks.session import Session
from ..trace import routing


def install(session: Session) -> None:
    app = session.app
    # It only asks for pages to be written again, which their traces decide.
    foreign_state.stand_ins["nb_new_exec_data"] = lambda: None
    listeners.wrap(app, "env-updated", "myst_nb.update_exec_tables", lambda ask, *args: routing.muting("*")(ask)(*args))
    listeners.wrap(app, "builder-inited", "myst_nb.create_mystnb_config", partial(_configure, session))
    client = importlib.import_module("myst_nb.core.execute.cache").NotebookClientCache
    listeners.around(client, "start_client", partial(_take_from_cache, session))


def _configure(session: Session, configure: Any, app: Any) -> None:
    """Its folders lie beside the output, and `check` must share them with `html`."""
    configure(types.SimpleNamespace(config=app.config, env=app.env, outdir=session.request.usual_out_dir))


def _take_from_cache(session: Session, start: Any, client: Any) -> None:
    notebook = Generator(session, f"the notebook {session.recorder.current().key}", None, is_isolated=True)
    notebook.hold("delete `.jupyter_cache` in the build folder, or change one of its code cells")
    with notebook, routing.paused():  # which leaves what its kernel reads
        start(client)
    notebook.task.outputs.clear()  # they are jupyter-cache's
