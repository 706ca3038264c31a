"""Finding the documents: never among docsbuild's own files, and not all over again while the same files are there."""

from __future__ import annotations

import os
from functools import cache
from typing import Any

import sphinx.project
from sphinx.util.matching import get_matching_files

from ..compat import listeners
from ..trace import digests, routing
from .session import Session

# A digest of the files that a project's tables were made from. It is saved along with them.
_LISTING = "_docsbuild_listing"


def install(session: Session) -> None:
    app, request = session.app, session.request
    own = [
        os.path.relpath(it, request.source) for it in (request.cache, request.out_dir) if it.startswith(request.source)
    ]
    ours = ["".join(f"[{c}]" if c in "*?[" else c for c in name.replace(os.sep, "/")) for name in own if name != "."]

    def discover(real: Any, project: Any, exclude_paths: Any = (), include_paths: Any = ("**",)) -> Any:
        excluded, included = [*exclude_paths, *ours], list(include_paths)
        is_stock = type(project) is sphinx.project.Project and real.__module__ == sphinx.project.__name__
        listing = _listing(project, excluded, included) if is_stock and request.tunings else None
        if listing and listing == vars(project).get(_LISTING):
            project.docnames.clear()  # an extension may have changed this one
            project.docnames.update(project._docname_to_path)
            return project.docnames
        vars(project)[_LISTING] = listing
        return real(project, excluded, included)

    def find_files(real: Any, *args: Any, **kwargs: Any) -> None:
        with routing.paused():  # the driver lists the source folder itself
            real(*args, **kwargs)

    listeners.around(type(app.project), "discover", discover)
    listeners.around(type(app.env), "find_files", find_files)


def restore(project: Any, saved: Any) -> None:
    """Sphinx's own `restore` takes over the tables."""
    vars(project)[_LISTING] = vars(saved).get(_LISTING)


@cache
def _is_readable(path: str) -> bool:
    return os.access(path, os.R_OK)


def _listing(project: Any, excluded: list[str], included: list[str]) -> str | None:
    """None if Sphinx has something to warn of: two files for one document, or one that it cannot read."""
    folder, suffixes = os.path.join(project.srcdir, ""), project.source_suffix
    matching = get_matching_files(folder, included, [*excluded, *sphinx.project.EXCLUDE_PATHS])
    sources = [name for name in matching if name.endswith(suffixes)]
    documents = {next(name.removesuffix(it) for it in suffixes if name.endswith(it)) for name in sources}
    is_sound = len(documents) == len(sources) and all(_is_readable(folder + name) for name in sources)
    return digests.of((sources, suffixes)) if is_sound else None
