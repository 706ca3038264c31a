"""Gives the findings of `doctest` and `linkcheck` a place, a headline and a code."""

from __future__ import annotations

import doctest
import re
import traceback
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any

from docutils import nodes

from ...compat import listeners
from ...protocol import Json
from ...tasks.session import Session
from . import borrowed, docstrings, explain, marks, passages, references
from .origin import Origin
from .text import Span, Text, ink, ink_span

_PROMPT = len(">>>")
_GOES_ON = r"(?![\w/%#?=&~-]|\.\w)"
_ROLE = re.compile(r":[\w:.+-]+:`[^`]*`")
_LINK_CODES = {"broken": "broken link", "timeout": "link timed out", "redirected": "link is redirected"}


def install(session: Session, builder: str) -> None:
    docstrings.Keeping.all = True
    (_Examples if builder == "doctest" else _Links)(session)


def _passages(session: Session, node: nodes.Element) -> Iterator[tuple[passages.Passage, int]]:
    """The text that the node was parsed from and a row near it, then the rest of its document."""
    if mark := getattr(node, marks.MARK, None):
        passage, row = borrowed.passage_at(session, mark[0], mark[1])
    else:
        source, line = explain.source_and_line(session.app, node)
        passage, row = explain.passage_of(session, source, line - 1, node) if source and line else (None, 0)
    if passage:
        yield passage, row
    *_, root = references.ancestors(node)
    packed = (each for entries in getattr(root, marks.MARK, {}).values() for _, each in entries)
    for owner in (root.get("source"), *packed, "<rst_epilog>", "<rst_prolog>"):
        if other := passages.of(session, owner):
            yield other, 0


def _nearest(text: Text, wanted: str, row: int) -> int | None:
    """The offset of the ink `wanted`. docutils gives a block its first line or its last."""
    starts = [found.start() for found in re.finditer(re.escape(wanted), text.ink)] if wanted else []

    def distance(start: int) -> int:
        return max(text.row_at(start) - row, row - text.row_at(start + len(wanted) - 1), 0)

    return min(starts, key=distance, default=None)


def _origin(point: Callable[[Origin], object]) -> Json:
    origin = Origin()
    with marks.OPTIONAL:
        point(origin)
    return origin.as_json()


class _FileName(str):
    """Sphinx hands the name of a block's file to its test, and nothing else of the node."""

    node: nodes.Element


def _code_of(node: nodes.Element) -> str:
    return str(node.get("test", node.astext()))


class _Examples:
    def __init__(self, session: Session) -> None:
        from sphinx.ext.doctest import DocTestBuilder, SphinxDocTestRunner

        self.session = session
        self.blocks: list[nodes.Element] = []
        listeners.around(DocTestBuilder, "get_filename_for_node", self._name_with_node)
        listeners.around(SphinxDocTestRunner, "report_failure", self._wrong_output)
        listeners.around(SphinxDocTestRunner, "report_unexpected_exception", self._raised)

    def _name_with_node(self, get: Any, builder: Any, node: nodes.Element, docname: str) -> str:
        if self.blocks and self.blocks[0].document is not node.document:
            self.blocks.clear()
        self.blocks.append(node)
        name = _FileName(get(builder, node, docname))
        name.node = node
        return name

    def _wrong_output(self, report: Any, runner: Any, out: Any, test: Any, example: doctest.Example, got: str) -> None:
        difference = runner._checker.output_difference(example, got, runner.optionflags)
        message = f"example gave the wrong output: {example.source.strip().splitlines()[0]}\n\n{difference}"
        origin = _origin(lambda origin: self._point(origin, test, example, None))
        with self.session.warnings.restated("doctest.output", message.rstrip(), origin):
            report(runner, out, test, example, got)

    def _raised(self, report: Any, runner: Any, out: Any, test: Any, example: doctest.Example, info: Any) -> None:
        kind, error, frames = info
        own = frames.tb_next  # the first frame is doctest's
        line = own.tb_lineno if own else getattr(error, "lineno", None)
        cause = f"{kind.__name__}: {error}".splitlines()[0].rstrip(": ")
        message = f"example raised {cause}\n\n{''.join(traceback.format_exception(kind, error, own))}"
        origin = _origin(lambda origin: self._point(origin, test, example, line))
        with self.session.warnings.restated("doctest.exception", message.rstrip(), origin):
            report(runner, out, test, example, info)

    def _point(self, origin: Origin, test: doctest.DocTest, example: doctest.Example, line: int | None) -> None:
        """`line` counts from 1 in the example, and is where it raised."""
        named = [test.filename.node] if isinstance(test.filename, _FileName) else []
        # All the set-up code of a group has the name of its first block.
        whole = (each for each in (*named, *self.blocks) if _code_of(each).strip() == example.source.strip())
        has_prompts = test.docstring is not None
        node = named[0] if has_prompts else next(whole, None)
        code = _code_of(node) if node is not None else example.source
        rows = example.source.splitlines()
        first, count = (line - 1, 1) if line and line <= len(rows) else (0, len(rows))
        first += example.lineno if has_prompts else 0
        block = Text(code.split("\n"))
        start, end = block.starts[first] + _PROMPT * has_prompts, block.starts[first + count]
        settings = (passages.of(self.session, f"<doctest_global_{it}>") for it in ("setup", "cleanup"))
        for passage, row in _passages(self.session, node) if node is not None else ((it, 0) for it in settings if it):
            if (at := _nearest(passage.shown, block.ink, row)) is not None:
                passage.point(origin, (at + start, at + end), True)
                return
        if node is not None:
            borrowed.of(self.session, str(node.source), code, node).point(origin, (start, end), True)


class _Links:
    def __init__(self, session: Session) -> None:
        from sphinx.builders.linkcheck import CheckExternalLinksBuilder, HyperlinkCollector

        self.session = session
        self.origins: dict[str, Json] = {}
        listeners.around(HyperlinkCollector, "_add_uri", self._add)
        listeners.around(CheckExternalLinksBuilder, "process_result", self._process)

    def _add(self, add: Any, collector: Any, uri: str, node: nodes.Element) -> None:
        """Sphinx reports an address at its first use only, and a listener may have changed it."""
        links: dict[str, object] = vars(self.session.app.builder)["hyperlinks"]
        count = len(links)
        add(collector, uri, node)
        if len(links) > count and "://" in uri:
            self.origins[next(reversed(links))] = _origin(lambda origin: self._point(origin, uri, node))

    def _process(self, process: Any, builder: Any, result: Any) -> None:
        status = getattr(result.status, "value", result.status)
        message = f"{_LINK_CODES.get(status)}: {result.uri}\n\n{'to ' * (status == 'redirected')}{result.message}"
        restated = self.session.warnings.restated(f"linkcheck.{status}", message.rstrip(), self.origins.get(result.uri))
        with restated if status in _LINK_CODES else nullcontext():
            process(builder, result)

    def _point(self, origin: Origin, uri: str, node: nodes.Element) -> None:
        candidates = list(_passages(self.session, node))
        for passage, row in candidates:
            if span := _address(passage.shown, uri, row):
                passage.point(origin, span, True)
                return
        # A role such as those of `extlinks` makes the address of its text.
        if candidates and (mark := getattr(node, marks.MARK, None)):
            (passage, row), role = candidates[0], _ROLE.search(mark[2], mark[3])
            if role and (span := passage.shown.place(row, mark[2], *role.span())):
                passage.point(origin, span, True)
                return
        around = next((each.rawsource for each in references.ancestors(node.parent) if each.rawsource), "")
        if (at := around.find(uri)) >= 0:
            source = explain.source_and_line(self.session.app, node)[0] or ""
            borrowed.of(self.session, source, around, node).point(origin, ink_span(around, at, at + len(uri)), True)


def _address(text: Text, uri: str, row: int) -> Span | None:
    """Its first use from `row` on, else the last before. It may be wrapped, or be the start of another."""
    if ink(uri) not in text.ink:
        return None
    whole = "\n".join(text.lines)
    wrapped = r"(?:\n\s*)?".join(map(re.escape, ink(uri)))
    spans = [ink_span(whole, *found.span()) for found in re.finditer(wrapped + _GOES_ON, whole)]
    return next((span for span in spans if text.row_at(span[0]) >= row), spans[-1] if spans else None)
