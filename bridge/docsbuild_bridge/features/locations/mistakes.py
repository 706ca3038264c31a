"""Which characters a warning about markup or a directive means, given the text that was being parsed."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterator

from docutils import nodes
from sphinx import addnodes

from . import markdown, tables
from .origin import Origin
from .passages import Passage
from .text import Span, Text

_START_STRING = re.compile(r"\*\*|``|_`|[*`|]")
_ROLE_NAME = re.compile(r":[\w.+-]+(?::[\w.+-]+)*:")
_INTERPRETED = re.compile(rf"(?:{_ROLE_NAME.pattern})?_?`[^`]*`(?:{_ROLE_NAME.pattern}|__?)?|\S+")
# For these, the line that docutils stopped at is itself the mistake.
_ABOUT_THE_LINE = re.compile(
    r"Unexpected indentation|ends without a blank line|line too short|underline mismatch"
    r"|Malformed table\.\n(?:.*line \d|Right border)"
)
_QUOTED = re.compile(r"""(?<!\w)(?:'([^'\n]+)'|"([^"\n]+)"|`([^`\n]+)`|\[([^\]\s]+)\])""")
_BARE = re.compile(r": (\S+)$|\b(?:attribute|label(?: of equation)?|citation|description of|import) ([^\s,;]+)", re.M)
# These go on to quote something that is not at fault.
_SUBJECT = re.compile(r"Replace '([^']+)' with |^attribute (\S+) is listed in |^(?:Object named|Line spec) '([^']+)'")
_OPTION = re.compile(
    r"""(?:unknown|duplicate) option:? "(?P<name>[^"]+)"|\(option: "(?P<valued>[^"]+)"; value:"""
    r"""|Unknown option keys?: \[?'(?P<key>[^']+)'|Invalid option value for '(?P<valued_key>[^']+)'"""
)
_BAD_DECLARATION = re.compile(r"Error when parsing|Invalid C\S* declaration|Error in declarator")
# A message about a directive's use names it, but the name is not what is wrong.
_DIRECTIVE_NAME = re.compile(r"""^'[\w:-]+': |"[\w:-]+" directive|^Directive "[\w:-]+": """)
_ARGUMENT = re.compile(r"(?:::|\})\s+(\S+?)(?=[\s(]|$)")
_HAS_WORD = re.compile(r"\w").search
_LONGEST_BLOCK = 200
_MOST_OPTIONS = 12


def inline_span(message: str, parsed: str, at: int) -> Span:
    """`at` is where the construct begins."""
    if "start-string without" in message and (opening := _START_STRING.search(parsed, at)):
        return opening.span()
    construct = _INTERPRETED.search(parsed, at)
    if not construct:
        return 0, len(parsed)
    if message.startswith("Unknown interpreted text role"):
        role = _ROLE_NAME.match(parsed, at) or _ROLE_NAME.match(parsed, parsed.rfind("`", at, construct.end()) + 1)
        return (role or construct).span()
    return construct.span()


def names_in(message: str) -> Iterator[str]:
    """What the message names, the most specific first. Paths also come without their leading folders."""
    opening = _DIRECTIVE_NAME.sub("", message.split("\n\n")[0][:2000])
    if subject := _SUBJECT.search(opening):
        yield subject[subject.lastindex or 0]
    quoted = ["".join(groups) for groups in _QUOTED.findall(opening)]
    bare = ["".join(groups).rstrip(".") for groups in _BARE.findall(opening)]
    for name in filter(_HAS_WORD, [*reversed(quoted), *bare]):
        parts = re.split(r"[/\\]", name)
        yield from filter(None, ("/".join(parts[at:]) for at in range(len(parts))))


def _named(text: Text, rows: range, message: str) -> Span | None:
    return next(filter(None, (text.find_name(rows, name) for name in names_in(message))), None)


def _filled(text: Text, row: int) -> int | None:
    """The nearest line upwards that is not blank."""
    rows = range(min(row, len(text.lines) - 1), -1, -1)
    return next((at for at in rows if text.lines[at].strip()), None)


def in_line(passage: Passage, origin: Origin, row: int, message: str) -> None:
    text = passage.shown
    if message.startswith("Literal block expected"):
        for above in reversed(text.rows(row - 3, 4)):
            if text.lines[above].rstrip().endswith("::"):
                passage.point(origin, (text.starts[above + 1] - 2, text.starts[above + 1]), True)
                return
    if (filled := _filled(text, row)) is None:
        return
    bad = tables.bad_row(message)
    # Some releases of docutils give the bad row themselves.
    bad_rows = [at for at in (row + bad[0], row) if text.holds(at, bad[1])] if bad else []
    if filled == row and _ABOUT_THE_LINE.search(message.split("\n\n")[0]):
        passage.point(origin, text.row_span(row), True)
    elif bad and bad_rows:
        passage.point(origin, text.row_span(bad_rows[0]), bad[2])
    elif named := _named(text, text.rows(filled, 1), message):
        passage.point(origin, named, True)
    else:
        passage.point(origin, text.row_span(filled), False)


def in_directive(passage: Passage, origin: Origin, rows: range, message: str, entry: str | None) -> None:
    """`entry` is the line of the directive's content that it was working on."""
    text = passage.shown
    if not rows:
        return
    if term := re.match(r"duplicate term description of (.+), other", message):
        entry = term[1]
    if entry and (span := _entry(text, rows, entry, is_repeat="duplicate" in message)):
        passage.point(origin, span, True)
        return
    argument = _ARGUMENT.search(text.lines[rows[0]])
    if argument and re.match(r"duplicate .*description of|.*failed to import|don't know which module", message, re.I):
        passage.point(origin, text.span(rows[0], *argument.span(1)), True)
    elif argument and _BAD_DECLARATION.match(message):
        passage.point(origin, text.span(rows[0], argument.start(1), len(text.lines[rows[0]])), False)
    elif named := _option(text, rows[1:_LONGEST_BLOCK], message) or _named(text, rows[:_LONGEST_BLOCK], message):
        passage.point(origin, named, True)
    else:
        in_line(passage, origin, rows[0], "")


def _option(text: Text, rows: range, message: str) -> Span | None:
    """The name of the option that the message is about, or its value if that is at fault."""
    if not (about := _OPTION.search(message.split("\n\n")[0])):
        return None
    option = re.compile(rf"[\s>]*:?({re.escape(about[about.lastgroup or 0])}):\s*(\S.*)?", re.IGNORECASE)
    uses = [(row, use) for row in rows if (use := option.match(text.lines[row]))]
    if not uses:
        return None
    row, use = uses[min(len(uses) - 1, about[0].startswith("duplicate"))]
    return text.span(row, *use.span(2 if use[2] and str(about.lastgroup).startswith("valued") else 1))


def _entry(text: Text, rows: range, entry: str, is_repeat: bool) -> Span | None:
    equal = text.rows_by_text.get(entry.strip()) or text.rows_by_text.get(f"~{entry}", [])
    equal = equal[bisect_left(equal, rows.start) : bisect_left(equal, rows.stop)]
    equal = equal[1:] if is_repeat and len(equal) > 1 else equal
    if not equal:
        return text.find_name(rows[1:_LONGEST_BLOCK], entry)
    row = equal[text.take_turn((rows.start, entry), len(equal))]
    titled = re.search(r"<([^<>]+)>\s*$", text.lines[row])
    return text.span(row, *titled.span(1)) if titled else text.row_span(row)


def at_node(passage: Passage, origin: Origin, row: int, message: str, node: nodes.Node | None) -> None:
    """After parsing, only a line is known, and it is near the node rather than on it."""
    text = passage.shown
    size = min(str(getattr(node, "rawsource", "")).count("\n") + 1, _LONGEST_BLOCK)
    upwards = list(reversed(text.rows(row - 8, 9)))
    if isinstance(node, addnodes.toctree):
        size = len(node["entries"]) + _MOST_OPTIONS
    if option := _option(text, text.rows(row, _MOST_OPTIONS), message):
        passage.point(origin, option, True)
        return
    for rows, pattern in _declarations(message, node, upwards, text.rows(row, size + 1)):
        for at in rows:
            if alike := list(re.finditer(pattern, text.lines[at], re.IGNORECASE)):
                found = alike[text.take_turn((at, pattern), len(alike))]
                # Code that does not lex is at fault somewhere below its language.
                exact = not message.startswith(("Lexing", "Could not lex"))
                passage.point(origin, text.span(at, *found.span(1)), exact)
                return
    if node is None:
        # Markdown gives the first line of the paragraph.
        size = next((at - row for at in text.rows(row + 1, _LONGEST_BLOCK) if not text.lines[at].strip()), 1)
    for name in names_in(message):
        if span := use_of(text, text.rows(row, size), name, message):
            # A reference comes here only if it was found in none of the forms that it can be written in.
            passage.point(origin, span, not isinstance(node, addnodes.pending_xref))
            return
    if (filled := _filled(text, row)) is not None:
        passage.point(origin, text.row_span(filled), False)


def use_of(text: Text, rows: range, name: str, message: str) -> Span | None:
    """Where `name` is part of some markup. Equal messages take turns."""
    marked = rf"(?:[{{|\[`<#(^]|(?:::|\}}|\{{\{{) +)[~.]?({re.escape(name)})(?![\w-])"
    marked += rf"|(?<![\w-])({re.escape(name)})_(?!\w)"
    lines = ((at, markdown.masked(text.lines[at], keep_roles=True)) for at in rows)
    uses = [(at, use) for at, line in lines for use in re.finditer(marked, line, re.IGNORECASE)]
    uses = [(at, use) for at, use in uses if use[use.lastindex or 0] == name] or uses
    if not uses:
        return None
    at, use = uses[text.take_turn((rows.start, message), len(uses))]
    return text.span(at, *use.span(use.lastindex or 0))


def _declarations(
    message: str, node: nodes.Node | None, above: list[int], below: range
) -> Iterator[tuple[list[int], str]]:
    """Lines to try, and a pattern whose first group is the offending name."""
    near = [*below[:1], *above, *below[1:]]
    if label := re.match(r"duplicate (?:label|citation) (?:of equation )?(.+), other instance", message):
        name = r"\s+".join(map(re.escape, label[1].split()))
        yield near, rf"(?:\.\. +[_\[]`?|^\s*\(|:(?:name|label): +)({name})(?:`?:|\]|\)=|\s*$)"
        title = r"\s+".join(map(re.escape, label[1].rpartition(":")[2].split()))
        yield above[:2], rf"^[\s#]*({title})\s*$"
    if isinstance(node, addnodes.toctree) and (document := _QUOTED.search(message)):
        name = re.escape(document[document.lastindex or 0].rpartition("/")[2])
        yield list(below), rf"(?:^\s*|<)((?:[^\s<]*/)?{name}(?:\.\w+)?)>?\s*$"
    if isinstance(node, nodes.Element):
        for key in ("original_uri", "uri", "language"):
            if isinstance(node.get(key), str) and (name := node[key].rpartition("/")[2]):
                yield near, rf"(?:::\s+|```|\}}\s+|\]\(|:language:\s+)((?:\S*/)?{re.escape(name)})(?![\w.])"
