"""Finds the names and types of a docstring's entries, in Google's form, NumPy's, or as reST fields.

A rewrite moves a type away from its neighbours, and in `date (date): The date` the words alone tell nothing apart.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

# What a stretch of a line is: the `name` of an entry, the `type` of a named entry, or what is `returned` or `raised`.
Purpose = tuple[str, str]

NAME: Purpose = ("name", "")
FIELD_NAME: Purpose = ("name", "field")


class Slot(NamedTuple):
    start: int
    end: int
    purposes: list[Purpose]  # `a, b : Type` is the type of two entries


_NAMES = r"(?P<names>[\\*\w]+(?:, *[\\*\w]+)*)"
_TYPE_FIELD = re.compile(rf"\s*:(?:kw|var|param)?type(?: {_NAMES})?: (?P<type>.+)")
_ENTRY_FIELD = re.compile(rf"\s*(?::(?:param|keyword|[ic]?var) {_NAMES}:|\.\. attribute:: (?P<attribute>\S+))")
_RESULT_FIELD = re.compile(r"\s*:(?:[ry]type: (?P<returned>.+)|raises? (?P<raised>(?:`[^`]*`|:\w+:`[^`]*`|[^:`])+):)")
_GOOGLE_ENTRY = re.compile(rf"\s*{_NAMES} *(?:\((?P<type>.+?)\))?:(?!\S)")
_NUMPY_ENTRY = re.compile(rf"\s*{_NAMES} +: +(?P<type>.+)")
_GOOGLE_RESULT = re.compile(r"\s*((?::\w+:`[^`]*`|`[^`]*`|[^:`])+):(?!\S)")
_RESULT_HEADING = re.compile(r"\s*(?:(?P<returned>returns?|yields?)|(?P<raised>raises?))(?P<colon>:)?\s*$", re.I)
_UNDERLINE = re.compile(r"\s*[-=]{3,}\s*$")
_LONGEST_LINE = 500


def slots(lines: list[str]) -> dict[int, list[Slot]]:
    """By row."""
    found, attribute = dict(_results(lines)), ""
    for row, line in enumerate(lines):
        if ":" not in line or row in found or len(line) > _LONGEST_LINE:
            continue
        if entry := _TYPE_FIELD.match(line):
            found[row] = list(_named(entry, FIELD_NAME, attribute))
        elif entry := _ENTRY_FIELD.match(line):
            attribute = entry["attribute"] or attribute
            found[row] = [Slot(*entry.span(entry.lastgroup or 0), [FIELD_NAME])]
        elif entry := _RESULT_FIELD.match(line):
            found[row] = [Slot(*entry.span(entry.lastgroup or 0), [(entry.lastgroup or "", "")])]
        elif entry := _NUMPY_ENTRY.match(line) or _GOOGLE_ENTRY.match(line):
            found[row] = list(_named(entry, NAME, ""))
    return found


def _named(entry: re.Match[str], purpose: Purpose, attribute: str) -> Iterator[Slot]:
    if entry["names"]:
        yield Slot(*entry.span("names"), [purpose])
    if entry["type"]:
        names = re.findall(r"\w+", entry["names"] or attribute) or [""]
        yield Slot(*entry.span("type"), [("type", name) for name in names])


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _results(lines: list[str]) -> Iterator[tuple[int, list[Slot]]]:
    """Types with no name, which only their section's heading tells from prose."""
    kind, is_google, depth = "", False, -1
    for row, line in enumerate(lines):
        is_underlined = row + 1 < len(lines) and _UNDERLINE.match(lines[row + 1])
        if (heading := _RESULT_HEADING.match(line)) and (heading["colon"] or is_underlined):
            kind, is_google, depth = "raised" if heading["raised"] else "returned", bool(heading["colon"]), -1
        elif kind and line.strip() and not _UNDERLINE.match(line):
            depth = _indent(line) if depth < 0 else depth
            if is_underlined or _indent(line) < depth:
                kind = ""
            elif _indent(line) == depth and len(line) <= _LONGEST_LINE:
                if span := _result(line, kind, is_google):
                    yield row, [Slot(*span, [(kind, "")])]
                if is_google and kind == "returned":  # the rest describes it
                    kind = ""


def _result(line: str, kind: str, is_google: bool) -> tuple[int, int] | None:
    if not is_google:
        named = _NUMPY_ENTRY.match(line)
        return named.span("type") if named else (0, len(line))
    if typed := _GOOGLE_RESULT.match(line):
        return typed.span(1)
    return (0, len(line)) if kind == "raised" else None
