"""The bad row of a malformed table, where docutils names only the table's first line."""

from __future__ import annotations

import re

from docutils.utils import column_width

_BORDER = re.compile(r"\+[-=+]+\+")


def bad_row(message: str) -> tuple[int, str, bool] | None:
    """Its number in the table that the message quotes, its text, and whether it is certainly the one."""
    opening, _, quoted = message.partition("\n\n")
    lines = quoted.splitlines()
    if not opening.startswith("Malformed table.") or not lines:
        return None
    if "does not match top border" in opening:
        return len(lines) - 1, lines[-1], True
    if not _BORDER.fullmatch(lines[0]):
        return None
    for row, line in enumerate(lines):
        if column_width(line) != len(lines[0]) or not line.endswith(("+", "|")):
            return row, line, True
    return None if _BORDER.fullmatch(lines[-1]) else (len(lines) - 1, lines[-1], False)
