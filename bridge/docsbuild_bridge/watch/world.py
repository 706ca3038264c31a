"""Variables read, commands run and connections made."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable
from types import CodeType, FrameType
from typing import Any

from ..trace import phases, places, routing, system, vault
from ..trace.places import Owner
from ..trace.recorder import Recorder
from ..trace.task import Id, Input
from . import large_files
from .children import Children
from .files import Files

# Libraries ask for these to find their way about the machine or to dress a terminal.
_ABOUT_THE_MACHINE = re.compile(
    r"(?i)(PATH|PATHEXT|HOME|USER|LOGNAME|USERPROFILE|APPDATA|TMPDIR|TEMP|TMP|SHELL|DISPLAY|VIRTUAL_ENV|XDG_\w+"
    r"|COLUMNS|LINES|TERM|TERM_\w+|COLORTERM|(NO|FORCE|CLI)_?COLOR|\w+_PROXY|CI|_?PYTHON\w*)$"
)
# These name files without reading them.
_ABOUT_HISTORY = (("git", "log"), ("git", "ls-tree"), ("git", "ls-files"))
_FIXED_DATE = "SOURCE_DATE_EPOCH"


class World:
    def __init__(self, recorder: Recorder, files: Files, children: Children) -> None:
        self.recorder, self.files, self.children = recorder, files, children
        self.attribution, self.sightings = files.attribution, files.sightings
        self.variables_set: set[str] = set()
        self.variables_at_import: set[str] = set()  # read while an installed package was being imported
        self.connected: set[Id] = set()
        self._copiers: set[CodeType] = set()

    def install(self, on: dict[str, Callable[..., None]]) -> None:
        for folder in places.site_folders:
            self.sightings.note("packages", folder)
        on.update({"subprocess.Popen": self._popen, "os.system": self._system, "os.posix_spawn": self._spawn})
        on.update({"socket.getaddrinfo": self._connecting, "socket.connect": self._connecting})
        on["os.putenv"] = on["os.unsetenv"] = lambda name, *_: self.variables_set.add(os.fsdecode(name))
        kind: Any = type(os.environ)
        get, iterate = kind.__getitem__, kind.__iter__

        def get_watched(variables: Any, name: Any) -> Any:
            if isinstance(name, (str, bytes)):
                self._variable_read(os.fsdecode(name), sys._getframe(1))
            return get(variables, name)

        def iterate_watched(variables: Any) -> Any:
            self._variables_listed(sys._getframe(1))
            return iterate(variables)

        kind.__getitem__, kind.__iter__ = get_watched, iterate_watched

    def _variable_read(self, name: str, frame: FrameType) -> None:
        owner, reader = places.caller(frame)
        if routing.is_paused() or reader is None:
            return
        if owner is not Owner.PROJECT and (reader.f_code in self._copiers or _ABOUT_THE_MACHINE.match(name)):
            return
        variable: Input = "variable", system.variable_name(name)
        if owner is not Owner.SPHINX:
            vault.variables_read.add(variable[1])
        # autodoc asks for one with each object, and finding whose input it is takes a walk down a deep stack.
        if owner is Owner.SPHINX and name != _FIXED_DATE and self.attribution.has_own(variable):
            return
        at_import = owner is not Owner.PROJECT and places.importer(frame) in (Owner.INSTALLED, Owner.SPHINX)
        if at_import:
            self.variables_at_import.add(name)
        if at_import and owner is Owner.SPHINX:  # for the gettext builder's date, and for the terminal
            self.recorder.extend(phases.CONFIGURE).inputs.add(variable)
        else:
            self.attribution.note(variable, frame)
        is_configuring = self.recorder.current().phase == phases.CONFIGURE and not self.attribution.is_isolated()
        if owner is Owner.INSTALLED and is_configuring:  # it may be kept where no configuration shows it
            self.recorder.extend(phases.INSTALLED).inputs.add(variable)
        # Whoever asks for it uses the clock when it is not set.
        if name == _FIXED_DATE and not at_import:
            self.attribution.note(("today", None), frame)

    def _variables_listed(self, frame: FrameType | None) -> None:
        """Libraries copy them all for child processes. Only one that the project calls may do so for a setting."""
        owner, reader = places.caller(frame)
        if reader and owner is not Owner.PROJECT:
            self._copiers.add(reader.f_code)
        while reader and places.owner(reader.f_code.co_filename) in (Owner.PYTHON, Owner.INSTALLED):
            reader = None if reader.f_code.co_name == "<module>" else reader.f_back
        if reader and places.is_project(reader.f_code.co_filename):
            self.attribution.note(("variables", None), frame)

    def _popen(self, _executable: Any, args: Any, folder: Any, variables: Any) -> None:
        self._ran(system.words_of(args), folder, variables)

    def _system(self, line: Any) -> None:
        self._ran(system.words_for_shell(os.fsdecode(line)), None, None)

    def _spawn(self, _path: Any, args: Any, variables: Any) -> None:
        if sys._getframe(2).f_globals.get("__name__") != "subprocess":
            self._ran(args, None, variables)

    def _ran(self, args: Any, folder: Any, variables: Any) -> None:
        frame = sys._getframe(3)
        argv, cwd = tuple(os.fsdecode(arg) for arg in args), os.path.abspath(os.fsdecode(folder or "."))
        if large_files.FACTS_FLAG in argv:  # ours, and it writes only to the cache
            return
        by_project = places.caller(frame)[0] is Owner.PROJECT and not _is_probing_the_machine(frame)
        if _is_looking_for_a_module(frame):
            self.recorder.extend(phases.IMPORT).inputs.add(("unknowable", "importing a module runs a build command"))
        command: Input = "command", (argv, cwd, by_project)
        self.sightings.note_command(command)
        self.attribution.note(command, frame)
        self.files.unseen_work.add("command")
        with routing.paused():
            given = variables.values() if isinstance(variables, dict) else map(os.environ.get, self.variables_set)
            self.children.before_command([*argv, *map(os.fsdecode, filter(None, given))], cwd)
        task = self.recorder.current()
        if task.phase in (phases.READ, phases.WRITE) and not self.attribution.is_isolated():
            task.state["ran_command"] = True
        for word in () if argv[:2] in _ABOUT_HISTORY else argv[1:]:
            path = os.path.normpath(os.path.join(cwd, word))
            with routing.paused():
                is_file = "\0" not in word and os.path.isfile(path)
            if is_file and not self.files.in_output(path):
                self.files.used("file", path, frame)

    def _connecting(self, *details: Any) -> None:
        if isinstance(details[-1], (str, bytes)):  # a local socket, as multiprocessing makes
            return
        self.connected.add(self.recorder.current().id)
        system.used_network()
        frame: FrameType | None = sys._getframe(2)
        while frame and places.owner(frame.f_code.co_filename) in (Owner.PYTHON, Owner.INSTALLED):
            frame = frame.f_back
        if frame and places.is_project(frame.f_code.co_filename):
            self.attribution.note(("unknowable", "the project's code uses the network"), frame)

    def distrust_failed_downloads(self) -> None:
        for task_id in self.connected:
            task = self.recorder.done.get(task_id)
            if task and task.warnings:
                task.inputs.add(("unknowable", "a download may have failed in the last build"))


def _is_looking_for_a_module(frame: FrameType | None) -> bool:
    """An editable install of compiled code, as meson-python makes, rebuilds it then."""
    while frame and frame.f_code.co_name not in ("find_spec", "<module>"):
        frame = frame.f_back
    return frame is not None and frame.f_code.co_name == "find_spec"


def _is_probing_the_machine(frame: FrameType | None) -> bool:
    """`platform` and `ctypes` run small commands of their own."""
    while frame and places.owner(frame.f_code.co_filename) is Owner.PYTHON:
        if frame.f_globals.get("__name__") in ("platform", "ctypes.util", "uuid"):
            return True
        frame = frame.f_back
    return False
