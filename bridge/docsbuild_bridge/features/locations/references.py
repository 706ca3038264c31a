"""Where the target of a cross-reference was written: in a role, a field, a signature or an annotation."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterator
from itertools import islice, takewhile
from typing import Any
from urllib.parse import quote as percent_encoded

from docutils import nodes
from sphinx import addnodes

from ...protocol import Json
from ...tasks.session import Session
from . import borrowed, citations, docstrings, markdown, passages
from .marks import MARK, Mark
from .origin import Origin, annotation
from .text import Span, Text, find_name, ink, ink_span, name_pattern, quote

_ROLE = re.compile(r"[^`]*`(?:[^`]*?(?<!\\)<(?P<explicit>[^`]+)>|(?P<plain>[^`]+))`[^`]*", re.DOTALL)
_PARAMETER_FIELD = re.compile(
    r"\s*(?::(?:type|vartype|kwtype|paramtype) ([\\*\w]+):|:(?:param|keyword) [^:]+ ([\\*\w]+):|\*\*([\\*\w]+)\*\* :)"
)
_RETURN_FIELD = re.compile(r"\s*:(?:\w*rtype|ytype|returntype|returns?|yields?):")
_ANNOTATION_HOLDERS = (addnodes.desc_parameter, addnodes.desc_returns, addnodes.desc_annotation, nodes.paragraph)
_LONGEST_ANNOTATION = 200  # nodes
_LONGEST_PARAGRAPH = 500
_MOST_LINES = 20
_FOUND = "docsbuild_span"


def ancestors(node: Any) -> Iterator[Any]:
    while node is not None:
        yield node
        node = node.parent


def missing(node: nodes.Element) -> Json:
    role = f"{node.get('refdomain') or 'std'}:{node.get('reftype')}"
    scope = [part for part in (node.get("py:module"), node.get("py:class")) if isinstance(part, str)]
    if node.get("reftype") in ("doc", "myst") and not str(node["reftarget"]).startswith("/"):
        scope = str(node.get("refdoc", "")).split("/")[:-1]
    return {"role": role, "target": str(node["reftarget"]), "scope": scope}


def trace(session: Session, origin: Origin, node: nodes.Element) -> None:
    """For a node that was marked while it was parsed, or lies in a signature."""
    target = str(node.get("docsbuild_written") or node.get("reftarget", ""))
    described = next((each for each in ancestors(node) if isinstance(each, addnodes.desc)), None)
    header, subject = getattr(described, MARK, (None, None))
    signature = next((each for each in ancestors(node) if isinstance(each, addnodes.desc_signature)), None)
    mark: Mark | None = getattr(node, MARK, None)
    if mark:
        owner, row, parsed, offset = mark
        if isinstance(owner, str) and owner.endswith(":<autosummary>"):
            _summary_entry(session, origin, owner, parsed, target)
            return
        raw = f"[{target}]_" if node.get("refdomain") == "citation" else node.rawsource
        span = _target_span(parsed, offset, raw, target)
        lead = _annotation_in_field(parsed, target, node) or _annotation_in_entry(node, target)
    elif signature is not None and header:
        owner, row, parsed, _ = header
        lead = _annotation_in_signature(node, signature, target)
        span = _span_in_signature(parsed, signature.rawsource, lead, node)
    elif subject and not node.rawsource and (lead := _annotation_in_entry(node, target)):
        owner, row, parsed, span = None, 0, "", None
    else:
        return

    exact = span is not None
    span = span or (0, len(parsed.split("\n")[0]))
    passage, row = borrowed.passage_at(session, owner, row)
    if passage and (placed := passage.shown.place(row, parsed, *span)):
        if mark:
            lead = _annotation_in_field(passage.shown.lines[passage.shown.row_at(placed[0])], target, node)
        if not lead and described is not None and described.get("objtype") == "attribute":
            # Napoleon gives an entry under `Attributes` the type of its annotation.
            lead = annotation("attribute", target, described[0].rawsource.strip(), repeat=_repeat(node, target))
        cited = f"[{citations.as_written(target)}]_"
        passage.point(origin, placed, exact, [cited, target, target.rpartition(".")[2]], lead)
        return
    if parsed:
        origin.parsed = _own_lines(parsed, span)
    is_in_definition = subject and (not mark or parsed.startswith(passages.BASES))
    if parsed and isinstance(owner, str) and not (is_in_definition and docstrings.SOURCE_MARK in owner):
        elsewhere = borrowed.of(session, owner, parsed, node)
        elsewhere.point(origin, ink_span(parsed, *span), exact)
        # Of a link that was converted from Markdown, only the address is as it was written.
        if address := find_name(parsed[: span[1]], str(node.get("refuri", "")), max(span[0], parsed.rfind("<", *span))):
            elsewhere.point(origin, ink_span(parsed, *address), exact)
        borrowed.point_at_directive(session, origin, owner)
    if subject and target:
        origin.object, origin.homes = subject
        if signature is not None:
            lead = _annotation_in_signature(node, signature, target)
        is_class = described is not None and described.get("objtype") in ("class", "exception")
        origin.leads.append(lead or annotation("bases" if is_class else "any", target, repeat=_repeat(node, target)))


def _summary_entry(session: Session, origin: Origin, source: str, cell: str, target: str) -> None:
    """The link in a summary's first column, which is made from a line of the directive that ends at `source`."""
    origin.parsed = quote(cell, *(find_name(cell, target, cell.find("<")) or (0, len(cell))))
    file, line, _ = source.rsplit(":", 2)
    if line.isdigit() and (passage := passages.of(session, file)):
        text, parts = passage.shown, target.split(".")
        entries = (f"{short}{'.'.join(parts[at:])}" for at in range(len(parts)) for short in ("", "~"))
        rows = [row for entry in entries for row in text.rows_by_text.get(entry, ()) if row < int(line)]
        if rows:
            passage.point(origin, text.row_span(max(rows)), True)
            return
    origin.object = target
    origin.leads.append({"kind": "object"})


def _own_lines(parsed: str, span: Span) -> Json:
    start = parsed.rfind("\n", 0, span[0]) + 1
    end = (parsed + "\n").find("\n", span[1])
    return quote(parsed[start:end], span[0] - start, span[1] - start)


def _target_span(parsed: str, offset: int, raw: str, target: str) -> Span | None:
    if not raw or not parsed.startswith(raw, offset):
        # A field's type, or a role that parses its text again, where it is escaped.
        escaped = re.compile(r"(?<!\w)" + r"\\?".join(map(re.escape, target)) + r"(?!\w)")
        if parsed.startswith(target, offset) and target:
            return offset, offset + len(target)
        found = escaped.search(parsed, offset) if target else None
        return found.span() if found else find_name(parsed, re.split(r"\.|::", target)[-1], offset)
    role = _ROLE.fullmatch(raw)
    if not role or not target:
        return offset, offset + len(raw)
    start, end = role.span(role.lastgroup or 0)
    written = raw[start:end]
    if (at := written.rfind(target)) < 0:
        at, target = len(written) - len(written.lstrip()), written.strip()
    return offset + start + at, offset + start + at + len(target)


def _repeat(node: nodes.Element, target: str, within: Any = _ANNOTATION_HOLDERS) -> int:
    """How often the type's name is shown before `node`. Text is counted, since resolving replaces the references."""
    holder = next((each for each in ancestors(node) if isinstance(each, within)), node)
    before = takewhile(lambda each: each is not node, islice(holder.findall(), _LONGEST_ANNOTATION))
    texts = (each for each in before if isinstance(each, nodes.Text) and not _names_a_variable(each.parent))
    name = re.split(r"\.|::", target)[-1]
    return sum(text == name or text.endswith(f".{name}") for text in texts)


def _names_a_variable(node: nodes.Element) -> bool:
    """In Python, a parameter's name and its annotation are each a `desc_sig_name`."""
    if isinstance(node, addnodes.desc_sig_name) and isinstance(node.parent, addnodes.desc_parameter):
        return node.parent.next_node(addnodes.desc_sig_name) is node
    return isinstance(node, addnodes.literal_strong)


def _annotation_in_field(line: str, target: str, node: nodes.Element) -> Json:
    if field := _PARAMETER_FIELD.match(line):
        name = field[field.lastindex or 0].replace("\\", "").lstrip("*")
        part = "attribute" if line.lstrip().startswith(":vartype") else "parameter"
        return annotation(part, target, name, repeat=_repeat(node, target))
    return annotation("return", target, repeat=_repeat(node, target)) if _RETURN_FIELD.match(line) else None


def _annotation_in_entry(node: nodes.Element, target: str) -> Json:
    """For a type that was put straight into a finished field list."""
    for each in ancestors(node):
        if isinstance(each, nodes.paragraph) and isinstance(each[0], addnodes.literal_strong):
            return annotation("parameter", target, each[0].astext().lstrip("*"), repeat=_repeat(node, target))
        if isinstance(each, (nodes.field, addnodes.desc)):
            return annotation("return", target, repeat=_repeat(node, target)) if isinstance(each, nodes.field) else None
    return None


def _annotation_in_signature(node: nodes.Element, signature: addnodes.desc_signature, target: str) -> Json:
    signatures = [each for each in signature.parent.children if isinstance(each, addnodes.desc_signature)]
    overload = signatures.index(signature) if len(signatures) > 1 else None
    repeat = _repeat(node, target)
    for each in ancestors(node):
        if isinstance(each, addnodes.desc_parameter):
            name = re.search(r"\w+", each.astext())
            return annotation("parameter", target, name[0] if name else None, overload, repeat)
        if isinstance(each, addnodes.desc_returns):
            return annotation("return", target, None, overload, repeat)
    return annotation("any", target, None, overload, repeat)


def _signature_in(header: str, signature: str) -> Span:
    if (start := header.find(signature)) >= 0:
        return start, start + len(signature)
    # Sphinx joins the lines of a signature that end in a backslash.
    continued = re.search(r"[\\\s]*".join(map(re.escape, ink(signature).replace("\\", ""))), header)
    return continued.span() if continued else (0, len(signature))


def _span_in_signature(header: str, signature: str, lead: Json, node: nodes.Element) -> Span | None:
    start, end = _signature_in(header, signature)
    start, repeat = max(header.find("::"), start), lead["repeat"]
    if lead["part"] == "return":
        start = max(start, header.rfind("->", start, end))
    elif lead["parameter"] and (named := re.compile(rf"\b{lead['parameter']}\s*:").search(header, start)):
        start = named.end()
    elif lead["part"] == "parameter":  # as in C, where the type comes first
        start, repeat = max(start, header.find("(", start)), _repeat(node, lead["target"], addnodes.desc_parameterlist)
    elif lead["part"] == "any" and (option := re.search(r"\n\s*:(?:type|canonical):", header)):
        start = option.end()
    alike = (found for found in name_pattern(lead["target"]).finditer(header, start) if found[0] == lead["target"])
    counted = next(islice(alike, repeat, None), None)
    return counted.span() if counted else find_name(header, lead["target"], start)


def search(passage: passages.Passage, origin: Origin, row: int, node: nodes.Element) -> bool:
    """For a reference with no mark, such as one in Markdown: `row` is at best where its paragraph begins."""
    text, target = passage.shown, str(node.get("reftarget", ""))
    rows = (text.rows_by_word.get(word, []) for word in re.findall(r"\w+", target.lower()))
    named = min(filter(None, rows), key=len, default=[])
    later = named[bisect_left(named, row) :][:_MOST_LINES]
    size = sum(1 for _ in takewhile(lambda at: text.lines[at].strip(), text.rows(row + 1, _LONGEST_PARAGRAPH))) + 1
    for rows_to_try in (text.rows(row, size), *(text.rows(at, 1) for at in later)):
        # A reference can warn twice, the first time unheard, and must not take the turn of an equal one.
        if span := getattr(node, _FOUND, None) or _written_in(text, rows_to_try, node, target):
            setattr(node, _FOUND, span)
            passage.point(origin, span, True, [f"[{citations.as_written(target)}]_"])
            return True
    return False


def _written_in(text: Text, rows: range, node: nodes.Element, target: str) -> Span | None:
    paragraph = markdown.masked("\n".join(text.lines[row] for row in rows), node.get("reftype") != "myst")
    for pattern in _patterns(node, target):
        # Sphinx lowers the case of some targets.
        if found := list(re.finditer(pattern, paragraph)) or list(re.finditer(pattern, paragraph, re.IGNORECASE)):
            start, end = found[text.take_turn((rows.start, pattern), len(found))].span(1)
            offset = text.starts[rows.start] + len(ink(paragraph[:start]))
            return offset, offset + len(ink(paragraph[start:end]))
    return None


def _patterns(node: nodes.Element, target: str) -> Iterator[str]:
    """The ways in which the reference may be written, each with the target as its first group."""

    def loosely(text: str) -> str:
        return r"[\s>]+".join(map(re.escape, text.split()))

    if (role := re.fullmatch(r":([^`]+):`(?:(.*?)<)?(.+?)(>?)`", node.rawsource, re.DOTALL)) and role[3].strip():
        title = rf"{loosely(role[2])}[\s>]*<" if role[2] else ""
        yield rf"[{{:]{re.escape(role[1])}[}}:]`\s*{title}[~.]?({loosely(role[3].lstrip('~.'))})\s*>?`"
    if not target.strip():
        return
    if node.get("reftype") == "myst":
        fragment = f"#{re.escape(node['reftargetid'])}" if node.get("reftargetid") else ""
        last = target.rpartition("/")[2].lstrip("#")
        name = f"(?:{loosely(last)}|{re.escape(percent_encoded(last))})"
        yield rf"(?:\]\(\s*<?|<project:)((?:[^\s()<>]*[/#:])?{name}(?:\.\w+)?{fragment})[\s>)]"
        yield rf"\]:\s+<?((?:\S*/)?{name}(?:\.\w+)?{fragment})(?!\w)"
    yield rf"(\[{loosely(target)}\]_)"
    yield rf"[`<][~.!]?({loosely(target)})(?:\(\))?[`>]"
