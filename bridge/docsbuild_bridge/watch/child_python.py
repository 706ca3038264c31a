"""Learns what is read by a Python that an extension starts for a document, such as a notebook's kernel."""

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
from ..trace import digests, places, recorder, routing
from ..trace.places import Owner
from . import files, sightings

_INJECTED = os.path.join(os.path.dirname(os.path.abspath(__file__)), "injected")

# Programs that an adapter knows to read nothing but what they are given.
converters: set[str] = set()


@dataclass
class _Child:
    task: recorder.Task
    process: int
    file_list: str


_children: list[_Child] = []
_requests: list[Request] = []


def install(request: Request) -> None:
    _requests[:] = [request]
    listeners.around(subprocess.Popen, "__init__", _start)
    recorder.before_leaving.append(collect)


def _start(start: Any, process: Any, args: Any, *more: Any, **options: Any) -> None:
    task = routing.generators[-1].task if routing.is_isolated() else recorder.current()
    is_followed = task.phase in (recorder.READ, recorder.GENERATE) and len(more) < 10  # `env` would be the tenth
    if not is_followed or places.caller(sys._getframe())[0] is not Owner.INSTALLED:
        start(process, args, *more, **options)
        return
    file_list = os.path.join(_requests[0].cache, f"files-of-{digests.unique()}")
    with routing.paused():
        variables = dict(os.environ if options.get("env") is None else options["env"])
    search_path = os.pathsep.join(filter(None, (_INJECTED, variables.get("PYTHONPATH"))))
    options["env"] = variables | {"PYTHONPATH": search_path, "DOCSBUILD_FILE_LIST": file_list}
    had_run_a_command = task.state.get("ran_command", False)
    start(process, args, *more, **options)
    task.state["ran_command"] = had_run_a_command
    program = args if isinstance(args, (str, bytes, os.PathLike)) else args[0]
    if os.path.splitext(os.path.basename(os.fsdecode(program)))[0] not in converters:
        _children.append(_Child(task, process.pid, file_list))


def collect() -> None:
    """A child that was not Python, or that started another program, may have used any of the project's code."""
    while _children:
        child = _children.pop()
        entries = _take(child.file_list)
        if ("process", child.process) not in entries or any(kind == "command" for kind, _ in entries):
            child.task.state["ran_command"] = True
        written = {path for kind, path in entries if kind == "wrote"}
        if made := set(filter(_is_input, written)):
            files.touched.update(made)
            files.unseen_work.add("write")
        for kind, path in entries:
            if kind in ("file", "exists", "listing") and path not in written and _is_input(path):
                sightings.note(kind, path)
                child.task.inputs.add((kind, path))


def _take(file_list: str) -> set[tuple[Any, Any]]:
    with suppress(OSError), routing.paused():
        with open(file_list, "rb") as file:
            entries = {tuple(json.loads(line)) for line in file if line.endswith(b"\n")}
        os.remove(file_list)
        return entries
    return set()


def _is_input(path: str) -> bool:
    """Programs keep their histories and caches in the hidden folders of the user's home."""
    request = _requests[0]
    with routing.paused():
        is_private = path.startswith(os.path.expanduser(os.path.join("~", "."))) and not path.startswith(request.root)
    is_ours = files.in_output(path) or places.is_below(path, request.cache) or "__pycache__" in path
    return places.is_project(path) and not is_private and not is_ours
