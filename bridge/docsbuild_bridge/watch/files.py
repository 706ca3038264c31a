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
from ..trace import digests, places, recorder, routing, tracking
from ..trace.places import Owner
from . import outputs, sightings

_DETAILS = ("stat", "lstat", "getmtime", "readlink", "realpath", "resolve")
_LONG_AGO = 315_705_600  # early in 1980, before which a zip file can hold no date
_WRITING = os.O_WRONLY | os.O_RDWR
# These differ between two installations of the same versions; the `packages` input stands for them.
_INSTALLATION_DETAIL = re.compile(
    r"[/\\](RECORD|INSTALLER|REQUESTED|direct_url\.json|uv_\w+\.json|_virtualenv\.py|__editable__[^/\\]*)$"
    r"|[/\\](_distutils_hack|(pip|setuptools|wheel|uv)-[^/\\]*-info)[/\\]"
)

written: set[str] = set()
touched: set[str] = set()  # removed files and new folders
unseen_work: set[str] = set()  # what may have changed the sources since the driver last looked
linked: dict[str, str] = {}  # outputs that pages read, as for a checksum, with their digests
earlier_page_outputs: set[str] = set()
covered: set[str] = set()  # the present page is read, and so written, again whenever one of these changes
stubs_by_sphinx: set[str] = set()
written_by_project: set[str] = set()
unfinished: dict[str, Callable[[], None]] = {}  # files that a worker is writing, each with the way to wait for it


class _Folders:
    out = cache = doctrees = "\0"


def install(request: Request, on: dict[str, Callable[..., None]]) -> None:
    holds_sources = places.is_below(request.source, request.out_dir)
    _Folders.out = "\0" if holds_sources else request.out_dir
    _Folders.cache, _Folders.doctrees = request.cache, request.doctrees
    on.update({"open": _opened, "os.listdir": _listed, "os.scandir": _listed, "os.mkdir": _made_folder})
    on.update({"os.rename": _renamed, "os.link": _linked, "os.symlink": _linked, "os.remove": _removed})
    on.update({"shutil.rmtree": _removed, "os.utime": _touched, "sqlite3.connect": _connected})
    on["_winapi.CopyFile2"] = _copied
    for name in ("stat", "lstat", "access", "readlink"):
        _watch(name)


def begin_build(request: Request) -> None:
    """What `conf.py` and the set-up made goes first, since they run again and may ask whether it is there."""
    outputs.begin(request)
    outputs.remove(recorder.recorded_outputs.get(recorder.EARLY, ()))


def await_unfinished() -> None:
    while unfinished:
        unfinished.popitem()[1]()


def output_folder() -> str:
    return _Folders.out


def _absolute(path: Any) -> str | None:
    try:
        return os.path.abspath(os.fsdecode(path))
    except (TypeError, ValueError, OSError):
        return None


def in_output(path: str) -> bool:
    in_cache = places.is_below(path, _Folders.cache) and len(_Folders.cache) > len(_Folders.out)
    return places.is_below(path, _Folders.out) and not in_cache


def content_digest(path: str) -> str:
    try:
        with routing.paused(), open(path, "rb") as file:
            return digests.of_bytes(file.read())
    except OSError:
        return ""


def wrote(path: str, *, replaces: bool = False, how: str = outputs.MADE) -> None:
    """Called before the file is written."""
    outputs.before_change(path, replaces=replaces, how=how)
    if not in_output(path) and not places.is_below(path, _Folders.doctrees):
        if places.is_below(path, _Folders.cache) or "__pycache__" in path or places.owner(path) is Owner.PYTHON:
            return
        unseen_work.add("write")
    written.add(path)
    recorder.current().outputs.add(path)
    if routing.generators and outputs.may_be_ours(path) and (routing.is_isolated() or not in_output(path)):
        routing.generators[-1].task.outputs.add(path)


def add_output(task: recorder.Task, path: str) -> None:
    """For what another process has made."""
    task.outputs.add(path)
    with routing.paused():
        if not os.path.isdir(path):
            written.add(path)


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


def used(kind: Observed, path: str, frame: FrameType | None) -> None:
    owner = places.owner(path)
    if owner is Owner.PYTHON or path in covered or routing.is_paused():
        return
    if owner is Owner.PROJECT and not in_output(path) and not places.is_below(path, _Folders.cache):
        sightings.note(kind, path)
    if in_output(path):
        _used_output(kind, path)
    elif places.is_below(path, _Folders.cache):
        return
    elif owner is not Owner.PROJECT:
        if kind == "file":
            used_installed(path)
    elif kind == "modules":
        recorder.extend(recorder.IMPORT).inputs.add((kind, path))
    elif tracking.generations and path.endswith((".py", ".pyi")):
        tracking.consults(path)
    elif kind == "exists" and path.endswith(".mo"):  # gettext opens a catalogue once for all the pages that use it
        routing.note(("file", path), frame)
    else:
        routing.note((kind, path), frame)


def used_installed(path: str) -> None:
    if not _INSTALLATION_DETAIL.search(path):
        recorder.extend(recorder.INSTALLED).inputs.add(("file", path))


def _used_output(kind: str, path: str) -> None:
    task = recorder.current()
    if task.phase not in (recorder.WRITE, recorder.FINISH) or path in task.outputs:
        return
    if kind == "file" and path not in linked:
        linked[path] = content_digest(path)
    elif kind in ("exists", "stat") and task.phase == recorder.WRITE:
        # Graphviz and its kind make a picture only if it is not there, and have a command write it.
        with routing.paused():
            was_made = path in earlier_page_outputs or path in written or task.state.get("ran_command")
            if was_made and os.path.isfile(path) and f"{os.sep}_static{os.sep}" not in path:
                wrote(path)
                for other in namesakes(path):
                    if other in earlier_page_outputs or other in written:
                        wrote(other)


def _opened(name: Any, _mode: Any, flags: int) -> None:
    path = _absolute(name)
    if path is None or path.endswith(".pyc"):
        return
    if path in unfinished:
        await_unfinished()
    frame = sys._getframe(2)
    if not flags & _WRITING:
        outputs.opened.add(path)
        used("file", path, frame)
        return
    # `tempfile` opens the folder, and has its own opener make a file in it.
    if frame.f_globals.get("__name__") == "tempfile" and not flags & os.O_EXCL:
        return
    if flags & os.O_RDWR and not flags & (os.O_TRUNC | os.O_EXCL):
        used("file", path, frame)
    if flags & os.O_CREAT:
        outputs.make_way(path, for_folder=False)
    wrote(path, replaces=bool(flags & os.O_TRUNC))
    owner, writer = places.caller(frame)
    if owner is Owner.PROJECT and not frame.f_code.co_filename.startswith(places.BRIDGE):
        written_by_project.add(path)
    elif writer and writer.f_globals.get("__name__") == "sphinx.ext.autosummary.generate":
        stubs_by_sphinx.add(path)


def _listed(name: Any) -> None:
    if path := _absolute("." if name is None else name):
        frame = sys._getframe(2)
        by_import_system = str(frame.f_globals.get("__name__")).startswith(("importlib", "_frozen", "pkgutil"))
        used("modules" if by_import_system else "listing", path, frame)


def _renamed(old: Any, new: Any, *_folders: Any) -> None:
    source, target = _absolute(old), _absolute(new)
    if not source or not target:
        return
    touched.add(source)
    with routing.paused():
        outputs.make_way(target, for_folder=os.path.isdir(source))
        for path in [source, *outputs.below(source)]:
            moved = target + path[len(source) :]
            if os.path.isdir(path) and not os.path.islink(path):
                _made_folder(moved)
            else:
                is_made = outputs.is_ours(path) and outputs.claimed.get(path) != outputs.ARRIVED
                wrote(moved, replaces=is_made, how=outputs.MADE if is_made else outputs.ARRIVED)
        outputs.before_removal(source, moves=True)


def _copied(source: Any, target: Any, _flags: int) -> None:
    """Windows copies without an `open`."""
    if (original := _absolute(source)) and (copy := _absolute(target)):
        outputs.opened.add(original)
        used("file", original, sys._getframe(2))
        outputs.make_way(copy, for_folder=False)
        wrote(copy, replaces=True)


def _linked(_source: Any, name: Any, *_folders: Any) -> None:
    if path := _absolute(name):
        outputs.make_way(os.path.dirname(path), for_folder=True)
        wrote(path)


def _touched(name: Any, *_details: Any) -> None:
    """That is how `Path.touch` asks for a file that is there already."""
    path = _absolute(name)
    with routing.paused():
        if path and in_output(path) and (path in written or outputs.is_ours(path)) and not os.path.isdir(path):
            wrote(path)


def _connected(database: Any) -> None:
    """SQLite opens its files by itself."""
    path = _absolute(database)
    if path and in_output(path):
        wrote(path)
    elif path:
        outputs.before_change(path)
        with routing.paused():
            touched.update(() if os.path.exists(path) else [path])


def _removed(name: Any, folder: int | None = None) -> None:
    path = _absolute(name) if folder in (None, -1) else None
    if not path:
        return
    with routing.paused():
        outputs.before_removal(path)
    if not in_output(path) and not places.is_below(path, _Folders.cache):
        touched.add(path)
        unseen_work.add("write")


def _made_folder(name: Any, *_details: Any) -> None:
    path = _absolute(name)
    if not path:
        return
    outputs.make_way(path, for_folder=True)
    outputs.before_change(path)
    with routing.paused():
        if in_output(path) and path in outputs.claimed:
            recorder.current().outputs.add(path)
        elif not in_output(path) and not os.path.exists(path):
            touched.add(path)


def _note_look(call: str, path: str, start: FrameType) -> None:
    """Which kind of input a call of `os` is goes by the function of Python's that the caller used."""
    frame = start
    is_about_links = call in ("lstat", "readlink")
    while frame.f_back and places.owner(frame.f_code.co_filename) is Owner.PYTHON:
        is_resolving = call == "lstat" and frame.f_code.co_name.endswith("realpath")  # it goes on to read any link
        if is_resolving or (is_about_links and frame.f_code.co_filename.startswith(places.BRIDGE)):
            return
        call, frame = frame.f_code.co_name, frame.f_back
    if call in ("stat", "getmtime") and places.is_below(path, _Folders.cache):
        _age(path, frame)
    # Libraries look at times and links for their caches, and then open the file.
    is_detail = call in _DETAILS and places.is_project(frame.f_code.co_filename)
    used("file" if call == "getsize" else "stat" if is_detail else "exists", path, start)


def _age(path: str, asker: FrameType) -> None:
    """A directive may reuse a result beside the doctrees that is newer than its source, whatever else it used."""
    is_extension = places.owner(asker.f_code.co_filename) in (Owner.INSTALLED, Owner.PROJECT)
    if is_extension and recorder.current().phase == recorder.READ and not routing.generators:
        with routing.paused(), suppress(OSError):
            if outputs.is_from_before(path):
                os.utime(path, (_LONG_AGO, _LONG_AGO))


def _watch(name: str) -> None:
    """Looking for a file raises no audit event, and a page can depend on one being absent."""
    real = getattr(os, name)

    def look(path: Any, *args: Any, **kwargs: Any) -> Any:
        if not routing.is_paused() and kwargs.get("dir_fd") is None and (absolute := _absolute(path)):
            _note_look(name, absolute, sys._getframe(1))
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
