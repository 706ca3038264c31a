"""`fenced-code`: Markdown fences in docstrings become code blocks.

While other hooks work on a docstring, each fence is a single word, so that none of them can rewrite the code.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from .model import Option

if TYPE_CHECKING:
    from sphinx.application import Sphinx

_OPENING = re.compile(r"( *)(`{3,}(?!.*`)|~{3,}(?!.*~)) *(.*)")
_LITERAL_BLOCK = re.compile(r" *(?:\.\. (?:code|code-block|sourcecode|parsed-literal|raw)::.*|(?!\.\. ).*::)")
_WORD = re.compile(r"docsbuildfence[0-9a-f]{16}")


class Fence(NamedTuple):
    start: int
    stop: int
    indent: int
    language: str


class FencedCode(Option[None]):
    def __init__(self) -> None:
        self._blocks: dict[str, list[str]] = {}

    def connect(self, app: Sphinx) -> None:
        app.connect("autodoc-process-docstring", self._hide, priority=-900)
        app.connect("autodoc-process-docstring", self._reveal, priority=10_000)

    def _hide(self, app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
        for fence in reversed(list(fences(lines))):
            code = [line[min(fence.indent, _indent(line)) :] for line in lines[fence.start + 1 : fence.stop - 1]]
            block = _code_block(fence.language, code)
            word = "docsbuildfence" + hashlib.sha256(ascii(block).encode()).hexdigest()[:16]
            self._blocks[word] = block
            lines[fence.start : fence.stop] = [" " * fence.indent + word]

    def _reveal(self, app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
        position = 0
        while position < len(lines):
            line, new = lines[position], [lines[position]]
            if (word := _WORD.search(line)) and word[0] in self._blocks:
                before, after = line[: word.start()], line[word.end() :].strip()
                margin = " " * len(before)
                new = [before.rstrip()] if before.strip() else []
                new += ["", *((margin + code).rstrip() for code in self._blocks[word[0]]), ""]
                if position == 0 and not before.strip():
                    del new[0]
                lines[position : position + 1] = new + ([margin + after] if after else [])
            position += len(new)


def fences(lines: list[str]) -> Iterator[Fence]:
    """The closed fences, but for those that a literal block quotes and those that are a title's underline."""
    position, literal_indent = 0, None
    while position < len(lines):
        line = lines[position].rstrip()
        if literal_indent is not None and line and _indent(line) <= literal_indent:
            literal_indent = None
        if literal_indent is None:
            if fence := _fence_at(lines, position):
                yield fence
                position = fence.stop
                continue
            if _LITERAL_BLOCK.fullmatch(line):
                literal_indent = _indent(line)
        position += 1


def _fence_at(lines: list[str], start: int) -> Fence | None:
    opening = _OPENING.fullmatch(lines[start].rstrip())
    if opening is None:
        return None
    margin, marks, info = opening.groups()
    if not info and _adorns_a_title(lines, start, marks):
        return None
    for stop in range(start + 1, len(lines)):
        text = lines[stop].strip()
        if text.startswith(marks) and not text.strip(marks[0]) and _indent(lines[stop]) < len(margin) + 4:
            language = re.match(r"[{.]*([\w+#-]*)", info)
            return Fence(start, stop + 1, len(margin), language[1] if language else "")
    return None


def _adorns_a_title(lines: list[str], position: int, marks: str) -> bool:
    above = lines[position - 1].strip() if position else ""
    below, next_below = (line.strip() for line in [*lines[position + 1 : position + 3], "", ""][:2])
    if above:
        return len(above) <= len(marks) and not above.endswith((":", ".", marks[0]))
    # An overline, or a transition.
    return len(marks) > 3 and (not below or (next_below == marks and below[0].isupper() and len(below) <= len(marks)))


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip(" "))


def _code_block(language: str, code: list[str]) -> list[str]:
    if not any(line.strip() for line in code):
        return []
    # Markdown has no complaint about an unknown language or code that does not lex, so neither should this.
    lexer = _lexer(language) if language else ""
    return [f".. code-block:: {lexer}", "   :force:", "", *(f"   {line}" for line in code)]


@cache
def _lexer(language: str) -> str:
    from pygments.lexers import find_lexer_class_by_name
    from pygments.util import ClassNotFound
    from sphinx import highlighting

    if language in highlighting.lexers or language in highlighting.lexer_classes:
        return language
    try:
        find_lexer_class_by_name(language)
    except ClassNotFound:
        return "text"
    return language.lower()
