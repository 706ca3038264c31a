"""Saves and loads Sphinx's environment and doctrees."""

from __future__ import annotations

import gc
import pickle
import types
from typing import IO, Any

import sphinx.builders

from ..trace import routing, vault
from .moving import Ambiguous, Move

_preloaded: dict[str, Any] = {}


def dump(value: object, file: IO[bytes], _protocol: int | None = None) -> None:
    pickle.dump(vault.Concealed(value), file, pickle.HIGHEST_PROTOCOL)


def install() -> None:
    """Has Sphinx's builders save through `dump`."""
    vars(sphinx.builders)["pickle"] = types.SimpleNamespace(**{**vars(pickle), "dump": dump})


def save(environment: Any, path: str) -> None:
    """Without the configuration, which is made afresh each time."""
    config, environment.config = environment.config, None
    try:
        with open(path, "wb") as file:
            dump(environment, file)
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
        environment = Move(moves).applied_to(read(path)) if moves else read(path)
        gc.freeze()
        return environment
    finally:
        if was_collecting:
            gc.enable()


def read(path: str) -> Any:
    with routing.paused(), open(path, "rb") as file:
        return pickle.load(file)


def move_doctree(path: str, source: str, moves: list[list[str]]) -> str | None:
    """Gives the reason to read the document again instead, if it names the old folder."""
    move = Move(moves)
    try:
        with routing.paused(), open(source, "rb") as file:
            move.refuse_mention(file.read())  # a file that it includes by its full path has not moved
        doctree = move.applied_to(read(path))
    except (Ambiguous, OSError) as error:
        return f"the project moved, and {error}"
    with open(path, "wb") as file:
        dump(doctree, file)
    return None
