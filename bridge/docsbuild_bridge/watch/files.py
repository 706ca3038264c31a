"""Files read, written and looked for, and folders listed."""

from __future__ import annotations

import functools
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import Any

from ..protocol import Observed, Request
from ..trace import digests, phases, places, routing
from ..trace.attribution import Attribution
from ..trace.places import Owner
from ..trace.recorder import Recorder
from ..trace.task import Task
from .outputs import ARRIVED, MADE, Outputs
from .sightings import Sightings

_DETAILS = ("stat", "lstat", "getmtime", "readlink", "realpath", "resolve")
_LONG_AGO = 315_705_600  # early in 1980, before which a zip file can hold no date
_WRITING = os.O_WRONLY | os.O_RDWR
# These differ between two installations of the same versions; the `packages` input stands for them.
_INSTALLATION_DETAIL = re.compile(
    r"[/\\](RECORD|INSTALLER|REQUESTED|direct_url\.json|uv_\w+\.json|_virtualenv\.py|__editable__[^/\\]*)$"
    r"|[/\\](_distutils_hack|(pip|setuptools|wheel|uv)-[^/\\]*-info)[/\\]"
)


class Files:
    def __init__(
        self, request: Request, recorder: Recorder, attribution: Attribution, outputs: Outputs, sightings: Sightings
    ) -> None:
        self.recorder, self.attribution, self.outputs, self.sightings = recorder, attribution, outputs, sightings
        holds_sources = places.is_below(request.source, request.out_dir)
        self.output_folder = "\0" if holds_sources else request.out_dir
        self._cache, self._doctrees = request.cache, request.doctrees
        self.written: set[str] = set()
        self.touched: set[str] = set()  # removed files and new folders
        self.unseen_work: set[str] = set()  # what may have changed the sources since the driver last looked
        self.linked: dict[str, str] = {}  # outputs that pages read, as for a checksum, with their digests
        self.earlier_page_outputs: set[str] = set()
        self.covered: set[str] = set()  # the present page is read, and so written, again whenever one of these changes
        self.stubs_by_sphinx: set[str] = set()
        self.written_by_project: set[str] = set()
        # Files that a worker is writing, each with the way to wait for it.
        self.unfinished: dict[str, Callable[[], None]] = {}

    def install(self, on: dict[str, Callable[..., None]]) -> None:
        on.update(
            {
                "open": self._opened,
                "os.listdir": self._listed,
                "os.scandir": self._listed,
                "os.mkdir": self._made_folder,
            }
        )
        on.update(
            {
                "os.rename": self._renamed,
                "os.link": self._linked,
                "os.symlink": self._linked,
                "os.remove": self._removed,
            }
        )
        on.update({"shutil.rmtree": self._removed, "os.utime": self._touched, "sqlite3.connect": self._connected})
        on["_winapi.CopyFile2"] = self._copied
        for name in ("stat", "lstat", "access", "readlink"):
            self._watch(name)

    def await_unfinished(self) -> None:
        while self.unfinished:
            self.unfinished.popitem()[1]()

    def in_output(self, path: str) -> bool:
        in_cache = places.is_below(path, self._cache) and len(self._cache) > len(self.output_folder)
        return places.is_below(path, self.output_folder) and not in_cache

    def wrote(self, path: str, *, replaces: bool = False, how: str = MADE) -> None:
        """Called before the file is written."""
        self.outputs.before_change(path, replaces=replaces, how=how)
        if not self.in_output(path) and not places.is_below(path, self._doctrees):
            if places.is_below(path, self._cache) or "__pycache__" in path or places.owner(path) is Owner.PYTHON:
                return
            self.unseen_work.add("write")
        self.written.add(path)
        self.recorder.current().outputs.add(path)
        is_generated = self.attribution.generators and (self.attribution.is_isolated() or not self.in_output(path))
        if is_generated and self.outputs.may_be_ours(path):
            self.attribution.generators[-1].task.outputs.add(path)

    def add_output(self, task: Task, path: str) -> None:
        """For what another process has made."""
        task.outputs.add(path)
        with routing.paused():
            if not os.path.isdir(path):
                self.written.add(path)

    def used(self, kind: Observed, path: str, frame: FrameType | None) -> None:
        owner = places.owner(path)
        if owner is Owner.PYTHON or path in self.covered or routing.is_paused():
            return
        if owner is Owner.PROJECT and not self.in_output(path) and not places.is_below(path, self._cache):
            self.sightings.note(kind, path)
        if self.in_output(path):
            self._used_output(kind, path)
        elif places.is_below(path, self._cache):
            return
        elif owner is not Owner.PROJECT:
            if kind == "file":
                self.used_installed(path)
        elif kind == "modules":
            self.recorder.extend(phases.IMPORT).inputs.add((kind, path))
        elif self.recorder.generations and path.endswith((".py", ".pyi")):
            self.recorder.consults(path)
        elif kind == "exists" and path.endswith(".mo"):  # gettext opens a catalogue once for all the pages that use it
            self.attribution.note(("file", path), frame)
        else:
            self.attribution.note((kind, path), frame)

    def used_installed(self, path: str) -> None:
        if not _INSTALLATION_DETAIL.search(path):
            self.recorder.extend(phases.INSTALLED).inputs.add(("file", path))

    def _used_output(self, kind: str, path: str) -> None:
        task = self.recorder.current()
        if task.phase not in (phases.WRITE, phases.FINISH) or path in task.outputs:
            return
        if kind == "file" and path not in self.linked:
            self.linked[path] = content_digest(path)
        elif kind in ("exists", "stat") and task.phase == phases.WRITE:
            # Graphviz and its kind make a picture only if it is not there, and have a command write it.
            with routing.paused():
                was_made = path in self.earlier_page_outputs or path in self.written or task.state.get("ran_command")
                if was_made and os.path.isfile(path) and f"{os.sep}_static{os.sep}" not in path:
                    self.wrote(path)
                    for other in namesakes(path):
                        if other in self.earlier_page_outputs or other in self.written:
                            self.wrote(other)

    def _opened(self, name: Any, _mode: Any, flags: int) -> None:
        path = _absolute(name)
        if path is None or path.endswith(".pyc"):
            return
        if path in self.unfinished:
            self.await_unfinished()
        frame = sys._getframe(2)
        if not flags & _WRITING:
            self.outputs.opened.add(path)
            self.used("file", path, frame)
            return
        # `tempfile` opens the folder, and has its own opener make a file in it.
        if frame.f_globals.get("__name__") == "tempfile" and not flags & os.O_EXCL:
            return
        if flags & os.O_RDWR and not flags & (os.O_TRUNC | os.O_EXCL):
            self.used("file", path, frame)
        if flags & os.O_CREAT:
            self.outputs.make_way(path, for_folder=False)
        self.wrote(path, replaces=bool(flags & os.O_TRUNC))
        owner, writer = places.caller(frame)
        if owner is Owner.PROJECT and not frame.f_code.co_filename.startswith(places.BRIDGE):
            self.written_by_project.add(path)
        elif writer and writer.f_globals.get("__name__") == "sphinx.ext.autosummary.generate":
            self.stubs_by_sphinx.add(path)

    def _listed(self, name: Any) -> None:
        if path := _absolute("." if name is None else name):
            frame = sys._getframe(2)
            by_import_system = str(frame.f_globals.get("__name__")).startswith(("importlib", "_frozen", "pkgutil"))
            self.used("modules" if by_import_system else "listing", path, frame)

    def _renamed(self, old: Any, new: Any, *_folders: Any) -> None:
        source, target = _absolute(old), _absolute(new)
        if not source or not target:
            return
        self.touched.add(source)
        with routing.paused():
            self.outputs.make_way(target, for_folder=os.path.isdir(source))
            for path in [source, *self.outputs.below(source)]:
                moved = target + path[len(source) :]
                if os.path.isdir(path) and not os.path.islink(path):
                    self._made_folder(moved)
                else:
                    is_made = self.outputs.is_ours(path) and self.outputs.claimed.get(path) != ARRIVED
                    self.wrote(moved, replaces=is_made, how=MADE if is_made else ARRIVED)
            self.outputs.before_removal(source, moves=True)

    def _copied(self, source: Any, target: Any, _flags: int) -> None:
        """Windows copies without an `open`."""
        if (original := _absolute(source)) and (copy := _absolute(target)):
            self.outputs.opened.add(original)
            self.used("file", original, sys._getframe(2))
            self.outputs.make_way(copy, for_folder=False)
            self.wrote(copy, replaces=True)

    def _linked(self, _source: Any, name: Any, *_folders: Any) -> None:
        if path := _absolute(name):
            self.outputs.make_way(os.path.dirname(path), for_folder=True)
            self.wrote(path)

    def _touched(self, name: Any, *_details: Any) -> None:
        """That is how `Path.touch` asks for a file that is there already."""
        path = _absolute(name)
        with routing.paused():
            is_made = path and self.in_output(path) and (path in self.written or self.outputs.is_ours(path))
            if path and is_made and not os.path.isdir(path):
                self.wrote(path)

    def _connected(self, database: Any) -> None:
        """SQLite opens its files by itself."""
        path = _absolute(database)
        if path and self.in_output(path):
            self.wrote(path)
        elif path:
            self.outputs.before_change(path)
            with routing.paused():
                self.touched.update(() if os.path.exists(path) else [path])

    def _removed(self, name: Any, folder: int | None = None) -> None:
        path = _absolute(name) if folder in (None, -1) else None
        if not path:
            return
        with routing.paused():
            self.outputs.before_removal(path)
        if not self.in_output(path) and not places.is_below(path, self._cache):
            self.touched.add(path)
            self.unseen_work.add("write")

    def _made_folder(self, name: Any, *_details: Any) -> None:
        path = _absolute(name)
        if not path:
            return
        self.outputs.make_way(path, for_folder=True)
        self.outputs.before_change(path)
        with routing.paused():
            if self.in_output(path) and path in self.outputs.claimed:
                self.recorder.current().outputs.add(path)
            elif not self.in_output(path) and not os.path.exists(path):
                self.touched.add(path)

    def _note_look(self, call: str, path: str, start: FrameType) -> None:
        """Which kind of input a call of `os` is goes by the function of Python's that the caller used."""
        frame = start
        is_about_links = call in ("lstat", "readlink")
        while frame.f_back and places.owner(frame.f_code.co_filename) is Owner.PYTHON:
            is_resolving = call == "lstat" and frame.f_code.co_name.endswith("realpath")  # it goes on to read any link
            if is_resolving or (is_about_links and frame.f_code.co_filename.startswith(places.BRIDGE)):
                return
            call, frame = frame.f_code.co_name, frame.f_back
        if call in ("stat", "getmtime") and places.is_below(path, self._cache):
            self._age(path, frame)
        # Libraries look at times and links for their caches, and then open the file.
        is_detail = call in _DETAILS and places.is_project(frame.f_code.co_filename)
        self.used("file" if call == "getsize" else "stat" if is_detail else "exists", path, start)

    def _age(self, path: str, asker: FrameType) -> None:
        """A directive may reuse a result beside the doctrees that is newer than its source, whatever else it used."""
        is_extension = places.owner(asker.f_code.co_filename) in (Owner.INSTALLED, Owner.PROJECT)
        if is_extension and self.recorder.current().phase == phases.READ and not self.attribution.generators:
            with routing.paused(), suppress(OSError):
                if self.outputs.is_from_before(path):
                    os.utime(path, (_LONG_AGO, _LONG_AGO))

    def _watch(self, name: str) -> None:
        """Looking for a file raises no audit event, and a page can depend on one being absent."""
        real = getattr(os, name)

        def look(path: Any, *args: Any, **kwargs: Any) -> Any:
            if not routing.is_paused() and kwargs.get("dir_fd") is None and (absolute := _absolute(path)):
                self._note_look(name, absolute, sys._getframe(1))
            return real(path, *args, **kwargs)

        # Like the built-in, it must not turn into a method when a class holds it.
        watched = functools.update_wrapper(functools.partial(look), real)
        setattr(os, name, watched)
        for abilities in (os.supports_fd, os.supports_dir_fd, os.supports_follow_symlinks, os.supports_effective_ids):
            if real in abilities:
                abilities.add(watched)
        # Before 3.11, pathlib holds on to the function.
        accessor = getattr(sys.modules.get("pathlib"), "_NormalAccessor", None)
        if hasattr(accessor, name):
            setattr(accessor, name, watched)


def _absolute(path: Any) -> str | None:
    try:
        return os.path.abspath(os.fsdecode(path))
    except (TypeError, ValueError, OSError):
        return None


def content_digest(path: str) -> str:
    try:
        with routing.paused(), open(path, "rb") as file:
            return digests.of_bytes(file.read())
    except OSError:
        return ""


def namesakes(path: str) -> list[str]:
    """The files beside it with its name and any ending, such as the map that Graphviz makes with a picture."""
    folder, name = os.path.split(path)
    stem = os.path.splitext(name)[0]
    try:
        with routing.paused():
            names = os.listdir(folder)
    except (OSError, ValueError):
        return []
    return [os.path.join(folder, it) for it in names if it == stem or it.startswith(stem + ".")]
