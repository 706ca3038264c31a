"""Turns whatever stopped Sphinx into a cause, a place and a next task."""

from __future__ import annotations

import difflib
import errno
import os
import re
import sys
import traceback
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import NoReturn

from ..protocol import FailurePlace
from ..trace import channel, places, system
from ..trace.recorder import Recorder
from .files import Files

COLOUR = re.compile(r"\x1b\[[\d;]*[mK]")
OLDEST_SPHINX = (7, 4)
_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
_PASSING = {errno.EIO, errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ESTALE}


def stop(message: str, help: str, place: FailurePlace | None = None, traceback: str | None = None) -> NoReturn:
    message, traceback = COLOUR.sub("", message), traceback and COLOUR.sub("", traceback)
    channel.send({"failure": {"message": message, "help": help, "place": place, "traceback": traceback}})
    sys.stderr.flush()
    channel.leave(2)


def install_hint(package: str) -> str:
    return (
        f"install {package} for {sys.executable}, choose another interpreter with `--python`, "
        "or have docsbuild keep an environment with it: `[python] requirements` or `groups`"
    )


def require_sphinx() -> None:
    try:
        import sphinx
    except ImportError as error:
        cause = "is not installed" if error.name == "sphinx" else f"cannot be imported ({error})"
        stop(f"Sphinx {cause} in {sys.executable}", install_hint("Sphinx"))
    if getattr(sphinx, "version_info", ())[:2] < OLDEST_SPHINX:
        version = getattr(sphinx, "__version__", "of an unknown version")
        stop(f"Sphinx {version} is too old: docsbuild needs 7.4 or later", install_hint("`sphinx>=7.4`"))


def unknown_target(name: str, builders: list[str]) -> NoReturn:
    if name in ("doctest", "coverage"):
        stop(f"the `{name}` builder is not switched on", f"add `sphinx.ext.{name}` to `extensions` in conf.py")
    known = sorted({*builders, "latexpdf", "info"})
    near = difflib.get_close_matches(name, known, 1)
    hint = f"did you mean `{near[0]}`?" if near else f"the targets are {', '.join(known)}"
    stop(f"unknown target `{name}`: it is no `[target.NAME]` and no Sphinx builder", hint)


def debug(error: BaseException) -> None:
    """`-P`. The standard streams belong to the driver, so the debugger opens the terminal itself."""
    import pdb

    names = system.terminal()
    with suppress(OSError), open(names[0]) as keyboard, open(names[1], "w", buffering=1) as screen:
        traceback.print_exception(type(error), error, error.__traceback__, file=screen)
        debugger = pdb.Pdb(stdin=keyboard, stdout=screen)
        debugger.reset()
        debugger.interaction(None, error.__traceback__)


def distrust_failed_io(recorder: Recorder, files: Files) -> None:
    """Called for each warning. Sphinx only warns of a file that it could not write, and no input shows the remedy."""
    error = sys.exc_info()[1]
    for cause in _causes(error) if error else ():
        if not isinstance(cause, OSError):
            continue
        if cause.errno in _NO_ROOM:
            crashed(cause, recorder)
        paths = (name for name in (cause.filename, cause.filename2) if isinstance(name, (str, os.PathLike)))
        is_on_output = cause.errno != errno.ENOENT and any(files.in_output(os.path.abspath(path)) for path in paths)
        if is_on_output or cause.errno in _PASSING:
            recorder.current().inputs.add(("unknowable", "the last build could not read or write a file"))


def crashed(error: BaseException, recorder: Recorder) -> NoReturn:
    # They often name the cause.
    for warning in (warning for task in recorder.done.values() for warning in task.warnings):
        sys.stderr.write(f"{warning['text']}\n")
    causes = _causes(error)
    # Sphinx's own errors only wrap the one that the project raised, whose message may be meant for the user.
    root = next((cause for cause in causes if not type(cause).__module__.startswith("sphinx")), causes[-1])
    # autosummary gathers the errors of all that it tried to import.
    gathered = [cause for cause in all_causes(error) if cause not in causes] if not _place(root) else []
    root = next(filter(_place, gathered), root)
    summary = str(error).strip()
    described = f"{type(root).__name__}: {root.msg if isinstance(root, SyntaxError) else root}".rstrip(": ")
    place = next(filter(None, map(_place, [root, *reversed(causes)])), None)
    if (
        "Traceback (most recent call last)" in summary
        or isinstance(root, (SyntaxError, SystemExit))
        or root in gathered
    ):
        message = f"{os.path.basename(place['file']) if place else 'Sphinx'} stopped with {described}"
    elif type(error).__module__.startswith("sphinx"):
        message = summary or described
    else:
        message = f"Sphinx stopped with {described}"
    text = "".join(traceback.format_exception(type(error), error, error.__traceback__))
    stop(message, _next_step(root if root in gathered else causes[-1]), place=place, traceback=text)


def _next_step(cause: BaseException) -> str:
    if isinstance(cause, ModuleNotFoundError):
        return install_hint(f"the package that provides `{cause.name}`")
    if isinstance(cause, OSError) and cause.errno in _NO_ROOM:
        return "free some disk space, then run the command again"
    if isinstance(cause, PermissionError) and system.is_windows():
        return "close the program that has this file open, or make it writable, then run the command again"
    if type(cause).__name__ == "ThemeError" and "no theme named" in str(cause):
        return f"correct `html_theme`, or {install_hint('the theme')}"
    if type(cause).__name__ == "VersionRequirementError":
        return install_hint("a newer release")
    return "run again with `-T` for the traceback"


def _causes(error: BaseException) -> list[BaseException]:
    chain = [error]
    while True:
        cause = chain[-1].__cause__ or getattr(chain[-1], "orig_exc", None)
        if not isinstance(cause, BaseException) or cause in chain:
            return chain
        chain.append(cause)


def all_causes(error: BaseException | None) -> Iterator[BaseException]:
    """Outermost first, so that a module which catches an error and raises its own is blamed for the latter."""
    waiting, seen = deque([error]), set()
    while waiting:
        error = waiting.popleft()
        if isinstance(error, BaseException) and id(error) not in seen:
            seen.add(id(error))
            yield error
            waiting += [*getattr(error, "exceptions", ()), error.__cause__, *error.args[:1], error.__context__]


def _place(error: BaseException) -> FailurePlace | None:
    """The innermost of the project's own lines. Columns count bytes from 0."""
    if isinstance(error, SyntaxError) and error.filename and error.lineno and places.is_project(error.filename):
        return {"file": error.filename, "line": error.lineno}
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if frame.lineno and places.is_project(frame.filename):
            place: FailurePlace = {"file": frame.filename, "line": frame.lineno}
            if getattr(frame, "end_lineno", None) == frame.lineno:
                place["start"], place["end"] = getattr(frame, "colno", None), getattr(frame, "end_colno", None)
            return place
    return None
