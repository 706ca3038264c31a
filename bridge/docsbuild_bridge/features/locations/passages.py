"""The two kinds of text that docutils parses, pages and docstrings, and how a span of each leads to a file."""

from __future__ import annotations

import json
import os
import re
import zlib
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from ...protocol import Json
from ...tasks.session import Session
from ...trace import phases, routing
from . import generated, homes
from .alignment import Alignment
from .origin import Origin
from .origin import annotation as in_definition
from .text import Span, Text, quote

if TYPE_CHECKING:
    from sphinx.application import Sphinx

NOTEBOOK = ".ipynb"
BASES = "Bases: "

_CONVERTERS = ("nbsphinx_custom_formats", "nb_custom_formats")
_INVENTORY = re.compile(r"\w+:(?=\w)")


class Passage:
    shown: Text

    def point(
        self, origin: Origin, span: Span, exact: bool, spellings: Sequence[str] = (), annotation: Json = None
    ) -> None:
        """Adds the leads for a span of `shown`.

        If a rewrite made that text, its author may have written one of `spellings`, or an `annotation`.
        """
        raise NotImplementedError


class Page(Passage):
    def __init__(self, path: str, text: str) -> None:
        self.path = path
        self.shown = Text(text.split("\n"))

    def point(
        self, origin: Origin, span: Span, exact: bool, spellings: Sequence[str] = (), annotation: Json = None
    ) -> None:
        origin.leads.append(_page_lead(homes.portable(self.path), self.shown, span, exact, annotation))


@lru_cache(maxsize=4)
def _subjects(text: Text) -> generated.Subjects:
    return generated.Subjects(text.lines)


def _page_lead(file: str, text: Text, span: Span, exact: bool, annotation: Json = None) -> Json:
    row = text.row_at(span[0])
    subject, is_bases = _subjects(text).at(row), text.lines[row].lstrip().startswith(BASES)
    excerpt = {
        "quote": text.quote(span, margin=4) if span[0] < span[1] else quote("", 0, 0),
        "exact": exact,
        "object": subject.name,
        "annotation": in_definition("bases", text.ink[span[0] : span[1]]) if is_bases else annotation,
        "is_declaration": subject.is_declaration or is_bases,
        "generated": generated.output_around(file, text.lines),
    }
    return {
        "kind": "page",
        "file": file,
        "line": row + 1,
        "start": span[0] - text.starts[row],
        "length": span[1] - span[0],
        "opening": text.ink[span[0] : min(span[1], span[0] + 40)],
        "excerpt": excerpt,
    }


class Docstring(Passage):
    def __init__(self, name: str | None, found: list[homes.Home], written: list[str], shown: list[str] | None) -> None:
        self.name, self.homes = name, found
        self.written = Text(written)
        self.shown = self.written if shown is None else Text(shown)
        self.is_rewritten = self.shown.ink != self.written.ink
        self.checksum = zlib.crc32(self.written.ink.encode(errors="replace"))

    @cached_property
    def alignment(self) -> Alignment:
        return Alignment(self.written, self.shown)

    def point(
        self, origin: Origin, span: Span, exact: bool, spellings: Sequence[str] = (), annotation: Json = None
    ) -> None:
        origin.object, origin.homes, origin.parsed = self.name, self.homes, self.shown.quote(span)
        if carried := self.alignment.carry(span) if self.is_rewritten else span:
            origin.leads.append(self._lead(carried, exact))
            return
        # numpydoc links `int` to `python:int`.
        inventory = _INVENTORY.match(origin.parsed["text"])
        if inventory and (carried := self.alignment.carry((span[0] + inventory.end(), span[1]))):
            origin.leads.append(self._lead(carried, exact))
            return
        if annotation:
            origin.leads.append(annotation)
        if respelt := self._respelt(span, spellings):
            origin.leads.append(self._lead(respelt[0], exact and respelt[1]))
        elif not annotation:
            origin.leads.append({"kind": "added", "quote": origin.parsed, "exact": exact})

    def _respelt(self, span: Span, spellings: Sequence[str]) -> tuple[Span, bool] | None:
        """What a rewrite made the span of, and whether that is the offending text itself."""
        row = self.shown.row_at(span[0])
        source = self.alignment.carry_row(row)
        if source is not None and self.written.lines[source].strip() in self.shown.rows_by_text:
            source = None  # that line is still there, so this one only resembles it
        if source is not None:
            for spelling in spellings:
                if found := self.written.find_name([source], spelling):
                    return found, True
        # An alias for a type becomes the title of the link to it.
        title = re.search(r"`([^`<]+?)\s*<$", self.shown.quote(span)["before"])
        size = len("".join(title[1].split())) if title else 0
        if title and (carried := self.alignment.carry((span[0] - 1 - size, span[0] - 1))):
            return carried, title[1].rpartition(".")[2] in spellings
        if written_type := self.alignment.carry_type(span):
            return written_type, False
        return None if source is None else (self.written.row_span(source), False)

    def _lead(self, span: Span, exact: bool) -> Json:
        return {
            "kind": "docstring",
            "size": len(self.written.ink),
            "checksum": self.checksum,
            "start": span[0],
            "quote": self.written.quote(span, margin=2),
            "exact": exact,
        }


class RewrittenPage(Docstring):
    def __init__(self, file: str, written: list[str], shown: list[str]) -> None:
        super().__init__(None, [], written, shown)
        self.file = file

    def _lead(self, span: Span, exact: bool) -> Json:
        return _page_lead(self.file, self.written, span, exact)


@lru_cache(maxsize=256)
def unpack(packed: bytes) -> Docstring:
    name, found, written, shown = json.loads(zlib.decompress(packed))
    return RewrittenPage(found, written, shown) if isinstance(found, str) else Docstring(name, found, written, shown)


def read(path: str, encoding: str) -> str | None:
    try:
        with routing.paused(), open(path, encoding=encoding, errors="replace") as file:
            return file.read().removeprefix("\ufeff")
    except (OSError, ValueError, LookupError):
        return None


@lru_cache(maxsize=64)
def _page(path: str, encoding: str) -> Page | None:
    text = read(path, encoding)
    return None if text is None else Page(path, text)


def is_converted(app: Sphinx, source: str) -> bool:
    """Whether the parser makes other text of the file, to which all line numbers then refer."""
    custom = (suffix for name in _CONVERTERS if name in app.config for suffix in app.config[name])
    return source.endswith((NOTEBOOK, *custom))


@lru_cache(maxsize=2)
def _setting(conf: str, name: str, text: str) -> Docstring:
    return Docstring(None, [(homes.portable(conf), name)], text.splitlines(), None)


def of(session: Session, owner: bytes | str | None) -> Passage | None:
    """The passage for a packed docstring, or for what docutils calls a source."""
    if isinstance(owner, bytes):
        return unpack(owner)
    if not owner or is_converted(session.app, owner):
        return None
    for name in ("rst_prolog", "rst_epilog", "doctest_global_setup", "doctest_global_cleanup"):
        if f"<{name}" in owner:
            return _setting(os.path.join(session.app.confdir, "conf.py"), name, session.app.config[name] or "")
    page = _page(os.path.abspath(owner), session.app.config.source_encoding)
    # A task may warn of another page, as an index does for its sidebar. Consistency is checked after any reading.
    if page and session.recorder.current().phase != phases.CONSISTENCY:
        session.outside.files.used("file", page.path, None)
    return page
