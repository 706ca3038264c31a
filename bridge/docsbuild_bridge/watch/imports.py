"""The modules that a build loads, and the order in which it loads the project's.

Importing one module can change what another shows, so work that is redone must find the imports of the work that is
skipped before it.
"""

from __future__ import annotations

import builtins
import importlib
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import ModuleType
from typing import Any

from ..trace import phases, places
from ..trace.places import Owner
from ..trace.recorder import Recorder
from ..trace.state import Import
from . import large_files
from .files import Files
from .threads import Threads

_bootstrap: Any = sys.modules["_frozen_importlib"]
_REAL = builtins.__import__, _bootstrap._gcd_import


class Imports:
    def __init__(self, recorder: Recorder, files: Files, threads: Threads) -> None:
        self.recorder, self.files, self.sightings, self.threads = recorder, files, files.sightings, threads
        self.load_order: list[str] = []  # of everything but the project's modules
        self.before_project: int | None = None  # how many of those came before the project's first
        # Project modules that other code asked for since `take`: name, mocked packages.
        self.requested: list[Import] = []
        self.on_project_import: list[Callable[[], None]] = []
        self._skipped: list[Import] = []
        self._repeating = 0
        self._not_the_projects: set[ModuleType] = set()  # some libraries import in their innermost loops

    def install(self) -> None:
        """The message for `python -v` is the one sign of an import's end that puts no frame of ours around it."""
        tell = _bootstrap._verbose_message

        def tell_and_note(message: str, *details: Any, **options: Any) -> None:
            if message == "import {!r} # {!r}":
                self.threads.after_import(details[0])
            if sys.flags.verbose:
                tell(message, *details, **options)

        _bootstrap._verbose_message = tell_and_note

    def loading(self, name: str, path: str) -> None:
        """Told of each source module just before it runs."""
        self.threads.before_import()
        if not places.is_project(path):
            self.load_order.append(name)
            return
        for callback in self.on_project_import:
            callback()
        large_files.refuse_past_limit(path)
        if self.before_project is None:
            self.before_project = len(self.load_order)
        self.sightings.note("file", path)
        self.recorder.extend(phases.IMPORT).inputs.add(("file", path))
        frame: Any = sys._getframe()
        while frame and not (frame.f_code.co_name == "<module>" and places.is_project(frame.f_code.co_filename)):
            frame = frame.f_back
        if not frame and not self._repeating:
            mocked = [
                package for finder in sys.meta_path for package in getattr(finder, "__dict__", {}).get("modnames", ())
            ]
            self.requested.append([name, mocked])

    def take(self) -> list[Import]:
        taken, self.requested[:] = self.requested[:], []
        return taken

    def skip(self, recorded: list[Import]) -> None:
        """The imports of a task that is not redone. They are made once something could tell the difference."""
        self._skipped.extend(recorded)

    def catch_up(self) -> None:
        pending, self._skipped[:] = self._skipped[:], []
        self.repeat(pending)

    def repeat(self, recorded: Iterable[Import], *, as_requested: bool = False) -> None:
        for name, mocked in recorded:
            if name in sys.modules:
                continue
            if as_requested:
                self.requested.append([name, mocked])
            self._repeating += 1
            try:
                with self.unwatched(), warnings.catch_warnings(), _mocking(mocked):
                    warnings.simplefilter("ignore")
                    importlib.import_module(name)
            except (Exception, SystemExit):
                pass  # whoever needs the module reports that
            finally:
                self._repeating -= 1

    def note_loaded(self) -> None:
        """Compiled modules and installed ones are simplest to find afterwards."""
        for name in list(sys.modules):
            path = places.module_file(name)
            owner = places.owner(path) if path else Owner.PYTHON
            if path and owner is Owner.PROJECT:
                self.recorder.extend(phases.IMPORT).inputs.add(("file", path))
            elif path and owner is not Owner.PYTHON:
                self.files.used_installed(path)
        self.recorder.extend(phases.INSTALLED).inputs.update(("packages", folder) for folder in places.site_folders)
        # A folder that is not there yet leaves no trace in the import system.
        searched = [folder for folder in sys.path if places.is_project(folder) and not self.files.in_output(folder)]
        self.recorder.extend(phases.IMPORT).inputs.update(("modules", os.path.abspath(folder)) for folder in searched)

    def _expect(self, name: str, level: int) -> None:
        package = name.partition(".")[0]
        if self._skipped and not level and any(each.partition(".")[0] == package for each, _ in self._skipped):
            self.catch_up()

    def _got(self, module: Any) -> Any:
        if type(module) is ModuleType and module in self._not_the_projects:
            return module
        namespace = object.__getattribute__(module, "__dict__") if isinstance(module, ModuleType) else {}
        if places.is_project(namespace.get("__file__") or next(iter(namespace.get("__path__", ())), None)):
            self.recorder.current().state["runs_code"] = True
        elif type(module) is ModuleType and namespace.get("__file__"):
            self._not_the_projects.add(module)
        return module

    def _import_statement(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        if self._skipped:
            self._expect(name, level)
        try:
            return self._got(_REAL[0](name, globals, locals, fromlist, level))
        except ImportError:
            if places.is_project(sys._getframe(1).f_code.co_filename):
                self.recorder.current().state["runs_code"] = True
            raise

    def _import_call(self, name: str, package: Any = None, level: int = 0) -> Any:
        self._expect(name, level)
        try:
            return self._got(_REAL[1](name, package, level))
        except Exception:
            if not places.importer(sys._getframe()):  # the name came from a page, and may be the project's tomorrow
                self.recorder.current().state["runs_code"] = True
            raise

    @contextmanager
    def _using(self, functions: tuple[Any, Any]) -> Iterator[None]:
        before = builtins.__import__, _bootstrap._gcd_import
        if before not in (_REAL, (self._import_statement, self._import_call)):  # someone else has hooked imports too
            self.recorder.current().state["runs_code"] = True
            yield
            return
        builtins.__import__, _bootstrap._gcd_import = functions
        try:
            yield
        finally:
            builtins.__import__, _bootstrap._gcd_import = before

    def watched(self) -> AbstractContextManager[None]:
        """Marks the running task `runs_code` if it imports a project module, loaded already or not."""
        return self._using((self._import_statement, self._import_call))

    def unwatched(self) -> AbstractContextManager[None]:
        """For autodoc, whose work is compared instead, and whose warnings would show our frames."""
        return self._using(_REAL)


def is_pending(recorded: Iterable[Import]) -> bool:
    return any(name not in sys.modules for name, _ in recorded)


def _mocking(packages: list[str]) -> AbstractContextManager[Any]:
    if not packages:
        return nullcontext()
    mock: Callable[[list[str]], AbstractContextManager[Any]] = importlib.import_module("sphinx.ext.autodoc.mock").mock
    return mock(packages)


def project_files() -> list[str]:
    return [path for path in map(places.module_file, list(sys.modules)) if path and places.is_project(path)]
