"""`check` runs the HTML builder, since any other loses warnings, but without the work that gives none."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from docutils import nodes
from sphinx.environment.adapters import toctree

from ..compat import listeners, toctrees
from ..compat.logs import WarningCount
from ..trace import places, routing
from ..watch import hooks
from .session import Session


def needs_no_site(session: Session) -> bool:
    """The project's own last hooks may look at what was written."""
    return session.request.mode == "check" and not session.hooks.of_project(hooks.FINISHING)


def skip_what_cannot_warn(session: Session) -> None:
    builder: Any = session.app.builder
    builder.indexer = None
    templates = _added_templates(session)
    # These can warn, or fail, for one page and not another.
    if any(b"warning(" in text for text in templates.values()):
        return
    has_own_sidebars = any(b"toctree" in text for path, text in templates.items() if places.is_project(path))
    if not _sidebars_may_warn(session):
        listeners.around(builder.templates, "render", _once_for_each_layout())
    elif not has_own_sidebars and not session.hooks.of_project(hooks.WRITING):
        listeners.around(builder.templates, "render", _Siblings(session.app.env).render)


def _once_for_each_layout() -> Callable[..., Any]:
    rendered: set[object] = set()

    def render_once(render: Any, template: str, context: dict[str, Any]) -> Any:
        layout = template, tuple(context.get("sidebars") or ())
        if layout in rendered:
            return ""
        rendered.add(layout)
        return render(template, context)

    return render_once


class _Siblings:
    """Pages that have the same parents and list no others resolve the same toctrees, so they warn alike."""

    def __init__(self, env: Any) -> None:
        self.env = env
        self.parents: dict[str, list[str]] = defaultdict(list)
        for parent, pages in env.toctree_includes.items():
            for page in pages:
                self.parents[page].append(parent)
        self.families: dict[str, str] = {}
        self.first_of: dict[str, str] = {}
        self.warned: set[str] = set()
        self.warnings = WarningCount(toctree.logger)

    def render(self, render: Any, template: str, context: dict[str, Any]) -> Any:
        page = context.get("pagename", "")
        if page not in self.parents or not toctrees.is_leaf(self.env, page):
            return render(template, context)
        # A theme may render parts of the page first, and drop the sidebars that came out empty.
        family = self.families.setdefault(
            page, repr((self.parents[page], context.get("sidebars"), context.get("meta")))
        )
        if self.first_of.setdefault(family, page) != page and family not in self.warned:
            return ""
        before = self.warnings.so_far
        html = render(template, context)
        if self.warnings.so_far != before:
            self.warned.add(family)
        return html


def _added_templates(session: Session) -> dict[str, bytes]:
    app, found = session.app, {}
    with routing.paused():
        for top in (*app.config.templates_path, *app.config.html_theme_path):
            for folder, _, names in os.walk(os.path.join(app.confdir, top)):
                for path in (os.path.join(folder, name) for name in names if name.endswith(".html")):
                    with open(path, "rb") as file:
                        found[path] = file.read()
    return found


def _sidebars_may_warn(session: Session) -> bool:
    """A hidden toctree is resolved nowhere else, and warns of an entry with no title or one that leads back."""
    env = session.app.env
    listed = [name for names in env.toctree_includes.values() for name in names]
    return not all(_is_titled(env, name) for name in listed) or _has_cycle(env.toctree_includes)


def _is_titled(env: Any, page: str) -> bool:
    """A title under `only` may be left out."""
    return page in env.tocs and any(isinstance(entry, nodes.list_item) for entry in env.tocs[page].children)


def _has_cycle(children: dict[str, list[str]]) -> bool:
    remaining = {name: set(listed) for name, listed in children.items()}
    while leaves := {name for name, listed in remaining.items() if listed.isdisjoint(remaining)}:
        remaining = {name: listed for name, listed in remaining.items() if name not in leaves}
    return bool(remaining)
