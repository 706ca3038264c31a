"""Makes a project ready for the `[api]` pages."""

from __future__ import annotations

import sys
from functools import partial
from importlib.machinery import PathFinder
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ...protocol import Json
from ...tasks.session import Session
from .. import api_pages, facts

if TYPE_CHECKING:
    from sphinx.application import Sphinx
    from sphinx.config import Config


def setup(session: Session, api: dict[str, Json]) -> None:
    app = session.app
    api_pages.folders[:] = [api["dir"] + "/"]
    app.setup_extension("sphinx.ext.autodoc")
    app.setup_extension("sphinx.ext.autosummary")
    # After Sphinx has turned `source_suffix` into a mapping.
    app.connect("config-inited", _accept_rest, priority=900)
    app.connect("config-inited", lambda *_: _make_importable(api["packages"]), priority=900)
    app.connect("build-finished", partial(_note_if_unreachable, session))


def _accept_rest(_app: Sphinx, config: Config) -> None:
    if ".rst" not in config.source_suffix:
        config.source_suffix = {**config.source_suffix, ".rst": "restructuredtext"}


def _make_importable(packages: list[str]) -> None:
    """A package found in `src/` or the root needs no line in `conf.py`, unless it is reachable anyway."""
    for top in dict.fromkeys(package.partition(".")[0] for package in packages):
        if top in sys.modules or ((spec := find_spec(top)) and spec.origin):
            continue
        # The index has no compiled module.
        holders = (root for root in facts.current().roots if PathFinder.find_spec(top, [root]))
        if (root := facts.current().root_of(top) or next(holders, None)) and root not in sys.path:
            sys.path.append(root)


def _note_if_unreachable(session: Session, app: Sphinx, error: Exception | None) -> None:
    folder = api_pages.folders[0]
    from_outside = (names for parent, names in app.env.toctree_includes.items() if not parent.startswith(folder))
    if not error and not any(name.startswith(folder) for names in from_outside for name in names):
        session.recorder.note("no toctree leads to the `[api]` pages", help=f"add `{folder}index` to one")
