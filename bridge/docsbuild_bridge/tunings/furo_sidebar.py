"""Has Furo add its checkboxes to each kind of line in the sidebar once. It parses the whole sidebar for every page."""

from __future__ import annotations

import functools
import re
import sys
from typing import Any

from ..tasks.session import Session
from .guard import expect, replace

# No tag in a title may make the parser treat the lines after it differently.
_TITLE = r"(?:[^<>]|</?(?:span|code|em|strong|sub|sup|cite|abbr|kbd)(?: [\w-]+=\"[^\"<>]*\")*>)*"
_LIST = r'<ul(?: class="\w+")?>'
_ENTRY = re.compile(rf'<li class="([\w -]+)"><a class="[\w ]+" href="[^"<>]*">{_TITLE}</a>(?:</li>|({_LIST}))')
_CAPTION = re.compile(rf'<p class="caption" role="heading">{_TITLE}</p>')
_UNCHANGED = re.compile(rf"{_LIST}|</ul>|</li>|")
_END_OF_BRANCH = "</ul></li>"
_CHECKBOX = "toctree-checkbox-"
_THIS_PAGE = " current-page"
# An address or a run of text that the parser gives back as it is, also inside an attribute.
_WORDING = re.compile(r"""((?<= href=")[^"'&<>]+(?=")|(?<=>)(?=[^<]*[^\s<])[^"'&<>]+(?=<))""")
_BLANK = re.compile(r"\ue000(\d+)\ue000")


def apply(_session: Session) -> None:
    furo: Any = sys.modules["furo"]
    decorate = furo.get_navigation_tree.__wrapped__  # its own cache holds every page's sidebar for ever
    expect(decorate, "6469301a 9fea6d67")

    @functools.lru_cache(maxsize=50_000)
    def decorate_line(line: str) -> tuple[str, bool, bool] | None:
        """With whether it has a checkbox, and whether it leads to the page."""
        if _CHECKBOX in line or _THIS_PAGE in line or "\ue000" in line:
            return None
        parts = _WORDING.split(line)
        form = decorate_form("".join(f"\ue000{at}\ue000" if at % 2 else it for at, it in enumerate(parts)))
        return form and (_BLANK.sub(lambda blank: parts[int(blank[1])], form[0]), form[1], form[2])

    @functools.lru_cache(maxsize=5_000)
    def decorate_form(line: str) -> tuple[str, bool, bool] | None:
        if _UNCHANGED.fullmatch(line):
            return line, False, False
        entry = _ENTRY.fullmatch(line)
        if not (entry or _CAPTION.fullmatch(line)):
            return None
        is_branch, is_current = bool(entry and entry[2]), bool(entry and "current" in entry[1].split())
        text = decorate(line + _END_OF_BRANCH).removesuffix(_END_OF_BRANCH) if is_branch else decorate(line)
        return text, is_branch, is_current

    def get_navigation_tree(html: str) -> Any:
        lines: list[str] = []
        checkboxes, last_current = 0, None
        for decorated in map(decorate_line, html.split("\n")):
            if decorated is None:
                return decorate(html)
            text, is_branch, is_current = decorated
            if is_branch:
                checkboxes += 1
                text = text.replace(f'"{_CHECKBOX}1"', f'"{_CHECKBOX}{checkboxes}"')
            if is_current:
                if last_current is not None:
                    lines[last_current] = lines[last_current].replace(_THIS_PAGE, "")
                last_current = len(lines)
            lines.append(text)
        return "\n".join(lines)

    replace(furo, "get_navigation_tree", get_navigation_tree)
