"""Marks object descriptions, and the references that Sphinx makes out of the types in their fields."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from docutils import nodes
from sphinx import addnodes
from sphinx.util.docfields import DocFieldTransformer, Field

from . import marks, rows


class _Piece(NamedTuple):
    """A field's name or body that holds types."""

    source: str
    row: int
    text: str
    start: int
    end: int


class _Types:
    """The types that one kind of field will link, in the order that Sphinx asks for them."""

    def __init__(self) -> None:
        self.pieces: list[_Piece] = []
        self.next_piece = self.next_offset = 0

    def take(self, target: str) -> marks.Mark | None:
        for step in range(len(self.pieces) + 1 if self.pieces else 0):
            number = (self.next_piece + step) % len(self.pieces)
            piece = self.pieces[number]
            at = _find(piece.text, target, max(piece.start, 0 if step else self.next_offset), piece.end)
            if at >= 0:
                self.next_piece, self.next_offset = number, at + len(target)
                owner, row = marks.owner_of(piece.source, piece.row, piece.text)
                return owner, row, piece.text, at
        return None


_WORD = re.compile(r"[\w.]").match
_transforming: list[dict[int, _Types]] = []


def _find(text: str, name: str, start: int, end: int) -> int:
    while (start := text.find(name, start, end)) >= 0:
        if not (start and _WORD(text, start - 1)) and not _WORD(text, start + len(name)):
            break
        start += 1
    return start


def _name(field: Any) -> str:
    """As written. MyST keeps no raw text for it."""
    return str(field[0].astext() if "myst" in field.parent["classes"] else field[0].rawsource)


def _body(field: Any) -> _Piece | None:
    paragraph = field[1][0] if len(field[1]) else None
    if not isinstance(paragraph, nodes.paragraph) or len(paragraph) > 1:
        return None
    if field.line is None or not _name(field):
        # autodoc made this field out of an annotation.
        name = f":{field[0].astext()}: "
        return _Piece("", 0, name + paragraph.astext(), len(name), len(name) + len(paragraph.astext()))
    text = str(paragraph.rawsource)
    return _Piece(str(paragraph.source or ""), (paragraph.line or 1) - 1, text, 0, len(text))


def _is_plain(field: Any) -> bool:
    """Sphinx links nothing in a type that has markup of its own."""
    return all(isinstance(child, nodes.Text) for paragraph in field[1] for child in paragraph.children)


def _types(transformer: Any, field_list: Any) -> dict[int, _Types]:
    named = [
        (field, field[0].astext().split()) for field in field_list if len(field) == 2 and field[0].astext().strip()
    ]
    kinds = [
        (field, words, *transformer.typemap[words[0]]) for field, words in named if words[0] in transformer.typemap
    ]
    type_fields = {(id(kind), *words[1:]): field for field, words, kind, is_type in kinds if is_type}
    found: dict[int, _Types] = {}
    for field, words, kind, is_type in kinds:
        pieces, name = [], f":{_name(field)}:"
        if len(words) == 1:
            pieces.append(_body(field))
        elif not is_type:
            end = name.rfind(" ") if kind.is_typed and not kind.rolename else len(name)
            pieces.append(_Piece(str(field.source or ""), (field.line or 1) - 1, name, len(words[0]) + 1, end))
            if (typed := type_fields.get((id(kind), words[-1]))) is not None and _is_plain(typed):
                pieces.append(_body(typed))
        found.setdefault(id(kind), _Types()).pieces.extend(piece for piece in pieces if piece)
    return found


def _writer_of_signature(directive: Any) -> Any:
    """An autodoc directive may spell out the signature, which then overrules the object's own."""
    parameters = "".join(directive.arguments[0].partition("(")[1:])
    for outer in rows.running_directives():
        if outer.name.startswith("auto"):
            return outer if parameters and outer.arguments and parameters in outer.arguments[0] else directive
    return directive


def _mark_description(directive: Any, description: addnodes.desc) -> None:
    setattr(description, marks.MARK, (None, subject := marks.subject_of(description)))
    signatures = (child for child in description.children if isinstance(child, addnodes.desc_signature))
    if any(signature.next_node(addnodes.pending_xref) is not None for signature in signatures):
        directive = _writer_of_signature(directive)
        text = str(directive.block_text).partition("\n\n")[0]
        if not text.lstrip().startswith(".."):  # Markdown
            text = "\n".join(directive.arguments)
        owner, row = marks.owner_of(*marks.source_of(directive.state_machine, directive.lineno, text), text)
        setattr(description, marks.MARK, ((owner, row, text, 0), subject))


def install() -> None:
    transformer: Any = DocFieldTransformer
    field: Any = Field
    transform_all, transform, make_xref = transformer.transform_all, transformer.transform, field.make_xref

    def transform_all_with_marks(self: Any, node: Any) -> None:
        if isinstance(node.parent, addnodes.desc):
            with marks.OPTIONAL:
                _mark_description(self.directive, node.parent)
        transform_all(self, node)

    def transform_with_marks(self: Any, node: Any) -> None:
        _transforming.append({})
        with marks.OPTIONAL:
            _transforming[-1] = _types(self, node)
        try:
            transform(self, node)
        finally:
            _transforming.pop()

    def make_xref_with_mark(self: Any, rolename: str, domain: str, target: str, *args: Any, **kwargs: Any) -> Any:
        made = make_xref(self, rolename, domain, target, *args, **kwargs)
        types = _transforming[-1].get(id(self)) if rolename and target and _transforming else None
        with marks.OPTIONAL:
            if types and (mark := types.take(target)):
                for reference in made.findall(addnodes.pending_xref):
                    setattr(reference, marks.MARK, mark)
        return made

    transformer.transform_all, transformer.transform = transform_all_with_marks, transform_with_marks
    field.make_xref = make_xref_with_mark
