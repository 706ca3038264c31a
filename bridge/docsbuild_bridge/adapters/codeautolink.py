"""sphinx-codeautolink saves the names in each page's code only once it has dropped those that it could not resolve.

Another page may define them tomorrow, so each page's names are kept as they were read.
"""

from __future__ import annotations

import dataclasses
import importlib
from functools import partial
from typing import Any

from ..compat import listeners
from ..tasks.session import Session
from ..trace import phases, routing

_THEIRS = "sphinx_codeautolink_transforms"
_AS_READ = "docsbuild_code_names"


def install(session: Session) -> None:
    app, cache = session.app, importlib.import_module("sphinx_codeautolink.extension.cache")
    listeners.around(cache.DataCache, "read", lambda *_: None)
    listeners.wrap(app, "doctree-read", "sphinx_codeautolink.parse_blocks", _keep)
    listeners.wrap(app, "env-updated", "sphinx_codeautolink.create_references", partial(_resolve, session))
    app.connect("env-merge-info", lambda _app, env, _names, other: _as_read(env).update(_as_read(other)))


def _as_read(env: Any) -> dict[str, Any]:
    kept: dict[str, Any] = vars(env).setdefault(_AS_READ, {})
    return kept


def _copy(blocks: list[Any]) -> list[Any]:
    return [dataclasses.replace(it, names=[dataclasses.replace(name) for name in it.names]) for it in blocks]


def _keep(parse: Any, app: Any, doctree: Any) -> None:
    found = vars(app.env).get(_THEIRS, {})
    before = found.keys() & found.keys()
    parse(app, doctree)
    _as_read(app.env)[app.env.docname] = [(key, _copy(found[key])) for key in found.keys() - before]


def _resolve(session: Session, create_references: Any, app: Any, env: Any) -> None:
    found = vars(env).get(_THEIRS, {})
    found.clear()
    found.update((key, _copy(blocks)) for _, kept in sorted(_as_read(env).items()) for key, blocks in kept)
    with routing.inputs_to((phases.RENDER, "")):
        create_references(app, env)
    session.tables.held_elsewhere.add(_THEIRS)  # so every page counts as showing it
