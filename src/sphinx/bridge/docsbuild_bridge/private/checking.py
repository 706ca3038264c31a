"""`check` runs the HTML builder, since any other loses warnings, but without the work that gives none."""

from __future__ import annotations

import os
from typing import Any

from ..observe import routing
from ..session import Session
from . import hooks, listeners


def needs_no_site(session: Session) -> bool:
    """The project's own last hooks may look at what was written."""
    return session.request.mode == "check" and not session.hooks.of_project(hooks.FINISHING)


def skip_what_cannot_warn(session: Session) -> None:
    builder: Any = session.app.builder
    builder.indexer = None
    if _templates_may_warn(session) or _sidebars_may_warn(session):
        return
    rendered: set[object] = set()

    def render_once(render: Any, template: str, context: dict[str, Any]) -> Any:
        layout = template, tuple(context.get("sidebars") or ())
        if layout in rendered:
            return ""
        rendered.add(layout)
        return render(template, context)

    listeners.around(builder.templates, "render", render_once)


def _templates_may_warn(session: Session) -> bool:
    """The project's own templates can warn, or fail, for one page and not another."""
    app = session.app
    with routing.paused():
        for top in (*app.config.templates_path, *app.config.html_theme_path):
            for folder, _, names in os.walk(os.path.join(app.confdir, top)):
                for name in (name for name in names if name.endswith(".html")):
                    with open(os.path.join(folder, name), "rb") as file:
                        if b"warning(" in file.read():
                            return True
    return False


def _sidebars_may_warn(session: Session) -> bool:
    """A hidden toctree is resolved nowhere else, and warns of an entry with no title or one that leads back."""
    env = session.app.env
    listed = [name for names in env.toctree_includes.values() for name in names]
    has_no_contents = any(name not in env.tocs or not env.tocs[name].children for name in listed)
    return has_no_contents or _has_cycle(env.toctree_includes)


def _has_cycle(children: dict[str, list[str]]) -> bool:
    remaining = {name: set(listed) for name, listed in children.items()}
    while leaves := {name for name, listed in remaining.items() if listed.isdisjoint(remaining)}:
        remaining = {name: listed for name, listed in remaining.items() if name not in leaves}
    return bool(remaining)
