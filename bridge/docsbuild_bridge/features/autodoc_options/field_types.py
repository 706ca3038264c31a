"""`param-types` and `mark-optional`: what the signature knows, said in the fields too."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from docutils import nodes
from sphinx import addnodes
from sphinx.locale import _
from sphinx.util import inspect as sphinx_inspect
from sphinx.util.typing import stringify_annotation

from . import expressions, written
from .description import PARAMETER_FIELDS, Description, Entry, Span, default_of, parameters, remove
from .expressions import Expression, in_field, in_text
from .model import CLASSES, ROUTINES, Item, Option
from .written import RETURN

if TYPE_CHECKING:
    from sphinx.application import Sphinx

_MARK = re.compile(r"(?:^|,)\s*optional\s*(?:$|[,;.])", re.IGNORECASE)


def _has_parameters(item: Item) -> bool:
    return item.kind in (*CLASSES, *ROUTINES) or item.method_signature is not None


class ParamTypes(Option[dict[str, Expression]]):
    def __init__(self, app: Sphinx, as_written: bool) -> None:
        self._config, self._as_written = app.config, as_written

    def observe(self, item: Item) -> dict[str, Expression] | None:
        if not _has_parameters(item) and item.kind != "property":
            return None
        short = self._config.autodoc_typehints_format == "short"
        types = self._evaluated(item, short)
        if self._as_written:
            types.update(written.signature(item, short).annotations)
        if item.kind in CLASSES:
            types.pop(RETURN, None)
        return types or None

    def _evaluated(self, item: Item, short: bool) -> dict[str, Expression]:
        try:
            signature = sphinx_inspect.signature(written.routine(item), type_aliases=self._config.autodoc_type_aliases)
            hints = {name: parameter.annotation for name, parameter in signature.parameters.items()}
            hints[RETURN] = signature.return_annotation
            texts = {
                name: stringify_annotation(hint, "fully-qualified")
                for name, hint in hints.items()
                if hint is not signature.empty
            }
        except Exception:  # No signature is to be had; autodoc has said so if it matters.
            return {}
        # Annotations that cannot be evaluated arrive as they were written.
        scope = written.definition(item)
        in_scope = written.resolver(item, scope) if scope else lambda name, is_type: []

        def resolve(name: str, is_type: bool) -> list[str]:
            return list(dict.fromkeys([*in_scope(name, is_type), name, f"{item.module}.{name}"]))

        return {name: expressions.annotation(text, resolve, short) for name, text in texts.items()}

    def edit(self, seen: dict[str, Expression], description: Description) -> None:
        _drop_bare_twins(description)
        entries = description.entries(*PARAMETER_FIELDS)
        typed = {name for entry in entries if _states_type(entry) for name in entry.names}
        for entry in entries:
            types = [None if name in typed else seen.get(name) for name in entry.names]
            if types and types[0] and all(other == types[0] for other in types):
                marks = [in_field(", "), *entry.type.nodes] if entry.type else []
                entry.set_type([*expressions.render(types[0], in_field), *marks])
        if RETURN in seen:
            _add_return_type(seen[RETURN], description)


def _drop_bare_twins(description: Description) -> None:
    """`autodoc_typehints = "description"` overlooks keyword fields, and lists their names again with only a type."""
    described = {name: entry for entry in description.entries(*PARAMETER_FIELDS[1:]) for name in entry.names}
    for name, keyword in described.items():
        for twin in description.entries(PARAMETER_FIELDS[0]):
            if twin.names == [name] and (span := twin.type) and twin.node.astext().endswith(f"({span.text})"):
                if keyword.type is None and len(keyword.names) == 1:
                    keyword.set_type([node.deepcopy() for node in span.nodes])
                twin.remove()
                break
    # It repeats `*args` and `**kwargs` too, if the parameter before them has no field.
    names = (name for entry in description.entries(*PARAMETER_FIELDS) for name in entry.declarations)
    for starred in sorted({name for name in names if name.startswith("*")}):
        same = [entry for entry in description.entries(*PARAMETER_FIELDS) if entry.declarations == [starred]]
        if len(same) > 1 and same[-1].node.astext().strip(" -") == starred:
            same[-1].remove()


def _add_return_type(annotation: Expression, description: Description) -> None:
    before = description.fields("Returns")
    # A docstring that has fields for its parameters may well leave the result to its first line.
    if not before and [piece.text for piece in annotation] != ["None"] and not description.fields("Yields"):
        before = description.fields(*PARAMETER_FIELDS)
    is_told = any(map(_leads_with_type, description.entries("Returns"))) or description.fields("Return type")
    if before and not is_told:
        body = nodes.field_body("", nodes.paragraph("", "", *expressions.render(annotation, in_text)))
        fields = before[-1].parent
        fields.insert(fields.index(before[-1]) + 1, nodes.field("", nodes.field_name("", _("Return type")), body))


def _states_type(entry: Entry) -> bool:
    """Whether an entry has a type, which a lone "optional" or "default: 3" is not."""
    return entry.type is not None and not re.fullmatch(r"\s*(?:optional(?:,.*)?|default\b.*)?", entry.type.text)


def _leads_with_type(entry: Entry) -> bool:
    return isinstance(entry.node, nodes.definition_list_item) or bool(entry.type or entry.leading_type)


class MarkOptional(Option[list[str]]):
    def observe(self, item: Item) -> list[str] | None:
        """The parameters with defaults: a class may describe them though its signature is shown elsewhere."""
        if not _has_parameters(item):
            return None
        return [one.name for one in written.parameters(written.routine(item)) if one.default is not one.empty]

    def edit(self, seen: list[str], description: Description) -> None:
        optional = set(seen)
        for signature in description.signatures:
            for name, parameter in parameters(signature).items():
                if default_of(parameter) or isinstance(parameter.parent, addnodes.desc_optional):
                    optional.add(name)
        for field in description.all_fields():
            if named := re.fullmatch(r"Optional \**(\w+)", field[0].astext()):
                is_denied = field[1].astext().strip().lower() in ("false", "no")
                (optional.discard if is_denied else optional.add)(named[1])
                remove(field)

        for entry in description.entries(*PARAMETER_FIELDS):
            span = entry.type
            if span and _MARK.search(span.text):
                _unlink_mark(span)
            elif entry.names and optional.issuperset(entry.names):
                style = nodes.Text if isinstance(entry.node, nodes.definition_list_item) else in_field
                entry.set_type([*span.nodes, style(", optional")] if span else [style("optional")])


def _unlink_mark(span: Span) -> None:
    """Sphinx takes the word for a class, and misses it under `-n`."""
    for node in span.nodes:
        if isinstance(node, addnodes.pending_xref) and node["reftarget"] == "optional":
            node.replace_self(in_field("optional"))
