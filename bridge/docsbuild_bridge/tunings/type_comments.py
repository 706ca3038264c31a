"""Spares autodoc from parsing each function again for a `# type:` comment, when its file has none."""

from __future__ import annotations

import inspect
import linecache
import re
import sys
from typing import Any

from ..tasks.session import Session
from .guard import Unexpected, expect, replace

_HOMES = ("sphinx.ext.autodoc._dynamic._type_comments", "sphinx.ext.autodoc.type_comment")
_find_comment = re.compile(r"#\s*type:(?![ \t]*ignore[\s\[])").search


def apply(_session: Session) -> None:
    home = next((sys.modules[name] for name in _HOMES if name in sys.modules), None)
    if home is None:
        raise Unexpected("autodoc reads type comments somewhere else")
    parse = home.get_type_comment
    expect(parse, "1def94cc f7d17881")
    verdicts: dict[str, tuple[list[str], bool]] = {}

    def has_none(subject: Any) -> bool:
        try:
            file = inspect.getsourcefile(inspect.unwrap(subject))
        except (OSError, TypeError, ValueError):
            return False
        if not file:
            return False
        lines = linecache.getlines(file)
        if file not in verdicts or verdicts[file][0] is not lines:
            verdicts[file] = lines, bool(lines) and not _find_comment("".join(lines))
        return verdicts[file][1]

    def get_type_comment(obj: Any, bound_method: bool = False) -> Any:
        return None if has_none(obj) else parse(obj, bound_method)

    replace(home, "get_type_comment", get_type_comment)
