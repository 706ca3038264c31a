"""Learns what is read and made by a Python that a generator or an extension starts, such as a notebook's kernel."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..compat import listeners
from ..protocol import Request
from ..trace import digests, phases, places, routing
from ..trace.places import Owner
from ..trace.task import Task
from .outside import Outside

_INJECTED = os.path.join(os.path.dirname(os.path.abspath(__file__)), "injected")


@dataclass
class _Child:
    task: Task
    process: int
    file_list: str
    # Of a hook that generates pages: the files that were ours. Its command counts as any other besides.
    generated: set[str] | None


class ChildPython:
    def __init__(self, request: Request, outside: Outside) -> None:
        self.request, self.recorder, self.attribution = request, outside.recorder, outside.attribution
        self.files, self.outputs, self.sightings = outside.files, outside.outputs, outside.sightings
        # Programs that an adapter knows to read nothing but what they are given.
        self.converters: set[str] = set()
        self._children: list[_Child] = []

    def install(self) -> None:
        listeners.around(subprocess.Popen, "__init__", self._start)
        self.recorder.before_leaving.append(self.collect)

    def _start(self, start: Any, process: Any, args: Any, *more: Any, **options: Any) -> None:
        task = self.attribution.generators[-1].task if self.attribution.generators else self.recorder.current()
        is_for_a_hook = bool(self.attribution.generators) and not self.attribution.is_isolated()
        starters = (Owner.INSTALLED, Owner.PROJECT) if is_for_a_hook else (Owner.INSTALLED,)
        is_followed = task.phase in (phases.READ, phases.GENERATE) and len(more) < 10  # `env` would be the tenth
        if not is_followed or places.caller(sys._getframe())[0] not in starters:
            start(process, args, *more, **options)
            return
        file_list = os.path.join(self.request.cache, f"files-of-{digests.unique()}")
        with routing.paused():
            os.close(os.open(file_list, os.O_WRONLY | os.O_CREAT, 0o600))
            variables = dict(os.environ if options.get("env") is None else options["env"])
            ours = (
                set(filter(self.outputs.is_ours, self.recorder.recorded_outputs.get(task.id, ())))
                if is_for_a_hook
                else None
            )
        search_path = os.pathsep.join(filter(None, (_INJECTED, variables.get("PYTHONPATH"))))
        options["env"] = variables | {"PYTHONPATH": search_path, "DOCSBUILD_FILE_LIST": file_list}
        had_run_a_command = task.state.get("ran_command", False)
        try:
            start(process, args, *more, **options)
        except BaseException:
            _take(file_list)
            raise
        if not is_for_a_hook:
            task.state["ran_command"] = had_run_a_command
        program = args if isinstance(args, (str, bytes, os.PathLike)) else args[0]
        if os.path.splitext(os.path.basename(os.fsdecode(program)))[0] in self.converters:
            _take(file_list)
        else:
            self._children.append(_Child(task, process.pid, file_list, ours))

    def collect(self) -> None:
        while self._children:
            child = self._children.pop()
            entries = _take(child.file_list)
            # A child that was not Python, or that started another program, may have used any of the project's code.
            is_opaque = ("process", child.process) not in entries or any(kind == "command" for kind, _ in entries)
            if is_opaque and child.generated is None:
                child.task.state["ran_command"] = True
            changes: dict[str, set[str]] = {"made": set(), "wrote": set(), "removed": set()}
            for kind, path in (it for it in entries if it[0] not in ("process", "command") and self._is_input(it[1])):
                if kind in changes:
                    changes[kind].add(path)
                    self.files.touched.add(path)
                    self.files.unseen_work.add("write")
                elif not any(path in paths for paths in changes.values()):
                    self.sightings.note(kind, path)
                    child.task.inputs.add((kind, path))
            if child.generated is not None:
                with routing.paused():  # the hook, or another command, may have removed what it read
                    gone = {
                        it for kind, it in entries if kind == "file" and self._is_input(it) and not os.path.lexists(it)
                    }
                self._adopt(child.generated, changes["made"], changes["wrote"], changes["removed"] | gone)
            elif child.task.phase == phases.READ:  # another document may read them
                unread = (it for it in changes["made"] | changes["wrote"] if ("file", it) not in child.task.inputs)
                child.task.outputs.update(unread)

    def _adopt(self, ours: set[str], made: set[str], wrote: set[str], removed: set[str]) -> None:
        """What it made may be all that is left of a file of the user's that was removed."""
        if removed <= made | ours:
            for path in sorted(made | (wrote & ours)):
                with routing.paused():
                    self.outputs.claim(path)
                    if os.path.isfile(path):
                        self.files.wrote(path)

    def _is_input(self, path: str) -> bool:
        """Programs keep their histories and caches in the hidden folders of the user's home."""
        request = self.request
        with routing.paused():
            is_private = path.startswith(os.path.expanduser(os.path.join("~", "."))) and not path.startswith(
                request.root
            )
        is_ours = self.files.in_output(path) or places.is_below(path, request.cache) or "__pycache__" in path
        return places.is_project(path) and not is_private and not is_ours


def _take(file_list: str) -> list[tuple[Any, Any]]:
    with suppress(OSError), routing.paused():
        with open(file_list, "rb") as file:
            entries = [tuple(json.loads(line)) for line in file if line.endswith(b"\n")]
        os.remove(file_list)
        return entries
    return []
