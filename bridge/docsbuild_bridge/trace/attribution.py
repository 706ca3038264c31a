"""Decides which task an observed input belongs to.

Much is loaded once and used by later tasks with no sign of it, so such inputs go to a task that all of them share.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from types import FrameType

from ..protocol import Phase
from . import phases, places, routing
from .places import Owner
from .recorder import Recorder
from .task import Input, Lookup, Task

_SHARED_BY: dict[Phase, Phase] = {
    phases.STUB: phases.TEMPLATES,
    phases.WRITE: phases.RENDER,
    phases.FINISH: phases.RENDER,
}
PROJECT = "the project"


@dataclass
class Generating:
    task: Task
    is_isolated: bool
    settings: set[str | None] = field(default_factory=set)


class Attribution:
    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        # What extensions read for the present document, with the packages that were running.
        self.lent: dict[Input, set[str]] = {}
        # The same for the tables that they looked into.
        self.lent_lookups: set[tuple[Lookup, str]] = set()
        # The files that Sphinx itself opened for it.
        self.used_by_sphinx: set[str] = set()
        # The files that the project's code read outside any listener, each with the line of `conf.py`.
        self.read_by_conf: set[tuple[Input, int]] = set()
        # Those that listeners read before the documents were, by package.
        self.read_by_listeners: dict[str, set[Input]] = {}
        # What the project's modules read for an example or a plot. They may keep it for the next.
        self.read_by_modules: set[Input] = set()
        self.before_first_read: list[Callable[[str], object]] = []
        self.generators: list[Generating] = []

    def is_isolated(self) -> bool:
        return bool(self.generators) and self.generators[-1].is_isolated

    def has_own(self, used: Input) -> bool:
        """Whether the document that is being read has this input already."""
        task = self.recorder.current()
        return task.phase == phases.READ and routing.redirection() is None and used in task.inputs

    def note(self, used: Input, frame: FrameType | None) -> None:
        importer, redirection = places.importer(frame), routing.redirection()
        if self.generators and importer is None and redirection is None:
            self.generators[-1].task.inputs.add(used)
            if self.is_isolated():
                if _is_for_a_module(frame):
                    self.read_by_modules.add(used)
                return
        if importer is not None:
            self.recorder.extend(phases.IMPORT if importer is Owner.PROJECT else phases.INSTALLED).inputs.add(used)
        elif redirection is not None:
            for task_id in redirection:
                self.recorder.extend(*task_id).inputs.add(used)
        elif self.recorder.current().phase in (phases.CONFIGURE, phases.CONSISTENCY):
            self._note_for_set_up(used, frame)
        else:
            self._note_for_running_task(used, frame)

    def _note_for_running_task(self, used: Input, frame: FrameType | None) -> None:
        task = self.recorder.current()
        # A command or a download belongs to the run that made it; it must not outlast that in a task that only grows.
        lasts = used[0] not in ("command", "unknowable") or task.phase in (phases.WRITE, phases.FINISH)
        user = self.recorder.extend(_SHARED_BY[task.phase]) if lasts and task.phase in _SHARED_BY else task
        user.inputs.add(used)
        if task.phase == phases.READ and used[0] in ("file", "exists", "stat", "listing", "variable"):
            owner = places.caller(frame)[0]
            if owner is Owner.SPHINX and used[0] == "file":
                self.used_by_sphinx.add(used[1])
            elif owner in (Owner.PROJECT, Owner.INSTALLED) and used[0] != "exists":
                self.lent.setdefault(used, set()).update(_running_packages(frame))

    def _note_for_set_up(self, used: Input, frame: FrameType | None) -> None:
        task = self.recorder.current()
        if used[0] in ("command", "unknowable"):
            # After reading, an extension may keep a command's answer for each document and not ask again.
            lasts = task.phase == phases.CONSISTENCY and used[0] == "command" and not used[1][2]
            (self.recorder.extend(phases.INSTALLED) if lasts else task).inputs.add(used)
            return
        owner, reader = places.caller(frame)
        while reader and not (reader.f_code.co_name == "<module>" and places.is_project(reader.f_code.co_filename)):
            reader = reader.f_back
        if used[0] in ("variable", "variables", "today"):
            self.recorder.extend(phases.CONFIGURE).inputs.add(used)
        elif task.phase == phases.CONFIGURE and (package := self._listening_package(frame)):
            if package not in self.read_by_listeners:
                for callback in self.before_first_read:
                    callback(package)
            self.read_by_listeners.setdefault(package, set()).add(used)
        elif owner is Owner.PROJECT and reader:
            self.read_by_conf.add((used, reader.f_lineno))
        elif task.phase == phases.CONSISTENCY and used[0] == "exists":  # only the pages can show the answer
            self.recorder.extend(phases.RENDER).inputs.add(used)
        else:  # a library may keep what a file holds where nobody can compare it
            self.recorder.extend(phases.INSTALLED).inputs.add(used)

    def _listening_package(self, frame: FrameType | None) -> str | None:
        """Of the outermost listener that is running, unless that is Sphinx's own and generates nothing."""
        found = inner = None
        while frame:
            if frame.f_globals.get("__name__") == "sphinx.events":
                found = inner or found
            elif (owner := places.owner(frame.f_code.co_filename)) is Owner.PROJECT:
                inner = PROJECT
            elif owner is Owner.INSTALLED or (owner is Owner.SPHINX and self.generators):
                inner = places.package_at(frame)
            frame = frame.f_back
        return found


def _is_for_a_module(frame: FrameType | None) -> bool:
    """Whether a module of the project's is running. A script is run, not imported, and keeps nothing."""
    while frame:
        names = frame.f_globals
        if names.get("__name__") != "__main__" and names.get("__spec__") and places.is_project(names.get("__file__")):
            return True
        frame = frame.f_back
    return False


def _running_packages(frame: FrameType | None) -> Iterator[str]:
    while frame:
        yield places.package_at(frame)
        frame = frame.f_back
