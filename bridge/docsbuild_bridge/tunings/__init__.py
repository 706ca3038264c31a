"""Makes Sphinx's own work cheaper, with the same bytes and warnings. Each module here is one tuning.

A tuning's `apply` checks everything that it relies on before it changes anything, and raises to step aside.
"""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

from . import store

if TYPE_CHECKING:
    from ..protocol import Request
    from ..tasks.session import Session

# Each tuning, and the module that a build must have loaded for it to matter.
_ONCE_SET_UP = {
    "debug_log": "sphinx",
    "traversal": "docutils",
    "visitors": "docutils",
    "parser_states": "docutils",
    "smart_quotes": "docutils",
    "templates": "jinja2",
    "highlighting": "pygments",
    "checksums": "sphinx.builders.html",
    "stemming": "sphinx.search",
    "source_analysis": "sphinx.pycode",
    "type_comments": "sphinx.ext.autodoc",
    "preserved_defaults": "sphinx.ext.autodoc",
    "name_suggestions": "sphinx.ext.autodoc",
    "autosummary": "sphinx.ext.autosummary",
    "numpydoc_templates": "numpydoc.numpydoc",
    "absent_objects": "sphinx.domains.python",
    "absent_symbols": "sphinx.domains.cpp",
    "toctree_ancestors": "sphinx.environment.adapters.toctree",
    "toctree_titles": "sphinx.environment.adapters.toctree",
    "sidebars": "sphinx.builders.html",
    "furo_sidebar": "furo",
    "fragments": "sphinx.builders.html",
    "pydata_sidebar": "pydata_sphinx_theme",
    "pydata_printing": "pydata_sphinx_theme",
}

applied: list[str] = []
stepped_aside: dict[str, str] = {}


def start(request: Request) -> None:
    """Apply the tunings that shorten the import of Sphinx."""
    if request.tunings:
        store.keep_in(request.scratch)
        _apply("collector")
        _apply("regexes")


def watch_nodes(request: Request, on: dict[str, Callable[..., None]]) -> None:
    if request.tunings:
        _apply("absent_nodes", on)


def setup(session: Session) -> None:
    # Waiting for the builder lets each check see what conf.py, the extensions and the theme have patched.
    session.app.connect("builder-inited", lambda _: _apply_the_rest(session), priority=0)
    session.from_workers.append((flush, lambda _: None))


def flush() -> None:
    """Save what this process has added to the caches."""
    store.flush()


def _apply_the_rest(session: Session) -> None:
    if "collector" in applied:
        from . import collector

        collector.follow(session.app)
    store.depend_on_setup(session.app)
    for name, needed in _ONCE_SET_UP.items():
        if needed in sys.modules:
            _apply(name, session)


def _apply(name: str, *args: object) -> None:
    if name in applied or name in stepped_aside:
        return
    try:
        importlib.import_module(f"{__name__}.{name}").apply(*args)
    except Exception as reason:
        stepped_aside[name] = str(reason)
    else:
        applied.append(name)
