"""What a page tells of where its text came from, in case a generator made it.

The driver knows best which pages were generated, so it is the one to decide whether any of this is used.
"""

from __future__ import annotations

import os
import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from ...trace import places
from . import homes

if TYPE_CHECKING:
    from sphinx.application import Sphinx

_KINDS = r"(?:class|static|abstract)?method|function|class|exception|attribute|data|property|type|decorator"
_DESCRIPTION = re.compile(rf"\s*\.\. +(?:py:)?(?:(?P<module>(?:current)?module)|{_KINDS}):: +(?P<name>[\w.]+)")
_NOTICE = re.compile(r"(?:\.\.|%|<!--).*(?:do not edit|auto(?:matically |-)?generated)", re.IGNORECASE)
_NOTICE_LINES = 5

_folders: list[str] = []


def note_folders(app: Sphinx, *_: object) -> None:
    """These two leave a page alone that is up to date, so a build may never see it being written."""
    _folders.clear()
    with suppress(Exception):
        _folders.extend(os.path.abspath(os.path.join(app.srcdir, folder)) for folder in _named_folders(app))


def _named_folders(app: Sphinx) -> Iterator[str]:
    if "autoapi.extension" in app.extensions and app.config.autoapi_generate_api_docs:
        yield app.config.autoapi_root
    if "sphinx_gallery.gen_gallery" in app.extensions:
        named = app.config.sphinx_gallery_conf.get("gallery_dirs", "auto_examples")
        yield from named if isinstance(named, (list, tuple)) else [named]


def output_around(file: str, lines: list[str]) -> str | None:
    """The generator's folder that holds the page, or the page itself if it says that it is generated."""
    path = os.path.abspath(os.path.join(homes.source_folder, file))
    if folder := next((each for each in _folders if places.is_below(path, each)), None):
        return homes.portable(folder)
    return file if any(map(_NOTICE.match, lines[:_NOTICE_LINES])) else None


class Subject(NamedTuple):
    name: str | None
    is_declaration: bool = False  # the row is a signature or an option, not prose


class Subjects:
    """The Python object that each row of a page describes."""

    def __init__(self, lines: list[str]) -> None:
        self._rows, self._subjects = [0], [Subject(None)]
        module = page_subject = None
        around: list[tuple[int, str]] = []  # the indentation and name of each open description
        is_declaration = False
        for row, line in enumerate(lines):
            if not line.strip():
                is_declaration = False
                continue
            depth = len(line) - len(line.lstrip())
            while around and around[-1][0] >= depth:
                around.pop()
            if (found := _DESCRIPTION.match(line)) and found["module"]:
                module = found["name"]
                page_subject = module if found["module"] == "module" else None
            elif found:
                scope, name = around[-1][1] if around else module, found["name"]
                around.append((depth, name if not scope or name.startswith(f"{scope}.") else f"{scope}.{name}"))
                is_declaration = True
            subject = Subject(around[-1][1], is_declaration) if around else Subject(page_subject)
            if subject != self._subjects[-1]:
                self._rows.append(row)
                self._subjects.append(subject)

    def at(self, row: int) -> Subject:
        return self._subjects[bisect_right(self._rows, row) - 1]
