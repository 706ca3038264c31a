"""Which entry of which catalogue a translated text comes from."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator

from docutils import nodes
from sphinx.util.i18n import docname_to_domain

from ...protocol import Json
from ...tasks.session import Session
from ...trace import phases, routing
from . import homes, stack
from .origin import Origin
from .text import find_name, quote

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


def entry(session: Session, source: str, node: nodes.Node | None) -> Json:
    """Where to look for a text that docutils knows as `page:line:<translated>`."""
    block = original(node)
    msgid = stack.translating() or (block.rawsource if block is not None else None)
    document = session.app.env.path2doc(source.rsplit(":", 2)[0])
    return {"files": list(_catalogues(session, document)) if document else [], "part": {"msgid": msgid or ""}}


def _catalogues(session: Session, document: str) -> Iterator[str]:
    domain, language = docname_to_domain(document, session.app.config.gettext_compact), session.app.config.language
    for folder in session.app.config.locale_dirs:
        for name in dict.fromkeys((language, language.partition("_")[0])):
            path = os.path.abspath(os.path.join(session.app.srcdir, folder, name, "LC_MESSAGES", f"{domain}.po"))
            with routing.paused():
                is_there = os.path.isfile(path)
            if is_there:
                # Sphinx reads only the compiled catalogue, which stays the same when lines move.
                if session.recorder.current().phase != phases.CONSISTENCY:
                    session.outside.files.used("file", path, None)
                yield homes.portable(path)


def inconsistent(session: Session, origin: Origin) -> None:
    """The first reference that the original lacks, or else the whole translation, which lacks one."""
    where = entry(session, f"{session.app.env.doc2path(session.app.env.docname)}:0{SOURCE_MARK}", None)
    old, new = stack.compared_references()
    expected = [each.get("reftarget") or each.rawsource for each in old]
    for each in new:
        if (name := each.get("reftarget") or each.rawsource) in expected:
            expected.remove(name)
        elif span := find_name(each.rawsource or name, name, max(0, each.rawsource.rfind("<"))):
            origin.excerpts.append({"quote": quote(each.rawsource or name, *span), "exact": True, **where})
            break
    origin.excerpts.append({"quote": quote("", 0, 0), "exact": False, **where})
