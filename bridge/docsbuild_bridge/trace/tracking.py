"""How docsbuild's own features say what their output depends on, beyond what shows in the generated reST."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ..protocol import Json
from . import recorder
from .state import Annotating


@dataclass
class Generation:
    """One run of a directive or of a stub template, while it makes its text."""

    values: list[object] = field(default_factory=list)
    files: set[str] = field(default_factory=set)
    annotates: list[Annotating] = field(default_factory=list)


generations: list[Generation] = []
# Pairs of functions: one gives what a feature has noted for the page since it last gave, the other takes that back in a
# later reading, in place of the directive that is not run.
notes_of_features: list[tuple[Callable[[], Json], Callable[[Json], None]]] = []


@contextmanager
def generating() -> Iterator[Generation]:
    generations.append(Generation())
    try:
        yield generations[-1]
    finally:
        generations.pop()


def depends_on(value: object) -> None:
    """The document is read again when the running directive gives another value here."""
    if generations:
        generations[-1].values.append(value)


def consults(path: str | os.PathLike[str]) -> None:
    """The running directive is tried again when this file changes; outside one, the whole task is redone."""
    name = os.fspath(path)
    if generations:
        generations[-1].files.add(name)
        recorder.extend(recorder.IMPORT).inputs.add(("file", name))
    else:
        recorder.current().inputs.add(("file", name))


def remember(key: str, value: Json) -> None:
    """Keep a value for as long as the document being read is not read again."""
    depends_on((key, value))
    task = recorder.current()
    if task.phase == recorder.READ:
        values = task.state.setdefault("remembered", {}).setdefault(key, [])
        if value not in values:
            values.append(value)


def remembered(key: str) -> list[Json]:
    documents = sorted(recorder.states(recorder.READ).items())
    return [value for _, state in documents for value in state.get("remembered", {}).get(key, [])]
