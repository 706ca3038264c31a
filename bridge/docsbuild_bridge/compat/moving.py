"""Carries the environment and the doctrees over to a folder that has moved.

Only fields that are known to hold a path are changed. Anywhere else the old folder's name may as well be the user's own
text, as `/docs` is in a URL, so whatever holds it there has to be made again.
"""

from __future__ import annotations

import io
import os
import pickle
import re
from pathlib import PurePath
from typing import Any
from urllib.parse import quote

from docutils import nodes
from sphinx.environment import BuildEnvironment
from sphinx.project import Project

from ..trace import places

# The attribute in which a node keeps where it was written: a tuple that may begin with a path.
MARK = "docsbuild_origin"
_ENVIRONMENT_PATHS = ("dependencies", "included", "images", "dlfiles")
_FOLDERS = ("srcdir", "_srcdir", "doctreedir", "_doctreedir")
_WITH_A_SOURCE_FILE = (nodes.document, nodes.system_message, nodes.literal_block, nodes.raw)


class Ambiguous(Exception):
    """The old folder is named where a path cannot be told from text."""


class _Path:
    """Stands in a field for its new value, which is thus spared the search for the old one."""

    def __init__(self, value: object) -> None:
        self.value = value


class Move:
    def __init__(self, moves: list[list[str]]) -> None:
        self.moves = moves  # old and new, the innermost folder first
        spellings = {spelling for old, _ in moves for spelling in (old, quote(os.fsencode(old)), repr(old)[1:-1])}
        self.old_name = re.compile(f"(?:{'|'.join(map(re.escape, spellings))})" + r"(?![^\W_]|\.\w)")

    def refuse_mention(self, text: str | bytes) -> None:
        if found := self.old_name.search(text if isinstance(text, str) else text.decode(errors="replace")):
            raise Ambiguous(f"it holds the text {found[0]}, which may or may not mean the old folder")

    def applied_to(self, value: Any) -> Any:
        """A copy through pickle, which shows every object on the way. The original is spoilt."""
        paths: list[object] = []

        def visit(item: object) -> int | None:
            if isinstance(item, _Path):
                paths.append(item.value)
                return len(paths) - 1
            if isinstance(item, (str, bytes, PurePath)):
                self.refuse_mention(item if isinstance(item, bytes) else str(item))
            else:
                self._mark_paths(item)
            return None

        class Writer(pickle.Pickler):
            def persistent_id(self, item: object) -> int | None:
                return visit(item)

        class Reader(pickle.Unpickler):
            def persistent_load(self, position: Any) -> object:
                return paths[position]

        stream = io.BytesIO()
        Writer(stream, pickle.HIGHEST_PROTOCOL).dump(value)
        stream.seek(0)
        return Reader(stream).load()

    def _mark_paths(self, item: object) -> None:
        if isinstance(item, (BuildEnvironment, Project)):
            self._mark(vars(item), *_FOLDERS, *_ENVIRONMENT_PATHS)
            if originals := vars(item).get("original_image_uri"):
                vars(item)["original_image_uri"] = {self._marked(path): uri for path, uri in originals.items()}
        if isinstance(item, _WITH_A_SOURCE_FILE):
            self._mark(item.attributes, "source")
        if isinstance(item, nodes.document):
            self._mark(vars(item), "current_source", "include_log", MARK)
            self._mark(getattr(item.settings, "__dict__", {}), "_source", "_config_files")
        if isinstance(item, nodes.Node):
            self._mark(vars(item), "source")
            if isinstance(mark := vars(item).get(MARK), tuple):
                setattr(item, MARK, (self._marked(mark[0]), *mark[1:]))

    def _mark(self, fields: dict[str, Any], *names: str) -> None:
        for name in names:
            if name in fields:
                fields[name] = self._marked(fields[name])

    def _marked(self, value: Any) -> Any:
        kind = type(value)
        if isinstance(value, dict):
            pairs = [(self._marked(key), self._marked(each)) for key, each in value.items()]
            value.clear()
            value.update(pairs)
        elif kind in (list, set, tuple):
            return kind(map(self._marked, value))
        elif isinstance(value, (str, PurePath)):
            for old, new in self.moves:
                if places.is_below(str(value), old):
                    return _Path(kind(new + str(value)[len(old) :]))
        return value
