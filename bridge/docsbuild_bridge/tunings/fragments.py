"""Cheapens the several small fragments of each HTML page: its own title, its neighbours' and its contents."""

from __future__ import annotations

import os
from typing import Any

from docutils import nodes, utils
from sphinx.builders.html import StandaloneHTMLBuilder

from ..compat import translators
from ..tasks.session import Session
from .guard import expect, rely_on, replace


def apply(session: Session) -> None:
    app = session.app
    expect(utils.find_file_in_dirs, "5fd14a4c")
    rely_on(StandaloneHTMLBuilder.render_partial, "a250c437 db84e4fc")
    search, render = utils.find_file_in_dirs, StandaloneHTMLBuilder.render_partial
    builder: Any = app.builder
    style_sheets: dict[tuple[str, ...], Any] = {}
    titles: dict[str, dict[str, str]] = {}

    # Every translator looks on disk for docutils' own style sheets, which Sphinx's pages never name.
    def find_file_in_dirs(path: Any, dirs: Any) -> Any:
        if not str(path).endswith(".css"):
            return search(path, dirs)
        key = (os.getcwd(), str(path), *map(str, dirs))
        if key not in style_sheets:
            style_sheets[key] = search(path, dirs)
        return style_sheets[key]

    def render_partial(self: Any, node: Any) -> Any:
        if self is not builder or not _is_plain_title(node) or not translators.are_stock(app, "title", "Text"):
            return render(self, node)
        text = str(node.children[0])
        if text not in titles:
            titles[text] = dict(render(self, node))
        return dict(titles[text])

    replace(utils, "find_file_in_dirs", find_file_in_dirs)
    replace(StandaloneHTMLBuilder, "render_partial", render_partial)


def _is_plain_title(node: Any) -> bool:
    return (
        type(node) is nodes.title
        and len(node.children) == 1
        and type(node.children[0]) is nodes.Text
        and not any(node.attributes.values())
    )
