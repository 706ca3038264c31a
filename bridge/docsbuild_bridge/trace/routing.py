"""Decides which task an observed input belongs to.

Much is loaded once and used by later tasks with no sign of it, so such inputs go to a task that all of them share.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from types import FrameType

from ..protocol import Phase
from . import places, recorder
from .places import Owner

_SHARED_BY: dict[Phase, Phase] = {
    recorder.STUB: recorder.TEMPLATES,
    recorder.WRITE: recorder.RENDER,
    recorder.FINISH: recorder.RENDER,
}

_redirections: list[tuple[recorder.Id, ...]] = []
# What extensions read for the present document, with the packages that were running.
lent: dict[recorder.Input, set[str]] = {}
# The same for the tables that they looked into.
lent_lookups: set[tuple[recorder.Lookup, str]] = set()
# The files that Sphinx itself opened for it.
used_by_sphinx: set[str] = set()
# The files that the project's code read outside any listener, each with the line of `conf.py`.
read_by_conf: set[tuple[recorder.Input, int]] = set()
# Those that listeners read before the documents were, by package.
read_by_listeners: dict[str, set[recorder.Input]] = {}
# What the project's modules read for an example or a plot. They may keep it for the next.
read_by_modules: set[recorder.Input] = set()
before_first_read: list[Callable[[str], object]] = []
PROJECT = "the project"


@dataclass
class Generating:
    task: recorder.Task
    is_isolated: bool
    settings: set[str | None] = field(default_factory=set)


generators: list[Generating] = []


def is_isolated() -> bool:
    return bool(generators) and generators[-1].is_isolated


class _Redirection:
    """A class, since a build enters thousands of these and a generator costs several times as much."""

    def __init__(self, task_ids: tuple[recorder.Id, ...]) -> None:
        self.task_ids = task_ids

    def __enter__(self) -> None:
        _redirections.append(self.task_ids)

    def __exit__(self, *_: object) -> None:
        _redirections.pop()


def inputs_to(*task_ids: recorder.Id) -> AbstractContextManager[None]:
    return _Redirection(task_ids)


def paused() -> AbstractContextManager[None]:
    """For work whose inputs are known by other means."""
    return inputs_to()


def is_paused() -> bool:
    return bool(_redirections) and not _redirections[-1]


def has_own(used: recorder.Input) -> bool:
    """Whether the document that is being read has this input already."""
    task = recorder.current()
    return task.phase == recorder.READ and not _redirections and used in task.inputs


def note(used: recorder.Input, frame: FrameType | None) -> None:
    importer = places.importer(frame)
    if generators and importer is None and not _redirections:
        generators[-1].task.inputs.add(used)
        if is_isolated():
            if _is_for_a_module(frame):
                read_by_modules.add(used)
            return
    if importer is not None:
        recorder.extend(recorder.IMPORT if importer is Owner.PROJECT else recorder.INSTALLED).inputs.add(used)
    elif _redirections:
        for task_id in _redirections[-1]:
            recorder.extend(*task_id).inputs.add(used)
    elif recorder.current().phase in (recorder.CONFIGURE, recorder.CONSISTENCY):
        _note_for_set_up(used, frame)
    else:
        task = recorder.current()
        # A command or a download belongs to the run that made it; it must not outlast that in a task that only grows.
        lasts = used[0] not in ("command", "unknowable") or task.phase in (recorder.WRITE, recorder.FINISH)
        (recorder.extend(_SHARED_BY[task.phase]) if lasts and task.phase in _SHARED_BY else task).inputs.add(used)
        if task.phase == recorder.READ and used[0] in ("file", "exists", "stat", "listing", "variable"):
            owner = places.caller(frame)[0]
            if owner is Owner.SPHINX and used[0] == "file":
                used_by_sphinx.add(used[1])
            elif owner in (Owner.PROJECT, Owner.INSTALLED) and used[0] != "exists":
                lent.setdefault(used, set()).update(_running_packages(frame))


def _is_for_a_module(frame: FrameType | None) -> bool:
    """Whether a module of the project's is running. A script is run, not imported, and keeps nothing."""
    while frame:
        names = frame.f_globals
        if names.get("__name__") != "__main__" and names.get("__spec__") and places.is_project(names.get("__file__")):
            return True
        frame = frame.f_back
    return False


def _note_for_set_up(used: recorder.Input, frame: FrameType | None) -> None:
    task = recorder.current()
    if used[0] in ("command", "unknowable"):
        # After reading, an extension may keep a command's answer for each document and not ask again.
        lasts = task.phase == recorder.CONSISTENCY and used[0] == "command" and not used[1][2]
        (recorder.extend(recorder.INSTALLED) if lasts else task).inputs.add(used)
        return
    owner, reader = places.caller(frame)
    while reader and not (reader.f_code.co_name == "<module>" and places.is_project(reader.f_code.co_filename)):
        reader = reader.f_back
    if used[0] in ("variable", "variables", "today"):
        recorder.extend(recorder.CONFIGURE).inputs.add(used)
    elif task.phase == recorder.CONFIGURE and (package := _listening_package(frame)):
        if package not in read_by_listeners:
            for callback in before_first_read:
                callback(package)
        read_by_listeners.setdefault(package, set()).add(used)
    elif owner is Owner.PROJECT and reader:
        read_by_conf.add((used, reader.f_lineno))
    elif task.phase == recorder.CONSISTENCY and used[0] == "exists":  # only the pages can show the answer
        recorder.extend(recorder.RENDER).inputs.add(used)
    else:  # a library may keep what a file holds where nobody can compare it
        recorder.extend(recorder.INSTALLED).inputs.add(used)


def _listening_package(frame: FrameType | None) -> str | None:
    """Of the outermost listener that is running, unless that is Sphinx's own and generates nothing."""
    found = inner = None
    while frame:
        if frame.f_globals.get("__name__") == "sphinx.events":
            found = inner or found
        elif (owner := places.owner(frame.f_code.co_filename)) is Owner.PROJECT:
            inner = PROJECT
        elif owner is Owner.INSTALLED or (owner is Owner.SPHINX and generators):
            inner = places.package_at(frame)
        frame = frame.f_back
    return found


def _running_packages(frame: FrameType | None) -> Iterator[str]:
    while frame:
        yield places.package_at(frame)
        frame = frame.f_back
