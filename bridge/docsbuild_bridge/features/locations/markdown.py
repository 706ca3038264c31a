"""What it takes to find a reference in Markdown, of which MyST gives at best the paragraph's first line."""

from __future__ import annotations

import re

from docutils import nodes

from .text import Text

_HIDDEN = r"<!--.*?-->|^ {0,3}%.*|(?<!\\)\\[{\[!][^\s`]*(?:`[^`]*`)?"
_AROUND_ROLES = re.compile(rf"(`{{2,}}).*?\1|{_HIDDEN}", re.MULTILINE)
_AROUND_LINKS = re.compile(rf"(`+).*?\1|{_HIDDEN}", re.MULTILINE)
_LONG_COMMENT = re.compile(r"<!--(?:(?!<!--).)*?-->", re.DOTALL)


def masked(paragraph: str, keep_roles: bool) -> str:
    """With code, comments and escaped markup blotted out. A role has single backticks of its own; a link has none."""
    return _LONG_COMMENT.sub(_blot, (_AROUND_ROLES if keep_roles else _AROUND_LINKS).sub(_blot, paragraph))


def row_of_cell(text: Text, paragraph: nodes.Element) -> int | None:
    """Some releases give every cell of a table the table's own line."""
    if not isinstance(paragraph.parent, nodes.entry):
        return None
    cells = paragraph.parent.parent
    table = cells.parent.parent.parent
    if not table.line:
        return None
    # The head and the rule under it come first.
    row = table.line - 1 + (2 + cells.parent.index(cells) if isinstance(cells.parent, nodes.tbody) else 0)
    return row if text.holds(row, paragraph.rawsource) and "|" in text.lines[row] else None


def _blot(found: re.Match[str]) -> str:
    return re.sub(r"\S", "#", found[0])
