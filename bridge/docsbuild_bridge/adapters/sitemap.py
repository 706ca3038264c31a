"""A sitemap wants only the name of each page, so it can be told of those that are not written again.

The Immaterial theme makes its own as sphinx-sitemap does.
"""

from __future__ import annotations

import os
from functools import partial
from typing import Any

from ..compat import listeners
from ..tasks.session import Session
from ..trace import phases, places

_PACKAGES = ("sphinx_sitemap", "sphinx_immaterial")


def install(session: Session) -> None:
    app = session.app
    adders = [it for _, it in listeners.all_of(app) if getattr(it, "__name__", "") == "add_html_link"]
    for add_link in (it for it in adders if places.package_of(it) in _PACKAGES and not hasattr(it, "__wrapped__")):
        package = places.package_of(add_link)
        listeners.wrap(app, "html-page-context", f"{package}.add_html_link", partial(_note_page, session))
        listeners.wrap(app, "build-finished", f"{package}.create_sitemap", partial(_create, session, add_link))
    name = getattr(app.config, "sitemap_filename", "sitemap.xml")
    session.hints.whole_at_the_end.add(os.path.normpath(os.path.join(app.outdir, name)))


def _note_page(session: Session, _add_link: Any, _app: Any, page: str, *_: Any) -> None:
    pages = session.recorder.current().state.setdefault("pages", [])
    if pages[-1:] != [page]:  # both extensions may be on
        pages.append(page)


def _create(session: Session, add_link: Any, create_sitemap: Any, app: Any, error: BaseException | None) -> None:
    for phase in (phases.WRITE, phases.FINISH, phases.FINISHED):
        for _, state in sorted(session.recorder.states(phase).items()):
            for page in state.get("pages", ()):
                add_link(app, page, "page.html", {}, None)
    create_sitemap(app, error)
