"""Keeps highlighted code by content, and works out a style's CSS classes once instead of for every block."""

from __future__ import annotations

import zlib
from typing import TYPE_CHECKING, Any

import pygments
import sphinx.highlighting
from pygments.formatters.html import HtmlFormatter

from .guard import expect, replace
from .store import Store

if TYPE_CHECKING:
    from sphinx.application import Sphinx

_PLAIN = (str, int, bool, type(None))


def apply(_app: Sphinx) -> None:
    formatter_class: Any = HtmlFormatter
    highlight_anew = vars(sphinx.highlighting)["highlight"]
    expect(highlight_anew, "006e4605")
    expect(formatter_class._create_stylesheet, "78e040ee")
    work_out_styles, store = formatter_class._create_stylesheet, Store("highlighting", pygments)
    styles: dict[tuple[type, str], tuple[dict[Any, Any], dict[Any, Any]]] = {}

    def create_stylesheet(self: Any) -> None:
        if type(self) is not HtmlFormatter:
            work_out_styles(self)
            return
        key = self.style, self.classprefix
        if key not in styles:
            work_out_styles(self)
            styles[key] = self.ttype2class, self.class2style
        self.ttype2class, self.class2style = map(dict, styles[key])

    # Text that a lexer rejects raises, so it is never kept, and Sphinx warns about it each time.
    def highlight(code: str, lexer: Any, formatter: Any, outfile: Any = None) -> Any:
        settings = _settings(lexer, formatter) if outfile is None else None
        if settings is None:
            return highlight_anew(code, lexer, formatter, outfile)
        key = store.key(code, settings)
        if kept := store.get(key):
            return zlib.decompress(kept).decode("utf-8", "surrogatepass")
        html = highlight_anew(code, lexer, formatter)
        store.put(key, zlib.compress(html.encode("utf-8", "surrogatepass"), 1))
        return html

    replace(formatter_class, "_create_stylesheet", create_stylesheet)
    replace(sphinx.highlighting, "highlight", highlight)


def _settings(lexer: Any, formatter: Any) -> str | None:
    """All that the HTML depends on besides the code; none unless Pygments' own classes and plain options settle it."""
    parts = (lexer, *getattr(lexer, "filters", ()), formatter)
    if type(formatter) is not HtmlFormatter or not all(type(part).__module__.startswith("pygments.") for part in parts):
        return None
    if formatter.noclasses or formatter.full or formatter.tagsfile or formatter.encoding:
        return None
    # The style shows only in the style sheet, since the HTML names classes.
    options = [{name: value for name, value in part.options.items() if name != "style"} for part in parts]
    if not all(_is_plain(value) for each in options for value in each.values()):
        return None
    return repr((list(map(type, parts)), options))


def _is_plain(value: object) -> bool:
    return all(map(_is_plain, value)) if isinstance(value, (list, tuple)) else isinstance(value, _PLAIN)
