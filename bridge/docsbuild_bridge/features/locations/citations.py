"""Citations that nothing refers to. Sphinx pairs the page with a line of whichever docstring or file held one."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import TYPE_CHECKING

from docutils import nodes

from ...trace import routing
from . import passages
from .origin import Origin

if TYPE_CHECKING:
    from sphinx.application import Sphinx

_LABEL = re.compile(r"\[([^\]\s]+)\]")
_NUMPYDOC_PREFIX = re.compile(r"^R[0-9a-f]{8,12}-")


def unreferenced(app: Sphinx, message: str, document: str) -> nodes.citation | None:
    label = _LABEL.search(message)
    return _by_label(app, document).get(label[1].lower()) if label and document in app.env.all_docs else None


def as_written(label: str) -> str:
    return _NUMPYDOC_PREFIX.sub("", label)


def point(passage: passages.Passage, origin: Origin, citation: nodes.citation) -> bool:
    text = passage.shown
    declaration = re.compile(rf"\.\. +(\[({re.escape(citation['names'][0])})\])", re.IGNORECASE)
    for row, line in enumerate(text.lines):
        if found := declaration.search(line):
            passage.point(origin, text.span(row, *found.span(1)), True, [f"[{as_written(found[2])}]"])
            return True
    return False


@lru_cache(maxsize=1)
def _by_label(app: Sphinx, document: str) -> dict[str, nodes.citation]:
    with routing.paused():
        doctree = app.env.get_doctree(document)
    # By name, since numpydoc changes the label once Sphinx has noted it.
    return {name: citation for citation in doctree.findall(nodes.citation) for name in citation["names"][:1]}
