"""Marks each reference with where it was written, while that is still known.

A mark is plain data in a Python attribute of the node. It is pickled with the doctree, and no writer sees it.
Lines come from the state machine's own input, since the numbers that docutils reports drift in nested text.
"""

from __future__ import annotations

import os
import re
from contextlib import suppress
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, Union

from docutils import nodes
from docutils.parsers.rst.states import RSTState
from docutils.statemachine import StateMachine
from sphinx import addnodes

from ...compat import moving
from ...tasks.session import Session
from ...trace import routing
from . import docstrings, homes, rows

if TYPE_CHECKING:
    from sphinx.application import Sphinx

MARK = moving.MARK
# Follows the name of an object whose summary is from no docstring that autodoc announced.
SUMMARY = ":<summary>"

# A packed docstring, the path of a page, a name for text that is in neither, or nothing for what autodoc generated.
Owner = Union[bytes, str, None]
# The owner, the row in it where the parsed text begins, that text, and the node's offset in it.
Mark = tuple[Owner, int, str, int]

# Extensions hand the parser stand-ins of every kind. One that cannot be marked costs carets, never the build.
OPTIONAL = suppress(Exception)

_EVENT = "autodoc-process-docstring"
_FIRST = -(10**9)
_MAY_REFER = re.compile(r"[`|]|_(?!\w)").search
_REFERENCES = (addnodes.pending_xref, nodes.Referential, nodes.substitution_reference)
_SUMMARY_ENTRY = re.compile(r":py:obj:`[^`]* <([^`]+)>`(?:\\|$)")
_MADE = re.compile(r"(.+):(\d+):<made for (.*)>")
_NEARBY_LINES = (0, -1, 1, 2, 3, 4, 5, 6, 7, 8)


class _Reading:
    app: Any = None
    is_listening = False
    page = ""
    summary_row = ""


def install(session: Session) -> None:
    _Reading.app = session.app
    session.app.connect("config-inited", partial(_listen, session), priority=-_FIRST)
    session.app.connect("builder-inited", partial(_listen, session), priority=-_FIRST)
    session.app.connect("source-read", _begin_document, priority=_FIRST)
    session.app.connect("source-read", _note_rewritten_page, priority=-_FIRST)
    session.app.connect("doctree-read", _end_document, priority=-_FIRST)
    session.from_directives.append((docstrings.keep_recent, docstrings.take_back))
    _mark_inline_text()
    rows.install()
    _keep_in_copies(addnodes.pending_xref)
    _keep_in_copies(addnodes.desc)
    _keep_in_replacement(nodes.citation_reference)


def _listen(session: Session, app: Sphinx, *_: object) -> None:
    """The event exists only once some extension has loaded autodoc."""
    if _EVENT in app.events.events and not _Reading.is_listening:
        _Reading.is_listening = True
        app.connect(_EVENT, partial(_record, session), priority=_FIRST)


def _record(
    session: Session, _app: Sphinx, what: str, name: str, subject: object, options: object, lines: list[str]
) -> None:
    with OPTIONAL:
        found = docstrings.record(what, name, subject, options, lines).homes
        session.recorder.depends_on([home for home in found if not os.path.isabs(home[0])])


def _begin_document(_app: Sphinx, _name: str, source: list[str]) -> None:
    docstrings.forget()
    rows.skipped.clear()
    _Reading.page = source[0]


def _note_rewritten_page(app: Sphinx, name: str, source: list[str]) -> None:
    if source[0] != _Reading.page and not (path := str(app.env.doc2path(name))).endswith(".ipynb"):
        with OPTIONAL:
            docstrings.record_page(path, _Reading.page, source[0])


def _end_document(_app: Sphinx, doctree: nodes.document) -> None:
    rows.skipped.clear()
    with OPTIONAL:
        docstrings.keep_recent()
    if table := docstrings.forget():
        setattr(doctree, MARK, table)


def _keep_in_copies(kind: Any) -> None:
    """Substitutions, todo lists and the one-file builders resolve copies."""

    def copy(self: Any) -> Any:
        twin = super(kind, self).copy()
        if MARK in self.__dict__:
            setattr(twin, MARK, self.__dict__[MARK])
        return twin

    kind.copy = copy


def _keep_in_replacement(kind: Any) -> None:
    """Sphinx turns a citation into a cross-reference."""

    def replace_self(self: Any, new: Any) -> None:
        if MARK in self.__dict__ and isinstance(new, addnodes.pending_xref):
            setattr(new, MARK, self.__dict__[MARK])
        super(kind, self).replace_self(new)

    kind.replace_self = replace_self


def source_of(machine: Any, lineno: int, text: str) -> tuple[str, int]:
    """The source and row of `text`, which directives give a line number that is only near."""
    if not isinstance(machine, StateMachine):  # MyST's stand-in
        source, line = machine.get_source_and_line(lineno)
        return str(source or ""), (line or 1) - 1
    lines: Any = machine.input_lines
    index, opening = lineno - machine.input_offset - 1, text.partition("\n")[0]
    for step in _NEARBY_LINES:
        if 0 <= index + step < len(lines.data) and opening in lines.data[index + step]:
            index += step
            break
    return rows.of(machine, index)


def owner_of(source: str, row: int, text: str) -> tuple[Owner, int]:
    if source.endswith(":<autosummary>"):
        return _summary_owner(source, text)
    if docstrings.SOURCE_MARK not in source:
        rewritten = docstrings.table.get(source)
        return rewritten[0][1] if rewritten else _with_maker(source) or None, row
    env = _Reading.app.env
    document = getattr(env, "current_document", None)
    described = document.obj_desc_name if document is not None else (env.temp_data.get("object") or [""])[0]
    current = f"{env.ref_context.get('py:module')}.{described}"
    found = docstrings.find(source, row, text.partition("\n")[0].strip(), current)
    if found:
        return found[0].packed, found[1]
    return None if docstrings.is_announced(source) else source, 0


@lru_cache(maxsize=256)
def _is_file(source: str) -> bool:
    with routing.paused():
        return os.path.isfile(source)


def _with_maker(source: str) -> str:
    """A directive may give its text any name for a source. The directive's own place is then added to it."""
    if not source or source.endswith(">") or _is_file(source):
        return source
    for directive in rows.running_directives():
        page, row = source_of(directive.state_machine, directive.lineno, "")
        if _is_file(page):
            return f"{page}:{row}:<made for {source}>"
    return source


def made_by_directive(owner: str) -> tuple[str, int, str] | None:
    """The page and row of the directive that made the text, and what it called the source."""
    made = _MADE.fullmatch(owner)
    return (made[1], int(made[2]), made[3]) if made else None


def _summary_owner(source: str, text: str) -> tuple[Owner, int]:
    """A row is two cells: a link that autosummary makes, then the first sentence of a docstring."""
    found = docstrings.containing(docstrings.by_name.get(_Reading.summary_row, [])[-2:], text)
    if not found and (entry := _SUMMARY_ENTRY.match(text)):
        _Reading.summary_row = entry[1]
        return source, 0
    return found[0].packed if found else _Reading.summary_row + SUMMARY, 0


def subject_of(description: addnodes.desc) -> tuple[str, list[homes.Home]] | None:
    signature: Any = description[0]
    if description.get("domain") != "py" or not signature.get("fullname"):
        return None
    name = ".".join(filter(None, (signature.get("module"), signature["fullname"])))
    known = [each for each in docstrings.by_name.get(name, ()) if not each.first_row]
    return name, known[-1].homes if known else homes.of("attribute", name, None)


def _mark_inline_text() -> None:
    state: Any = RSTState
    inline_text = state.inline_text

    def inline_text_with_marks(self: Any, text: str, lineno: int) -> Any:
        result = inline_text(self, text, lineno)
        if _MAY_REFER(text):
            with OPTIONAL:
                owner, row = owner_of(*source_of(self.state_machine, lineno, text), text)
                _mark(result[0], owner, row, text)
        return result

    state.inline_text = inline_text_with_marks


def _mark(parsed: list[Any], owner: Owner, row: int, text: str) -> None:
    end = plain = 0
    for node in parsed:
        if isinstance(node, nodes.Text):
            plain += len(node)
            continue
        raw = node.rawsource
        at = text.find(raw, end + plain) if raw else -1
        at = at if at >= 0 or not raw else text.find(raw, end)
        if isinstance(node, _REFERENCES):
            setattr(node, MARK, (owner, row, text, at if at >= 0 else end))
        elif not isinstance(node, (nodes.emphasis, nodes.strong)) or len(node.children) > 1:
            for inner in node.findall(addnodes.pending_xref):
                setattr(inner, MARK, (owner, row, text, at if at >= 0 else end))
        if at >= 0:
            end, plain = at + len(raw), 0
