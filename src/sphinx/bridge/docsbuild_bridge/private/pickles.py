"""Saves and loads Sphinx's environment, and carries it and the doctrees over to a folder that has moved."""

from __future__ import annotations

import gc
import io
import os
import pickle
import re
from pathlib import PurePath
from typing import Any

from ..observe import routing

_preloaded: dict[str, Any] = {}


def save(environment: Any, path: str) -> None:
    """Without the configuration, which is made afresh each time and may hold secrets."""
    config, environment.config = environment.config, None
    try:
        with open(path, "wb") as file:
            pickle.dump(environment, file, pickle.HIGHEST_PROTOCOL)
    finally:
        environment.config = config


def preload(path: str) -> None:
    _preloaded[path] = load(path, [])


def load(path: str, moves: list[list[str]]) -> Any:
    if path in _preloaded and not moves:
        return _preloaded.pop(path)
    # Nothing made here is garbage, and the collector would walk it all many times over.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        environment = _read(path, moves)
        gc.freeze()
        return environment
    finally:
        if was_collecting:
            gc.enable()


def _read(path: str, moves: list[list[str]]) -> Any:
    with routing.paused(), open(path, "rb") as file:
        loaded = pickle.load(file)
    return _moved(loaded, moves) if moves else loaded


def move_doctree(path: str, moves: list[list[str]]) -> None:
    doctree = _read(path, moves)
    with open(path, "wb") as file:
        pickle.dump(doctree, file, pickle.HIGHEST_PROTOCOL)


def _moved(value: Any, moves: list[list[str]]) -> Any:
    """A copy through pickle, which lets every string and path be swapped on the way."""
    new_names = {move[0]: move[1] for move in moves}
    old_name = re.compile("(" + "|".join(map(re.escape, new_names)) + r")(?![\w.-])")
    replacements: list[object] = []

    class Writer(pickle.Pickler):
        def persistent_id(self, item: object) -> int | None:
            kind: Any = type(item)
            if kind is not str and not isinstance(item, PurePath):
                return None
            text, count = old_name.subn(lambda found: new_names[found[1]], os.fspath(item))  # type: ignore[call-overload]
            if not count:
                return None
            replacements.append(kind(text))
            return len(replacements) - 1

    class Reader(pickle.Unpickler):
        def persistent_load(self, position: Any) -> object:
            return replacements[position]

    stream = io.BytesIO()
    Writer(stream, pickle.HIGHEST_PROTOCOL).dump(value)
    stream.seek(0)
    return Reader(stream).load()
