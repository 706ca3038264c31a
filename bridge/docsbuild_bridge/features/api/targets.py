"""Keeps each docstring's footnotes, link targets and substitutions to itself.

To docutils a page is one namespace, but whoever wrote a docstring could not know which others would share it.
"""

from __future__ import annotations

from collections.abc import Container
from itertools import count
from typing import Any

from docutils import nodes
from docutils.transforms.references import Footnotes
from sphinx import addnodes
from sphinx.ext.autosummary import autosummary_table
from sphinx.transforms import SphinxTransform

_GUARD = "docsbuild_targets"
_WRITTEN = "docsbuild_written_name"
_NOTE_REFERENCES = (nodes.footnote_reference, nodes.citation_reference)
_BUILT_IN_SUBSTITUTIONS = ("version", "release", "today", "translation progress")


def guard(document: nodes.document) -> None:
    """From now on, a definition whose name is taken gets another. `Separate` then brings its references along."""
    if _GUARD not in vars(document):
        names = _Guard(document)
        vars(document).update({_GUARD: names, **{method: getattr(names, method) for method in _Guard.METHODS}})


class _Guard:
    METHODS = ("note_explicit_target", "note_substitution_def")

    def __init__(self, document: nodes.document) -> None:
        self._document = document
        #: Each definition with its name as written, and its new one.
        self.renamed: list[tuple[nodes.Element, str, str]] = []

    def note_explicit_target(self, target: nodes.Element, *rest: Any, **named: Any) -> None:
        for position, name in enumerate(target["names"]):
            if self._document.nametypes.get(name):
                target["names"][position] = self._rename(target, name, self._document.nametypes)
        nodes.document.note_explicit_target(self._document, target, *rest, **named)

    def note_substitution_def(self, definition: Any, name: str, *rest: Any, **named: Any) -> None:
        if name in self._document.substitution_defs:
            name = self._rename(definition, name, self._document.substitution_defs)
            definition["names"] = [name]
        nodes.document.note_substitution_def(self._document, definition, name, *rest, **named)

    def _rename(self, node: nodes.Element, name: str, taken: Container[str]) -> str:
        free = next(choice for number in count(2) if (choice := f"{name} ({number})") not in taken)
        self.renamed.append((node, name, free))
        return free


class Separate(SphinxTransform):
    # Before anything matches references with their targets.
    default_priority = 150

    def apply(self, **kwargs: Any) -> None:
        names = getattr(self.document, _GUARD, None)
        if names is None:
            return
        for attribute in (_GUARD, *_Guard.METHODS):
            delattr(self.document, attribute)
        for table in self.document.findall(autosummary_table):
            for reference in list(table.findall(_refers_by_name)):
                self._detach(reference)
        for definition, old, new in names.renamed:
            if isinstance(definition, nodes.footnote):
                definition[_WRITTEN] = old
            if scope := _docstring_of(definition):
                self._redirect(scope, definition, old, new)

    def _detach(self, reference: nodes.Element) -> None:
        """A row has a docstring's first sentence only, and the rest may be on another page."""
        if isinstance(reference, nodes.substitution_reference):
            name = reference["refname"].lower()
            if name in self.document.substitution_names or name in _BUILT_IN_SUBSTITUTIONS:
                return
        self._forget(reference)
        parent, position = reference.parent, reference.parent.index(reference)
        if not isinstance(reference, _NOTE_REFERENCES):
            parent[position : position + 1] = reference.children
            return
        del parent[position]
        if position and isinstance(before := parent[position - 1], nodes.Text):
            parent[position - 1] = nodes.Text(before.rstrip())

    def _redirect(self, scope: nodes.Element, definition: nodes.Element, old: str, new: str) -> None:
        is_substitution = isinstance(definition, nodes.substitution_definition)
        if isinstance(definition, nodes.citation):
            # A citation's label is a name in the whole project, which a footnote's is not.
            self.document.citations.remove(definition)
            footnote = nodes.footnote(definition.rawsource, *definition.children)
            definition.replace_self(footnote)
            self.document.ids.update(dict.fromkeys(footnote["ids"], footnote))
            self.document.note_footnote(footnote)
        for reference in list(scope.findall(nodes.Element)):
            is_meant = reference.get("refname") == old and _docstring_of(reference) is scope
            if not is_meant or isinstance(reference, nodes.substitution_reference) != is_substitution:
                continue
            self._forget(reference)
            reference["refname"] = new
            if isinstance(reference, nodes.citation_reference):
                cited, reference = reference, nodes.footnote_reference("", reference.astext(), refname=new)
                cited.parent.replace(cited, reference)
            if isinstance(reference, nodes.footnote_reference):
                self.document.note_footnote_ref(reference)
            elif not is_substitution:
                self.document.note_refname(reference)

    def _forget(self, reference: nodes.Element) -> None:
        document, name = self.document, reference.get("refname")
        by_name: list[Any] = [document.refnames, document.footnote_refs, document.citation_refs]
        lists = [table.get(name, []) for table in by_name]
        if _is_in_a_row(reference):
            lists += [document.autofootnote_refs, document.symbol_footnote_refs]
        for listed in lists:
            listed[:] = [other for other in listed if other is not reference]


class RestoreNames(SphinxTransform):
    """A warning about a footnote is to call it what its docstring does."""

    # Once references have found their footnotes, and before Sphinx looks for those that none has.
    default_priority = Footnotes.default_priority + 1

    def apply(self, **kwargs: Any) -> None:
        for footnote in self.document.footnotes:
            if (written := footnote.attributes.pop(_WRITTEN, None)) and not footnote["backrefs"]:
                footnote["names"] = [written]


def _refers_by_name(node: nodes.Node) -> bool:
    if isinstance(node, nodes.reference):
        return "refname" in node or "anonymous" in node
    return isinstance(node, (*_NOTE_REFERENCES, nodes.substitution_reference))


def _docstring_of(node: nodes.Element) -> nodes.Element | None:
    """The content of the description that a node is in, or its summary table."""
    while node is not None and not isinstance(node, (addnodes.desc_content, autosummary_table)):
        node = node.parent
    return node


def _is_in_a_row(node: nodes.Element) -> bool:
    return isinstance(_docstring_of(node), autosummary_table)
