"""`[autodoc.summary]`: tables of the members that a hand-written directive describes.

The rows are made from the finished descriptions, so they list exactly those, and nothing is imported or parsed twice.
The classes of an `[api]` page get such rows for the members that they have only at run time.
"""

from __future__ import annotations

import importlib
import json
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import docutils
from docutils import nodes
from sphinx import addnodes

from ...compat import listeners
from ...tasks.session import Session
from ..api_pages import TABLES_COMMENT, is_generated
from ..sentences import first_sentence
from .patterns import Patterns, matches_any
from .signatures import Signature, outline

if TYPE_CHECKING:
    from sphinx.application import Sphinx

_DIRECTIVE_MODULES = ("sphinx.ext.autodoc.directive", "sphinx.ext.autodoc._directive")
# As in `src/config/api.rs`.
_SECTIONS = ("Classes", "Exceptions", "Functions", "Data", "Methods", "Attributes")
_BY_KIND = {"class": "Classes", "exception": "Exceptions"}
_ROUTINES = ("function", "method", "classmethod", "staticmethod", "decorator", "decoratormethod")
# The directives take autodocsumm's options, so that pages written for it need no edit.
_OPTION = "autosummary"
_ROW_WIDTH = 50


class _Style(NamedTuple):
    titles: list[str]
    has_titles: bool
    signatures: bool
    nested: bool


class MemberTables:
    def __init__(self, session: Session, settings: dict[str, Any]) -> None:
        self._app, self._settings = session.app, settings
        grouped = [pattern for patterns in settings["groups"].values() for pattern in patterns]
        self._patterns = Patterns(session, "summary groups", grouped, "write a member's full name, or a pattern for it")
        #: Each row's empty cell, with the description that it is to quote.
        self._unfilled: list[tuple[nodes.paragraph, nodes.Node]] = []
        for name in _DIRECTIVE_MODULES:
            with suppress(ModuleNotFoundError):
                listeners.around(importlib.import_module(name).AutodocDirective, "run", self._run)
        session.app.connect("doctree-read", self._fill_rows, priority=100)

    def _run(self, run: Any, directive: Any) -> Any:
        given = directive.options
        options = {**directive.config.autodoc_default_options, **given}
        is_asked = options.get(_OPTION, False) is not False
        is_taken = is_asked and "autodocsumm" in self._app.extensions
        if is_taken or not directive.name.endswith(("module", "class", "exception")):
            return run(directive)
        is_wanted = is_asked or self._settings["everywhere"]
        directive.options = {key: it for key, it in given.items() if not key.removeprefix("no-").startswith(_OPTION)}
        try:
            result = run(directive)
        finally:
            directive.options = given
        if not is_wanted or f"no-{_OPTION}" in given or is_generated(directive.env):
            return result
        style, holder = self._style(options), nodes.Element("", *result)
        if directive.name == "automodule":
            self._add(holder, style)
        for description in _members_of(holder) if style.nested or directive.name != "automodule" else ():
            self._add_to_class(description, style)
        return holder.children

    def _style(self, options: dict[str, Any]) -> _Style:
        settings, sections = self._settings, options.get(f"{_OPTION}-sections")
        titles = [title.strip() for title in sections.split(";;")] if isinstance(sections, str) else _titles(settings)

        def lacks(flag: str) -> bool:
            return options.get(f"{_OPTION}-{flag}", False) is False

        signatures, nested = (
            settings["signatures"] and lacks("nosignatures"),
            settings["nested"] and lacks("no-nesting"),
        )
        return _Style(list(dict.fromkeys(titles)), lacks("no-titles"), signatures, nested)

    def _add_to_class(self, description: addnodes.desc, style: _Style) -> None:
        if description["objtype"] in _BY_KIND:
            self._add(description[-1], style)
            for inner in _members_of(description[-1]) if style.nested else ():
                self._add_to_class(inner, style)

    def _add(self, owner: Any, style: _Style) -> None:
        members = _members_of(owner)
        rows: dict[str, list[addnodes.desc]] = {title: [] for title in style.titles}
        for member in members:
            self._patterns.used(self._patterns.matching_any([_full_name(member)]))
            rows.get(_title(member, self._settings, isinstance(owner, addnodes.desc_content)), []).append(member)
        tables: list[nodes.Node] = []
        for title, listed in rows.items():
            if listed:
                tables += [nodes.rubric("", title)] * style.has_titles
                tables += _table([self._row(member, style) for member in sorted(listed, key=_order)])
        if tables:
            _put_before(members, tables)

    def _row(self, member: addnodes.desc, style: _Style) -> nodes.row:
        sentence = nodes.paragraph()
        self._unfilled.append((sentence, member[-1]))
        return _row(member, style.signatures, sentence)

    def _fill_rows(self, _app: Sphinx, _doctree: nodes.document) -> None:
        while self._unfilled:
            cell, content = self._unfilled.pop()
            cell.extend(first_sentence(content))


def complete_api_tables(app: Sphinx, doctree: nodes.document) -> None:
    for comment in list(doctree.findall(nodes.comment)) if is_generated(app.env) else ():
        opening, _, text = comment.astext().partition("\n")
        if opening == TABLES_COMMENT:
            comment.parent.remove(comment)
            for description in _members_of(doctree):
                if description["objtype"] in _BY_KIND:
                    _complete(description[-1], json.loads(text))


def _complete(content: Any, settings: dict[str, Any]) -> None:
    summaries = importlib.import_module("sphinx.ext.autosummary").autosummary_table
    # By title, less the template's escapes: the rubric, then the rows.
    tables = {
        rubric.rawsource.replace("\\", ""): (rubric, next(table.findall(nodes.tbody)))
        for rubric, table in zip(content.children, content.children[2:])
        if isinstance(rubric, nodes.rubric) and isinstance(table, summaries)
    }
    listed = {_order(row) for _, body in tables.values() for row in body.children}
    members, titles = _members_of(content), _titles(settings)
    for member in members:
        title = _title(member, settings, is_in_class=True)
        if _order(member) in listed or title not in titles:
            continue
        listed.add(_order(member))
        if title not in tables:
            rubric, table = nodes.rubric("", title), _table([])
            later = [tables[other][0] for other in titles[titles.index(title) :] if other in tables]
            if later:
                content.insert(content.index(later[0]), [rubric, *table])
            else:
                _put_before(members, [rubric, *table])
            tables[title] = rubric, next(table[-1].findall(nodes.tbody))
        body = tables[title][1]
        sentence = nodes.paragraph("", "", *first_sentence(member[-1]))
        at = sum(_order(row) < _order(member) for row in body.children)
        body.insert(at, _row(member, settings["signatures"], sentence))


def _titles(settings: dict[str, Any]) -> list[str]:
    return [*(_SECTIONS if settings["sections"] is None else settings["sections"]), *settings["groups"]]


def _title(member: addnodes.desc, settings: dict[str, Any], is_in_class: bool) -> str:
    for title, patterns in settings["groups"].items():
        if any(matches_any(pattern, [_full_name(member)]) for pattern in patterns):
            return str(title)
    routines, others = ("Methods", "Attributes") if is_in_class else ("Functions", "Data")
    return _BY_KIND.get(member["objtype"], routines if member["objtype"] in _ROUTINES else others)


def _order(entry: nodes.Node) -> tuple[str, str]:
    """Of a description, or of the row for one."""
    name = _name(entry) if isinstance(entry, addnodes.desc) else next(entry.findall(nodes.literal)).astext()
    return name.lower(), name


def _row(member: addnodes.desc, with_signature: bool, sentence: nodes.paragraph) -> nodes.row:
    name = nodes.paragraph("", "", *_heading(member, with_signature))
    return nodes.row("", nodes.entry("", name), nodes.entry("", sentence))


def _table(rows: list[nodes.row]) -> list[nodes.Node]:
    """The markup of autosummary's, which themes have styles for."""
    widths = ("10", "90") if docutils.__version_info__ >= (1, 0) else (10, 90)
    columns = (nodes.colspec("", colwidth=width) for width in widths)
    group = nodes.tgroup("", *columns, nodes.tbody("", *rows), cols=2)
    table = nodes.table("", group, classes=["autosummary", "longtable"], width="100%")
    return [addnodes.tabular_col_spec(spec=r"\X{1}{2}\X{1}{2}"), table]


def _put_before(members: list[addnodes.desc], tables: list[nodes.Node]) -> None:
    """Before the last run of descriptions: a docstring may have some of its own in the middle."""
    parent = members[-1].parent
    at = parent.index(members[-1])
    while at and isinstance(parent[at - 1], (addnodes.desc, addnodes.index)):
        at -= 1
    while not isinstance(parent[at + 1], addnodes.desc):  # The first entry of the index is the module's.
        at += 1
    parent[at:at] = tables


def _members_of(owner: nodes.Node) -> list[addnodes.desc]:
    """A title in a module's docstring puts them in its section."""
    found: list[addnodes.desc] = []
    for child in owner.children:
        if isinstance(child, nodes.section):
            found += _members_of(child)
        elif isinstance(child, addnodes.desc) and child["domain"] == "py" and _signature(child).get("fullname"):
            found.append(child)
    return found


def _signature(member: addnodes.desc) -> addnodes.desc_signature:
    signature: addnodes.desc_signature = next(member.findall(addnodes.desc_signature))
    return signature


def _full_name(member: addnodes.desc) -> str:
    signature = _signature(member)
    return ".".join(filter(None, (signature.get("module"), signature["fullname"])))


def _name(member: addnodes.desc) -> str:
    return str(_signature(member)["fullname"].rpartition(".")[2])


def _heading(member: addnodes.desc, with_signature: bool) -> Iterator[nodes.Node]:
    signature, name = _signature(member), _name(member)
    literal = nodes.literal("", name, classes=["xref", "py", "py-obj"])
    link = {"refid": signature["ids"][0], "reftitle": _full_name(member)} if signature["ids"] else None
    yield nodes.reference("", "", literal, internal=True, **link) if link else literal
    parameters = Signature.parse(signature.rawsource).parameters
    if with_signature and parameters is not None:
        mangle = importlib.import_module("sphinx.ext.autosummary").mangle_signature
        yield nodes.Text(mangle(outline(str(Signature("", parameters))), max_chars=max(10, _ROW_WIDTH - len(name))))
