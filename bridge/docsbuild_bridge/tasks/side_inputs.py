"""Inputs that are loaded while Sphinx is set up, but that do not call for reading every document again."""

from __future__ import annotations

import os
from functools import partial
from typing import Any

from sphinx.util.i18n import CatalogInfo

from ..compat import listeners
from ..trace import channel, cipher, digests, phases, routing
from ..trace.task import Id
from . import inventories
from .markup_use import INVENTORIES
from .session import Session

_INVENTORY_TABLES = ("intersphinx_cache", "intersphinx_inventory", "intersphinx_named_inventory")


def install(session: Session) -> None:
    builder = session.app.builder
    # The theme and the templates.
    listeners.around(builder, "init", lambda init: _with_inputs_to(init, (phases.RENDER, "")))
    for method in ("compile_update_catalogs", "compile_specific_catalogs"):
        listeners.around(
            builder, method, lambda compile, *args: _with_inputs_to(lambda: compile(*args), (phases.IMPORT, ""))
        )
    listeners.around(CatalogInfo, "is_outdated", partial(_is_catalogue_outdated, session))
    listeners.around(type(session.app.env), "get_doctree", _get_doctree)
    listeners.wrap(
        session.app,
        "builder-inited",
        "sphinx.ext.intersphinx.load_mappings",
        lambda load, app: _load_inventories(session, load),
    )


def _with_inputs_to(work: Any, *task_ids: Id) -> None:
    with routing.inputs_to(*task_ids):
        work()


def _get_doctree(get: Any, env: Any, docname: str) -> Any:
    try:
        return get(env, docname)
    except cipher.WrongKey:
        if not channel.in_main_process():
            raise
        channel.start_again("read_all", f"{docname} holds the value of a variable that has changed")


def _is_catalogue_outdated(session: Session, by_mtime: Any, catalogue: Any) -> bool:
    source = os.path.abspath(catalogue.po_path)
    session.recorder.extend(phases.IMPORT).inputs.add(("file", source))
    with routing.paused():
        return source in session.plan.changed or bool(by_mtime(catalogue))


def _load_inventories(session: Session, load: Any) -> None:
    env = session.app.env
    shared: Id = phases.SHARED, INVENTORIES
    if shared in session.plan.dirty:  # Sphinx would keep the content of a file that is gone
        for table in _INVENTORY_TABLES:
            getattr(env, table, {}).clear()
        session.environment_changed = True
    before = _inventories(env)
    if inventories.must_fetch(session.request):
        getattr(env, "intersphinx_cache", {}).clear()
    _with_inputs_to(lambda: load(session.app), shared, (phases.RENDER, ""))
    if session.asked_for_inventory:
        session.environment_changed = True
        if _inventories(env) != before:
            session.recorder.extend(*shared).state = {"version": digests.unique()}


def _inventories(env: Any) -> dict[str, Any]:
    return {uri: entry[2] for uri, entry in getattr(env, "intersphinx_cache", {}).items()}
