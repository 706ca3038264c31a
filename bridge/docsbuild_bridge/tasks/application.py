"""Runs sphinx-build's own `main` with one more extension."""

from __future__ import annotations

import functools
import sys
import types
from collections.abc import Callable
from typing import Any

import sphinx.application
import sphinx.cmd.build
from sphinx.application import Sphinx
from sphinx.errors import SphinxError

from ..compat import listeners
from ..protocol import Request
from ..watch import failure, flags, threads
from .session import Session

EXTENSION = "docsbuild_bridge.loaded"


def run(session: Session, set_up: Callable[[], None]) -> int:
    request = session.request

    def setup(app: Sphinx) -> dict[str, bool]:
        session.app = app
        flags.show(app, request, session.outside.attribution)
        set_up()
        return {"parallel_read_safe": True, "parallel_write_safe": True}

    module = sys.modules[EXTENSION] = types.ModuleType(EXTENSION)
    vars(module)["setup"] = setup
    # A built-in extension shows in no configuration value, so `.buildinfo` and the search index stay the same.
    sphinx.application.builtin_extensions += (EXTENSION,)
    listeners.around(Sphinx, "preload_builder", _name_unknown_builder)
    for method in ("__init__", "build"):
        listeners.around(Sphinx, method, functools.partial(_report_crashes, session))
    return sphinx.cmd.build.main(_arguments(request))


def _arguments(request: Request) -> list[str]:
    options = ["-b", request.builder, "-d", request.doctrees, "-q", "--no-color"]
    options += ["-c", request.conf_dir] if request.conf_dir else ["-C"]
    options += ["-n"] * request.nitpicky + ["-P"] * request.pdb
    return [*request.sphinx_args, *options, request.source, request.out_dir, *request.filenames]


def _report_crashes(session: Session, method: Callable[..., None], *args: Any, **kwargs: Any) -> None:
    try:
        method(*args, **kwargs)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # some of Sphinx's own are no `Exception`
        if session.request.pdb:
            failure.debug(error)
        threads.finish_soon()
        failure.crashed(error, session.recorder)


def _name_unknown_builder(preload: Callable[[Sphinx, str], None], app: Sphinx, name: str) -> None:
    try:
        preload(app, name)
    except SphinxError as error:
        if type(error) is not SphinxError:
            raise
        failure.unknown_target(name, list(app.registry.builders))
