"""Chooses among the kinds of evidence for one warning: a node's mark, an exception, the parser's state, a line."""

from __future__ import annotations

import os
import re
from typing import TYPE_CHECKING, Any

from docutils import nodes
from sphinx import addnodes

from ...tasks.session import Session
from . import (
    borrowed,
    citations,
    docstrings,
    execution,
    homes,
    imports,
    markdown,
    marks,
    mistakes,
    passages,
    references,
    rows,
    stack,
    translations,
)
from .origin import Origin, annotation
from .text import Text, ink, ink_span, quote

if TYPE_CHECKING:
    from sphinx.application import Sphinx

_BLOCKS = (nodes.paragraph, nodes.title, nodes.rubric, nodes.term)
_LINKS = (addnodes.pending_xref, addnodes.download_reference)
_NEAR = 8  # lines between a node's text and the line that it is given
_UNDEFINED_NAME = re.compile(r"name '([\w.]+)' is not defined")
_TARGET_EXISTS = re.compile("more than one|local id not found|Failed to create a cross reference")
_MISSING_DOCUMENT = re.compile(r"toctree contains reference to nonexisting document '(.+)'")


def explain(session: Session, message: str, location: Any, subtype: object) -> Origin:
    origin = Origin()
    node = location if isinstance(location, nodes.Node) else stack.reported_node()
    if message.startswith("Anonymous hyperlink mismatch"):
        node = stack.anonymous_link()
    elif subtype == "citation" and isinstance(location, tuple):
        node = citations.unreferenced(session.app, message, location[0])
    if isinstance(node, addnodes.pending_xref) and "reftarget" in node and not _TARGET_EXISTS.match(message):
        origin.missing = references.missing(node)
    elif document := _MISSING_DOCUMENT.match(message):
        origin.missing = {"role": "std:doc", "target": document[1], "scope": []}

    if stack.translating() and message.startswith("inconsistent "):
        translations.inconsistent(session, origin)
        _after_parsing(session, origin, "", node)
        return origin
    if subtype == "exec" and message.startswith("Executing notebook failed"):
        execution.failed_cell(session, origin)
        return origin
    if subtype == "example_error" and (lead := imports.failing_statement()):
        origin.leads.append({**lead, "is_example": True})
        return origin
    if isinstance(node, nodes.Inline) and _in_original(session, origin, node):
        return origin
    if isinstance(node, addnodes.pending_xref) or (isinstance(node, nodes.Element) and hasattr(node, marks.MARK)):
        if not isinstance(node, addnodes.desc) and node.parent is not None:
            references.trace(session, origin, node)
        if origin.leads or any("files" in each for each in origin.excerpts):
            return origin
    if (subtype == "import_object" or "import" in message.split("\n")[0]) and (lead := imports.failing_statement()):
        origin.leads.append(lead)
    else:
        _during_autodoc(origin, message)
    in_text = Origin() if origin.leads else origin
    if not _while_parsing(session, in_text, message):
        _after_parsing(session, in_text, message, location if node is None else node)
    if in_text is not origin:
        origin.leads += [lead for lead in in_text.leads if lead["kind"] == "page"]
    return origin


def _in_original(session: Session, origin: Origin, node: nodes.Element) -> bool:
    """For a reference that a translation took over."""
    source = getattr(node, marks.MARK, [node.source])[0]
    block = translations.original(node) if str(source).endswith(translations.SOURCE_MARK) else None
    if block is None or not block.line or not translations.copies_original(block, node):
        return False
    passage, row = passage_of(session, str(block.source), block.line - 1, block)
    opening = passage.shown.row_of(block.rawsource.partition("\n")[0], row) if passage else None
    if not passage or opening is None:
        return False
    if "reftarget" in node:
        return references.search(passage, origin, opening, node)
    start = block.rawsource.index(node.rawsource)
    if placed := passage.shown.place(opening, block.rawsource, start, start + len(node.rawsource)):
        passage.point(origin, placed, True)
    return bool(placed)


def _during_autodoc(origin: Origin, message: str) -> None:
    """A listener's warning is about the object that it was given."""
    if subject := stack.autodoc_subject():
        origin.object, origin.homes = subject[1], homes.of(*subject)
        if undefined := _UNDEFINED_NAME.search(message):
            origin.leads.append(annotation("any", undefined[1]))
        origin.leads.append({"kind": "object"})


def _while_parsing(session: Session, origin: Origin, message: str) -> bool:
    for scene in stack.scenes():
        owner, row = marks.owner_of(scene.source, scene.row, scene.text)
        passage, row = borrowed.passage_at(session, owner, row)
        whole = 0, len(scene.text)
        span = mistakes.inline_span(message, scene.text, scene.at) if scene.kind == "inline" else whole
        placed = passage.shown.place(row, scene.text, *span) if passage and scene.text else None
        if not passage or (scene.text and not placed):
            is_header = scene.kind == "directive" and scene.row == 0 and docstrings.SOURCE_MARK in scene.source
            if isinstance(owner, str) and scene.text and not origin.excerpts and not is_header:
                _in_borrowed_scene(session, origin, message, scene, owner)
            # Generated text: the directive that made it comes next.
            if scene.kind != "directive" and scene.text:
                origin.parsed = origin.parsed or quote(scene.text, *span)
            continue
        row = passage.shown.row_at(placed[0]) if placed else row
        if scene.kind == "inline" and placed:
            passage.point(origin, placed, True)
        elif origin.parsed or origin.excerpts:
            mistakes.in_line(passage, origin, row, "")
        elif scene.kind == "directive":
            mistakes.in_directive(passage, origin, passage.shown.rows(row, scene.size), message, scene.entry)
        else:
            mistakes.in_line(passage, origin, row, message)
        return True
    return False


def _in_borrowed_scene(session: Session, origin: Origin, message: str, scene: stack.Scene, source: str) -> None:
    text, row = scene.around or (scene.text, 0)
    passage = borrowed.of(session, source, text)
    if scene.kind == "inline":
        passage.point(origin, ink_span(text, *mistakes.inline_span(message, text, scene.at)), True)
    elif scene.kind == "directive":
        mistakes.in_directive(passage, origin, passage.shown.rows(row, scene.size), message, scene.entry)
    else:
        mistakes.in_line(passage, origin, row, message)


def _in_borrowed_text(passage: borrowed.Borrowed, origin: Origin, message: str, node: nodes.Node | None) -> None:
    if isinstance(node, (nodes.section, nodes.title)) and passage.where.get("files"):
        section = node if isinstance(node, nodes.section) else node.parent
        if isinstance(section, nodes.section):
            borrowed.point_at_title(passage, origin, section)
    if not (isinstance(node, _LINKS) and references.search(passage, origin, 0, node)):
        borrowed.point_at_names(passage, origin, message)


def _text_around(node: nodes.Node | None) -> str:
    """What was parsed to give the node: its paragraph, or else the nearest raw text."""
    around = [each for each in references.ancestors(node) if getattr(each, "rawsource", "")]
    blocks = (each for each in around if isinstance(each, _BLOCKS) and not each.get("translated"))
    return str(next(blocks, around[0]).rawsource) if around else ""


def _after_parsing(session: Session, origin: Origin, message: str, location: Any) -> None:
    node = location if isinstance(location, nodes.Node) else None
    source, line = source_and_line(session.app, location)
    if not source or not line:
        return
    block = stack.markdown_block() if node is None else None
    parsed_as = block.source if block else source
    passage, row = passage_of(session, parsed_as, line - 1, node)
    text = block.text if block else _text_around(node)
    first_line = text.strip().partition("\n")[0]
    is_elsewhere = not passage or (first_line and passage.shown.row_of(first_line, row) is None)
    if is_elsewhere and not origin.excerpts and not (passage and docstrings.SOURCE_MARK in parsed_as):
        _in_borrowed_text(borrowed.of(session, parsed_as, text, node), origin, message, node)
    if not passage or (isinstance(node, nodes.citation) and citations.point(passage, origin, node)):
        return
    if block:
        block_row = block.row + row - (line - 1)
        if (opening := passage.shown.row_of(first_line, block_row)) is not None:
            row = max(0, row + opening - block_row)
    if isinstance(node, _LINKS):
        paragraph = next((each for each in references.ancestors(node) if isinstance(each, _BLOCKS)), node)
        if paragraph.source == source and paragraph.line:
            row -= max(0, min(line - paragraph.line, row))
        if (in_table := markdown.row_of_cell(passage.shown, paragraph)) is not None:
            row = in_table
        # MyST miscounts the lines of an included file.
        opening = passage.shown.row_of(paragraph.rawsource.partition("\n")[0], row)
        row = row if opening is None else opening
        if references.search(passage, origin, row, node):
            return
    elif node is not None and isinstance(passage, passages.Page) and _is_included(source, node):
        row = _row_in_whole_file(passage.shown, rows.skipped.get(passage.path, [0]), row, node)
    if row < len(passage.shown.lines):
        mistakes.at_node(passage, origin, row, message, node)


def _is_included(source: str, node: nodes.Node) -> bool:
    *_, root = references.ancestors(node)
    return isinstance(root, nodes.document) and os.path.abspath(source) != os.path.abspath(root.get("source", source))


def _row_in_whole_file(text: Text, skipped: list[int], row: int, node: nodes.Node) -> int:
    """`row` counts from the start of some part of the file. The node's own text tells which."""
    raw = getattr(node, "rawsource", "") or getattr(node.parent, "rawsource", "")
    opening = ink(raw.partition("\n")[0])
    near = ((at, row + lines) for lines in skipped for at in text.rows(row + lines - _NEAR, 2 * _NEAR))
    if fitting := [(abs(at - guess), guess) for at, guess in near if opening and opening in ink(text.lines[at])]:
        return min(fitting)[1]
    found = text.row_of(opening, row + skipped[-1])
    return row + skipped[-1] if found is None else found


def source_and_line(app: Sphinx, location: Any) -> tuple[str | None, int | None]:
    if isinstance(location, nodes.Node):
        placed = (each for each in references.ancestors(location) if each.source and each.line)
        return next(((str(each.source), each.line) for each in placed), (None, None))
    if isinstance(location, tuple) and location[0]:
        name = str(location[0])
        return (name if name not in app.env.found_docs else str(app.env.doc2path(name))), location[1]
    if isinstance(location, str) and (found := re.fullmatch(r"(.+):(\d+)", location)):
        return found[1], int(found[2])
    return None, None


def passage_of(session: Session, source: str, row: int, node: nodes.Node | None) -> tuple[passages.Passage | None, int]:
    *_, root = [None, *references.ancestors(node)]
    table = getattr(root, marks.MARK, None) if isinstance(root, nodes.document) else None
    name = source.rpartition(docstrings.SOURCE_MARK)[2]
    entries = (table or docstrings.table).get(name) or docstrings.parsed_as(name)
    if not entries and docstrings.SOURCE_MARK not in source:
        return borrowed.passage_at(session, source, row)
    first_row, packed = max((entry for entry in entries if entry[0] <= row), default=(0, None))
    return passages.of(session, packed), row - first_row
