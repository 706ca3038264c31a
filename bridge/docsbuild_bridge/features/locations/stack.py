"""Reads from the call stack what was being parsed when a warning was logged, which costs nothing until there is one."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from types import FrameType
from typing import Any, NamedTuple

from docutils import nodes
from docutils.parsers.rst import Directive
from docutils.parsers.rst.states import Inliner, RSTState
from docutils.statemachine import StateMachine
from docutils.utils import Reporter
from sphinx.transforms.i18n import Locale

from . import rows
from .marks import source_of

# The methods that work through a directive's content, and their name for the current line of it.
_ENTRY_VARIABLES = {"parse_content": "entry", "get_items": "name"}
# A Markdown fence has an opening line and options, which its `block_text` may lack.
_FENCE_LINES = 8
_NEIGHBOURS = 12
_MARKDOWN_TEXT = ("inline", "fence", "colon_fence")


class Scene(NamedTuple):
    kind: str  # "inline", "line" or "directive"
    source: str
    row: int
    text: str  # a paragraph, a line, or a directive's first line; empty if unknown
    at: int = 0  # where the inline construct begins
    size: int = 1  # the lines of the directive
    entry: str | None = None
    around: tuple[str, int] | None = None  # the lines of a directive or near a line, and the row in them


def _methods() -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Each running method, innermost first: its name, its `self` and its variables."""
    frame: FrameType | None = sys._getframe()
    while frame:
        if frame.f_code.co_varnames[:1] == ("self",):
            variables = frame.f_locals
            yield frame.f_code.co_name, variables.get("self"), variables
        frame = frame.f_back


def _report() -> dict[str, Any]:
    """The keyword arguments of the docutils message that is being reported."""
    calls = (found for name, owner, found in _methods() if name == "system_message" and isinstance(owner, Reporter))
    return dict(next(calls, {}).get("kwargs", {}))


def reported_node() -> nodes.Node | None:
    node = _report().get("base_node")
    return node if isinstance(node, nodes.Node) else None


def anonymous_link() -> nodes.Element | None:
    """The first of the links that docutils is reporting, if none of them has a target."""
    found = next((each for name, _, each in _methods() if name == "apply" and "anonymous_refs" in each), {})
    return None if found.get("anonymous_targets") else next(iter(found.get("anonymous_refs", ())), None)


class MarkdownBlock(NamedTuple):
    source: str
    row: int  # as MyST counts, which in an included file or a nested fence is only near
    text: str


def markdown_block() -> MarkdownBlock | None:
    """What MyST is rendering. Its own warnings name the page, though the text be in an included file."""
    for name, owner, variables in _methods():
        if _renders_markdown(name, owner) and (token := variables.get("token")) is not None:
            while token.type not in _MARKDOWN_TEXT and token.parent is not None and token.parent.type != "root":
                token = token.parent
            text = token.content if token.type == "inline" else f"{token.markup}{token.info}\n{token.content}"
            return MarkdownBlock(str(owner.document["source"]), (token.map or [1])[0] - 1, text)
    return None


def _renders_markdown(name: str, owner: object) -> bool:
    return name.startswith("render_") and type(owner).__module__.startswith("myst_parser.")


def autodoc_subject() -> tuple[str, str, object] | None:
    """The kind, name and object that listeners to autodoc are being told about."""
    for name, _, variables in _methods():
        if name == "emit" and variables.get("name") in ("autodoc-process-docstring", "autodoc-process-signature"):
            what, fullname, subject = variables["args"][:3]
            return what, fullname, subject
    return None


def translating() -> str | None:
    """The original of the message that Sphinx is translating."""
    calls = (found for name, owner, found in _methods() if name == "apply" and isinstance(owner, Locale))
    return next(calls, {}).get("msg")


def running_notebook() -> tuple[Any, str]:
    """The notebook that myst-nb has executed, and its path."""
    client = next(owner for _, owner, _ in _methods() if type(owner).__module__.startswith("myst_nb.core.execute."))
    return client.notebook, str(client.path)


def compared_references() -> tuple[list[nodes.Element], list[nodes.Element]]:
    """Those of a message and of its translation, which Sphinx has found to differ."""
    found = next((each for name, _, each in _methods() if name == "compare_references"), {})
    return list(found.get("old_refs", ())), list(found.get("new_refs", ()))


def scenes() -> Iterator[Scene]:
    """What is being parsed, then each directive around it."""
    match, is_innermost, last_directive = None, True, None
    for name, owner, variables in _methods():
        if isinstance(owner, Inliner) and name == "parse":
            match = variables.get("match")
        elif isinstance(owner, Directive):
            if owner is not last_directive:
                entry = variables.get(_ENTRY_VARIABLES.get(name, ""))
                yield _directive(owner.state_machine, owner.lineno, owner.block_text, entry)
            is_innermost, last_directive = False, owner
        elif not is_innermost:
            continue
        elif isinstance(owner, RSTState):
            is_innermost = False
            yield _in_state(name, owner.state_machine, variables, match)
        elif _renders_markdown(name, owner):
            return


def _directive(machine: Any, lineno: int, block: str, entry: object = None) -> Scene:
    is_rst = isinstance(machine, StateMachine)
    opening = str(block).partition("\n")[0].strip() if is_rst else ""
    size = str(block).count("\n") + (1 if is_rst else _FENCE_LINES)
    source, row = source_of(machine, lineno, opening)
    entry = entry if isinstance(entry, str) else None
    return Scene("directive", source, row, opening, 0, size, entry, (str(block), 0) if is_rst else None)


def _in_state(name: str, machine: Any, variables: dict[str, Any], match: Any) -> Scene:
    if name == "inline_text" and match:
        text = variables["text"]
        # The inliner searches what is left of the text, in which escapes have kept their length.
        at = len(text) - len(match.string) + match.start()
        return Scene("inline", *source_of(machine, variables["lineno"], text), text, at)
    if name == "run_directive":
        return _directive(machine, variables["lineno"], variables["block_text"])
    lines, report = machine.input_lines, _report()
    if report.get("source") and report.get("line"):
        onwards = range(max(0, machine.line_offset - 2), len(lines))
        wanted = report["source"], report["line"] - 1
        index = next((at for at in onwards if lines.items[at] == wanted), machine.line_offset)
        if lines.items[index + 1 : index + 2] == [wanted]:
            # Some directives give all their lines one number. A paragraph ends just before the line that is at fault.
            index = machine.line_offset + (name == "text")
    elif isinstance(lineno := report.get("line") or variables.get("lineno"), int):
        index = lineno - machine.input_offset - 1
    else:
        index = machine.line_offset
    index = max(0, min(index, len(lines) - 1))
    while index and not lines[index].strip():
        index -= 1
    first = max(0, index - _NEIGHBOURS)
    around = "\n".join(lines.data[first : index + _NEIGHBOURS]), index - first
    return Scene("line", *rows.of(machine, index), lines[index].strip(), around=around)
