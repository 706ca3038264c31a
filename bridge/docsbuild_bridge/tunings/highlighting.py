"""Keeps highlighted code by content, so that its lexer is not even loaded, and works out a style's CSS classes once."""

from __future__ import annotations

import zlib
from functools import partial
from typing import Any

import pygments
import sphinx.highlighting
from pygments.formatters.html import HtmlFormatter
from sphinx.highlighting import PygmentsBridge

from ..compat.logs import WarningCount
from ..tasks.session import Session
from .guard import expect, rely_on, replace
from .store import Store

_PLAIN = (str, int, bool, type(None))
# Sphinx may take one of these for the language that it was given.
_SUBSTITUTES = ("python", "pycon", "none")


def apply(_session: Session) -> None:
    formatter_class: Any = HtmlFormatter
    run_lexer = vars(sphinx.highlighting)["highlight"]
    expect(run_lexer, "006e4605")
    expect(formatter_class._create_stylesheet, "78e040ee")
    rely_on(PygmentsBridge.highlight_block, "f50df296")
    rely_on(PygmentsBridge.get_lexer, "4b98f419 b2d5ac40 63af3e45")
    rely_on(PygmentsBridge.get_formatter, "3543110a")
    work_out_styles, highlight_anew = formatter_class._create_stylesheet, PygmentsBridge.highlight_block
    store, warnings = Store("highlighting", pygments), WarningCount(sphinx.highlighting.logger)
    methods = PygmentsBridge.get_lexer, PygmentsBridge.get_formatter
    styles: dict[tuple[type, str], tuple[dict[Any, Any], dict[Any, Any]]] = {}
    were_stock: list[bool] = []

    def create_stylesheet(self: Any) -> None:
        if type(self) is not HtmlFormatter:
            work_out_styles(self)
            return
        key = self.style, self.classprefix
        if key not in styles:
            work_out_styles(self)
            styles[key] = self.ttype2class, self.class2style
        self.ttype2class, self.class2style = map(dict, styles[key])

    def highlight(code: str, lexer: Any, formatter: Any, outfile: Any = None) -> Any:
        were_stock[:] = [all(were_stock) and _are_stock(lexer, formatter)]
        return run_lexer(code, lexer, formatter, outfile)

    def highlight_block(
        self: Any, source: Any, lang: str, opts: Any = None, force: bool = False, location: Any = None, **options: Any
    ) -> Any:
        work = partial(highlight_anew, self, source, lang, opts, force, location, **options)
        has_stock_methods = (self.get_lexer, self.get_formatter) == tuple(it.__get__(self) for it in methods)
        settings = has_stock_methods and isinstance(source, str) and _settings(self, lang, opts or {}, options)
        if not settings:
            return work()
        key = store.key(source, settings, str(force))
        if kept := store.get(key):
            return zlib.decompress(kept).decode("utf-8", "surrogatepass")
        were_stock.clear()
        warnings_before, html = warnings.so_far, work()
        if were_stock == [True] and warnings.so_far == warnings_before:
            store.put(key, zlib.compress(html.encode("utf-8", "surrogatepass"), 1))
        return html

    replace(formatter_class, "_create_stylesheet", create_stylesheet)
    replace(sphinx.highlighting, "highlight", highlight)
    replace(PygmentsBridge, "highlight_block", highlight_block)


def _settings(bridge: Any, lang: str, lexer_options: dict[str, Any], options: dict[str, Any]) -> str | None:
    """All that the HTML depends on besides the code; none unless plain options and Pygments' own lexers settle it."""
    # The style shows only in the style sheet, since the HTML names classes.
    options = {name: it for name, it in (options | bridge.formatter_args).items() if name != "style"}
    names = lang, *_SUBSTITUTES
    if bridge.dest != "html" or bridge.formatter is not HtmlFormatter or lang == "guess":
        return None
    if not sphinx.highlighting.lexers.keys().isdisjoint(names):
        return None
    makers: list[Any] = [it for it in map(sphinx.highlighting.lexer_classes.get, names) if it]
    makers = [it if type(it) is partial else partial(it) for it in makers]
    given = options, lexer_options, *(maker.keywords for maker in makers)
    if not all(_is_of_pygments(maker.func) and not maker.args for maker in makers):
        return None
    return repr((lang, makers, given)) if all(_is_plain(list(each.values())) for each in given) else None


def _are_stock(lexer: Any, formatter: Any) -> bool:
    parts = lexer, *getattr(lexer, "filters", ())
    if type(formatter) is not HtmlFormatter or not all(_is_of_pygments(type(part)) for part in parts):
        return False
    return not (formatter.noclasses or formatter.full or formatter.tagsfile or formatter.encoding)


def _is_of_pygments(kind: object) -> bool:
    return isinstance(kind, type) and kind.__module__.startswith("pygments.")


def _is_plain(value: object) -> bool:
    return all(map(_is_plain, value)) if isinstance(value, (list, tuple)) else isinstance(value, _PLAIN)
