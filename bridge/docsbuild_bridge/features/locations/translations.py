"""Which entry of which catalogue a translated text comes from."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from docutils import nodes
from sphinx.util.i18n import docname_to_domain

from ...protocol import Json
from ...trace import recorder, routing
from ...watch import files
from . import homes, stack
from .origin import Origin
from .text import find_name, quote

if TYPE_CHECKING:
    from sphinx.application import Sphinx

SOURCE_MARK = ":<translated>"


def original(node: nodes.Node | None) -> nodes.Element | None:
    """The block whose children a translation replaced. It keeps the text and the line of the page."""
    while node is not None and not (isinstance(node, nodes.Element) and node.get("translated")):
        node = node.parent
    return node


def copies_original(block: nodes.Element, reference: nodes.Element) -> bool:
    """A target that the original has as well is not the translator's mistake."""
    if "reftarget" not in reference:
        return bool(reference.rawsource) and reference.rawsource in block.rawsource
    target = re.escape(str(reference["reftarget"]))
    return bool(re.search(rf"[`<(][~.]?{target}(?:\(\))?[`>)]", block.rawsource, re.IGNORECASE))


def entry(app: Sphinx, source: str, node: nodes.Node | None) -> Json:
    """Where to look for a text that docutils knows as `page:line:<translated>`."""
    block = original(node)
    msgid = stack.translating() or (block.rawsource if block is not None else None)
    document = app.env.path2doc(source.rsplit(":", 2)[0])
    return {"files": list(_catalogues(app, document)) if document else [], "part": {"msgid": msgid or ""}}


def _catalogues(app: Sphinx, document: str) -> Iterator[str]:
    domain, language = docname_to_domain(document, app.config.gettext_compact), app.config.language
    for folder in app.config.locale_dirs:
        for name in dict.fromkeys((language, language.partition("_")[0])):
            path = os.path.abspath(os.path.join(app.srcdir, folder, name, "LC_MESSAGES", f"{domain}.po"))
            with routing.paused():
                is_there = os.path.isfile(path)
            if is_there:
                # Sphinx reads only the compiled catalogue, which stays the same when lines move.
                if recorder.current().phase != recorder.CONSISTENCY:
                    files.used("file", path, None)
                yield homes.portable(path)


def inconsistent(app: Sphinx, origin: Origin) -> None:
    """The first reference that the original lacks, or else the whole translation, which lacks one."""
    where = entry(app, f"{app.env.doc2path(app.env.docname)}:0{SOURCE_MARK}", None)
    old, new = stack.compared_references()
    expected = [each.get("reftarget") or each.rawsource for each in old]
    for each in new:
        if (name := each.get("reftarget") or each.rawsource) in expected:
            expected.remove(name)
        elif span := find_name(each.rawsource or name, name, max(0, each.rawsource.rfind("<"))):
            origin.excerpts.append({"quote": quote(each.rawsource or name, *span), "exact": True, **where})
            break
    origin.excerpts.append({"quote": quote("", 0, 0), "exact": False, **where})
