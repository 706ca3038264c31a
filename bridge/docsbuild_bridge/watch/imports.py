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

from ..trace import places, recorder
from ..trace.places import Owner
from ..trace.state import Import
from . import files, large_files, sightings, threads

_bootstrap: Any = sys.modules["_frozen_importlib"]
_REAL = builtins.__import__, _bootstrap._gcd_import

load_order: list[str] = []  # of everything but the project's modules
before_project: list[int] = []  # how many of those came before the project's first
requested: list[Import] = []  # project modules that other code asked for since `take`: name, mocked packages
on_project_import: list[Callable[[], None]] = []
_skipped: list[Import] = []
_repeating: list[None] = []


def install() -> None:
    """The message for `python -v` is the one sign that an import has ended which puts no frame of ours around it."""
    tell = _bootstrap._verbose_message

    def tell_and_note(message: str, *details: Any, **options: Any) -> None:
        if message == "import {!r} # {!r}":
            threads.after_import(details[0])
        if sys.flags.verbose:
            tell(message, *details, **options)

    _bootstrap._verbose_message = tell_and_note


def loading(name: str, path: str) -> None:
    """Told of each source module just before it runs."""
    threads.before_import()
    if not places.is_project(path):
        load_order.append(name)
        return
    for callback in on_project_import:
        callback()
    large_files.refuse_past_limit(path)
    if not before_project:
        before_project.append(len(load_order))
    sightings.note("file", path)
    recorder.extend(recorder.IMPORT).inputs.add(("file", path))
    frame: Any = sys._getframe()
    while frame and not (frame.f_code.co_name == "<module>" and places.is_project(frame.f_code.co_filename)):
        frame = frame.f_back
    if not frame and not _repeating:
        mocked = [
            package for finder in sys.meta_path for package in getattr(finder, "__dict__", {}).get("modnames", ())
        ]
        requested.append([name, mocked])


def take() -> list[Import]:
    taken, requested[:] = requested[:], []
    return taken


def skip(recorded: list[Import]) -> None:
    """These were the imports of a task that is not redone. They are made once something could tell the difference."""
    _skipped.extend(recorded)


def catch_up() -> None:
    pending, _skipped[:] = _skipped[:], []
    repeat(pending)


def is_pending(recorded: Iterable[Import]) -> bool:
    return any(name not in sys.modules for name, _ in recorded)


def repeat(recorded: Iterable[Import], *, as_requested: bool = False) -> None:
    for name, mocked in recorded:
        if name in sys.modules:
            continue
        if as_requested:
            requested.append([name, mocked])
        _repeating.append(None)
        try:
            with unwatched(), warnings.catch_warnings(), _mocking(mocked):
                warnings.simplefilter("ignore")
                importlib.import_module(name)
        except (Exception, SystemExit):
            pass  # whoever needs the module reports that
        finally:
            _repeating.pop()


def _mocking(packages: list[str]) -> AbstractContextManager[Any]:
    if not packages:
        return nullcontext()
    mock: Callable[[list[str]], AbstractContextManager[Any]] = importlib.import_module("sphinx.ext.autodoc.mock").mock
    return mock(packages)


def note_loaded() -> None:
    """Compiled modules and installed ones are simplest to find afterwards."""
    for name in list(sys.modules):
        path = places.module_file(name)
        owner = places.owner(path) if path else Owner.PYTHON
        if path and owner is Owner.PROJECT:
            recorder.extend(recorder.IMPORT).inputs.add(("file", path))
        elif path and owner is not Owner.PYTHON:
            files.used_installed(path)
    recorder.extend(recorder.INSTALLED).inputs.update(("packages", folder) for folder in places.site_folders)
    # A folder that is not there yet leaves no trace in the import system.
    searched = [folder for folder in sys.path if places.is_project(folder) and not files.in_output(folder)]
    recorder.extend(recorder.IMPORT).inputs.update(("modules", os.path.abspath(folder)) for folder in searched)


def project_files() -> list[str]:
    return [path for path in map(places.module_file, list(sys.modules)) if path and places.is_project(path)]


def _expect(name: str, level: int) -> None:
    if _skipped and not level and any(each.partition(".")[0] == name.partition(".")[0] for each, _ in _skipped):
        catch_up()


def _got(module: Any) -> Any:
    namespace = object.__getattribute__(module, "__dict__") if isinstance(module, ModuleType) else {}
    if places.is_project(namespace.get("__file__") or next(iter(namespace.get("__path__", ())), None)):
        recorder.current().state["runs_code"] = True
    return module


def _import_statement(name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
    _expect(name, level)
    try:
        return _got(_REAL[0](name, globals, locals, fromlist, level))
    except ImportError:
        if places.is_project(sys._getframe(1).f_code.co_filename):
            recorder.current().state["runs_code"] = True
        raise


def _import_call(name: str, package: Any = None, level: int = 0) -> Any:
    _expect(name, level)
    try:
        return _got(_REAL[1](name, package, level))
    except Exception:
        if not places.importer(sys._getframe()):  # the name came from a page, and may be the project's tomorrow
            recorder.current().state["runs_code"] = True
        raise


@contextmanager
def _using(functions: tuple[Any, Any]) -> Iterator[None]:
    before = builtins.__import__, _bootstrap._gcd_import
    if before not in (_REAL, (_import_statement, _import_call)):  # someone else has hooked imports too
        recorder.current().state["runs_code"] = True
        yield
        return
    builtins.__import__, _bootstrap._gcd_import = functions
    try:
        yield
    finally:
        builtins.__import__, _bootstrap._gcd_import = before


def watched() -> AbstractContextManager[None]:
    """Marks the running task `runs_code` if it imports a project module, loaded already or not."""
    return _using((_import_statement, _import_call))


def unwatched() -> AbstractContextManager[None]:
    """For autodoc, whose work is compared instead, and whose warnings would show our frames."""
    return _using(_REAL)
