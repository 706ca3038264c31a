"""Runs first in a Python that an extension starts, such as a notebook's kernel, and lists the files that it uses.

It needs nothing of the bridge, since that may be another Python. `child_python.py` reads the list.
"""

from __future__ import annotations

import importlib
import importlib.util
import json
import os
import sys
from typing import Any

_STARTS_A_PROCESS = ("subprocess.Popen", "os.system", "os.posix_spawn", "os.exec", "os.spawn")
_told: set[tuple[str, str]] = set()


def _tell(kind: str, path: Any) -> None:
    if isinstance(path, (str, bytes, os.PathLike)):
        entry = kind, os.path.abspath(os.fsdecode(path))
        if entry not in _told:
            _told.add(entry)
            os.write(_list, json.dumps(entry).encode() + b"\n")


def _note(event: str, details: tuple[Any, ...]) -> None:
    if event == "open":
        is_compiled = isinstance(details[0], str) and details[0].endswith(".pyc") and "__pycache__" in details[0]
        if details[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            _tell("wrote", details[0])
        else:
            _tell("file", importlib.util.source_from_cache(details[0]) if is_compiled else details[0])
    elif event in ("os.listdir", "os.scandir") and "importlib" not in str(sys._getframe(2).f_globals.get("__name__")):
        _tell("listing", details[0] or os.curdir)
    elif event in ("os.remove", "os.mkdir"):
        _tell("wrote", details[0])
    elif event in ("import", "os.rename"):
        _tell("file" if event == "import" else "wrote", details[1])
    elif event == "sqlite3.connect":
        _tell("file", details[0])
    elif event in _STARTS_A_PROCESS and not _is_probing_the_machine():
        _tell("command", os.curdir)


def _is_probing_the_machine() -> bool:
    """The standard library runs `uname` and the like, as it does in every kernel."""
    frame: Any = sys._getframe()
    while frame and frame.f_globals.get("__name__") not in ("platform", "uuid", "ctypes.util"):
        frame = frame.f_back
    return frame is not None


def _audit(event: str, details: tuple[Any, ...]) -> None:
    try:  # noqa: SIM105 (this runs for every event, and `suppress` is slow)
        _note(event, details)
    except (OSError, ValueError, TypeError):  # the program's own call must go on
        pass


class _LastFinder:
    """A module that was missed may arrive."""

    @staticmethod
    def find_spec(name: str, folders: Any = None, _target: Any = None) -> None:
        for folder in folders or sys.path:
            for ending in ("", ".py") if isinstance(folder, str) else ():
                _tell("exists", os.path.join(folder, name.rpartition(".")[2] + ending))

    @staticmethod
    def invalidate_caches() -> None:
        return


def _step_aside() -> None:
    """The program finds its variables and its path as they would have been, and its own `sitecustomize` runs."""
    own, _, others = os.environ.pop("PYTHONPATH").partition(os.pathsep)
    if others:
        os.environ["PYTHONPATH"] = others
    sys.path.remove(own)
    this = sys.modules.pop(__name__)
    if importlib.util.find_spec(__name__):
        importlib.import_module(__name__)
    sys.modules.setdefault(__name__, this)


_list = os.open(os.environ.pop("DOCSBUILD_FILE_LIST"), os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
os.write(_list, json.dumps(["process", os.getpid()]).encode() + b"\n")
sys.addaudithook(_audit)
sys.meta_path.append(_LastFinder)
_step_aside()
