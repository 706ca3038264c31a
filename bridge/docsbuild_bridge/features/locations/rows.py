"""The true source and row of a line, where docutils numbers text afresh: a part of a file, a caption, a CSV cell."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import FrameType
from typing import Any

from docutils.parsers.rst import Directive
from docutils.parsers.rst.directives.misc import Include
from docutils.parsers.rst.states import NestedStateMachine
from docutils.statemachine import StateMachine

_ORIGIN = "docsbuild_first_row"
_SEARCHED = "docsbuild_searched"

# For each file that the document includes, the lines left out before each part. The last is the one being parsed.
skipped: dict[str, list[int]] = {}


def install() -> None:
    include: Any = Include
    run = include.run

    def run_and_count(self: Any) -> Any:
        made = run(self)
        if not made:  # the text went into the parser's input
            with suppress(Exception):
                # Sphinx has made the argument a full path.
                path = os.path.abspath(self.arguments[0])
                skipped.setdefault(path, []).append(_lines_before(self, path))
        return made

    include.run = run_and_count


def _lines_before(directive: Any, path: str) -> int:
    options = directive.options
    if "start-line" not in options and "start-after" not in options:
        return 0
    encoding = options.get("encoding", directive.state.document.settings.input_encoding)
    with open(path, encoding=encoding, errors="replace") as file:
        lines = file.read().split("\n")
    first = slice(options.get("start-line"), None).indices(len(lines) - (not lines[-1]))[0]
    text = "\n".join(lines[first:])
    marker = options.get("start-after", "") or ("\n\n" if "start-after" in options else "")
    return first + text.count("\n", 0, text.index(marker) + len(marker))


def of(machine: Any, index: int) -> tuple[str, int]:
    """For the line at `index` of the machine's input."""
    lines = machine.input_lines
    if not 0 <= index < len(lines.items):
        return "", 0
    source, row = lines.items[index]
    if row == index and lines.parent is None and isinstance(machine, NestedStateMachine):
        if not hasattr(lines, _ORIGIN):
            setattr(lines, _ORIGIN, _in_directive(lines))
        if first := getattr(lines, _ORIGIN):
            return first[0], first[1] + index
    source = str(source or "")
    parts = skipped.get(os.path.abspath(source)) if skipped else None
    return source, (row or 0) + (parts[-1] if parts else 0)


def _in_directive(lines: Any) -> tuple[str, int] | None:
    """Where the running directive took these lines from. It takes its pieces in order, and they may be equal."""
    directive, opening = next(running_directives(), None), lines.data[0].strip()
    if not directive or not opening or not isinstance(directive.state_machine, StateMachine):
        return None
    if lines is directive.content:  # numbered truly, and from 0 only if it opens its file
        return None
    machine, block = directive.state_machine, directive.block_text
    # The first line has the title, which is parsed in place.
    start, row = getattr(directive, _SEARCHED, (max(0, block.find("\n")), 0))
    at = block.find(opening, start)
    if at < 0 or machine.input_lines is lines:
        return None
    row += block.count("\n", start, at)
    closing = lines.data[-1].strip()
    end = max(at + len(opening), block.find(closing, at) + len(closing))
    setattr(directive, _SEARCHED, (end, row + block.count("\n", at, end)))
    source, first = of(machine, directive.lineno - machine.input_offset - 1)
    return source, first + row


def running_directives() -> Iterator[Any]:
    """Innermost first."""
    frame: FrameType | None = sys._getframe()
    while frame:
        if frame.f_code.co_name == "run" and isinstance(owner := frame.f_locals.get("self"), Directive):
            yield owner
        frame = frame.f_back
