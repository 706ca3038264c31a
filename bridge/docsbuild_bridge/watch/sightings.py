"""What each path was when the build first used it.

The driver takes an input's value when the build ends. For one that it had not heard of before, these tell it whether
that is the value that the build went by. `src/inputs/sightings.rs` reads them.
"""

from __future__ import annotations

import atexit
import json
import os
import stat
import sys
from contextlib import suppress

from ..trace import channel, routing, system
from ..trace.task import Input


class Sightings:
    def __init__(self) -> None:
        self._sighted: set[object] = set()
        self._early: list[bytes] = []
        self._file: int | None = None

    def keep_in(self, cache: str) -> None:
        """In a file, since any worker can append to one. A process that waits for its build must leave it alone."""
        self._file = os.open(os.path.join(cache, "sightings"), system.APPENDING | os.O_TRUNC, 0o666)
        os.write(self._file, b"".join(self._early))
        atexit.register(self._end)

    def _end(self) -> None:
        """After the last message, the driver answers nothing."""
        self._file = None

    def note(self, kind: str, path: str) -> None:
        is_listing = kind not in ("file", "exists", "stat")
        if (is_listing, path) in self._sighted:
            return
        self._sighted.add((is_listing, path))
        found: object = None
        with routing.paused(), suppress(OSError, ValueError):
            if is_listing:
                found = os.listdir(path)
            else:
                status = os.stat(path)
                found = {"is_folder": stat.S_ISDIR(status.st_mode), "inode": status.st_ino}
        line = json.dumps({"listing" if is_listing else "entry": [path, found]}).encode() + b"\n"
        if self._file is not None:
            os.write(self._file, line)
        else:
            self._early.append(line)

    def note_command(self, command: Input) -> None:
        """Only the driver knows which commands may be repeated, and only one thread may talk to it."""
        threading = sys.modules.get("threading")
        is_main_thread = threading is None or threading.current_thread() is threading.main_thread()
        if command not in self._sighted and is_main_thread and channel.in_main_process() and self._file is not None:
            self._sighted.add(command)
            channel.ask({"about_to_use": {command[0]: command[1]}})
