"""Loads ahead of a build what the last one loaded, as far as no project code or setting can have a say in it."""

from __future__ import annotations

import importlib
import os
import sys
import warnings
from contextlib import suppress

import babel.dates

from .compat import pickles
from .tasks.session import Session
from .trace import phases, vault
from .trace.code_cache import CodeCache
from .trace.state import State
from .tunings import store
from .watch import hooks

_BRIDGE = f"{__package__}."
_ALWAYS_SAFE = ("sphinx.", "docutils.", "jinja2", "pygments", _BRIDGE)


def worth_loading(session: Session, mocks: bool) -> list[str]:
    """What the next process may load before `conf.py` has run."""
    imports, world = session.outside.imports, session.outside.world
    earlier = session.recorder.recorded.get((phases.INSTALLED, ""), {}).get("modules", ())
    ours = (name for name in list(sys.modules) if name.startswith(_BRIDGE))
    names = list(dict.fromkeys([*earlier, *imports.load_order, *ours]))
    if world.variables_set & world.variables_at_import:
        return [name for name in names if name.startswith(_ALWAYS_SAFE)]
    if mocks and imports.before_project is not None:  # later ones may have been imported with a package mocked
        early = set(imports.load_order[: imports.before_project])
        return [name for name in names if name in early or name.startswith(_ALWAYS_SAFE)]
    return names


def prepare(session: Session, code: CodeCache) -> None:
    """Quits where loading ahead would change the result; the driver then starts a process in the usual way."""
    request, imports = session.request, session.outside.imports
    imports.on_project_import.append(lambda: os._exit(0))
    state: State = session.recorder.recorded.get((phases.INSTALLED, ""), {})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in state.get("modules", ()):
            if name not in sys.modules:
                _load(name)
        with suppress(Exception):  # every HTML build words today's date
            babel.dates.format_date(locale=state["language"])
    code.preload(state.get("own_files", ()))
    store.preload()
    saved = session.recorder.recorded.get((phases.CONSISTENCY, ""), {}).get("file")
    if saved and state.get("modules"):
        # One that holds the project's classes is left for the build to load.
        imports.on_project_import[:] = [_refuse]
        vault.unlock(request)
        with suppress(Exception):
            pickles.preload(os.path.join(request.doctrees, saved))
    imports.on_project_import.clear()


def _refuse() -> None:
    raise ImportError("the project's code is only ever imported by the build")


def _load(name: str) -> None:
    before = hooks.markup()
    try:
        importlib.import_module(name)
    except Exception:
        return  # it needs what `conf.py` sets up, and is imported then
    # Sphinx would find these registered too early, and warn.
    if not name.startswith(_ALWAYS_SAFE) and hooks.markup() != before:
        os._exit(0)
