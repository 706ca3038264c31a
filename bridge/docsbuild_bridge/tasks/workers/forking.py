"""Decides whether this process may fork, and remembers the threads that a worker could not do without.

Most threads do no harm, so one counts only once a worker has got stuck. The memory holds while the same code has
threads alive at the time of a fork, and until the installed packages change.
"""

from __future__ import annotations

import functools
import json
import os
import signal
import sys
import warnings
from contextlib import suppress
from typing import Final, NoReturn

from ...trace import channel, digests, phases, places, procfs, routing, system
from ..session import Session

_ONE_PROCESS: Final = "one_process"
_PR_SET_PDEATHSIG = 1


def is_allowed(session: Session) -> bool:
    """Ask just before the fork, since any import may start a thread."""
    request = session.request
    if not system.can_fork() or request.pdb or request.jobs == 1:
        return False
    reason = request.demands.get(_ONE_PROCESS)
    if not reason and (remembered := _remembered(request.cache)):
        alive = session.outside.threads.starters()
        reason = next((_reason(starters) for starters in remembered if alive.issuperset(starters)), None)
    if reason:
        request.demands[_ONE_PROCESS] = reason  # so that the note holds for the whole build, should the thread end
        _tell(session, reason)
        return False
    return procfs.is_available or not session.outside.threads.starters()


def fork() -> int:
    """A worker that may get stuck dies with this process, or it would hold the cache's lock for good."""
    prctl = None
    if procfs.own_thread_count() > 1:
        with suppress(ImportError, OSError, AttributeError), routing.paused():
            import ctypes

            prctl = ctypes.CDLL(None).prctl
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of the very danger that the watchdog is there for
        process = os.fork()
    if process == 0 and prctl:
        prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    return process


def give_up(session: Session, starters: set[str]) -> NoReturn:
    """A worker got stuck without the threads of these. Has the build done again with no worker."""
    cache = session.request.cache
    if starters:  # otherwise a page may only have been slow, and nothing would ever show the cause to be gone
        memory = {"packages": _packages(), "starters": [*_remembered(cache), sorted(starters)]}
        with suppress(OSError), routing.paused(), open(_memory_file(cache), "w", encoding="utf-8") as file:
            json.dump(memory, file)
    channel.start_again(_ONE_PROCESS, _reason(sorted(starters)))


def _reason(starters: list[str]) -> str:
    cause = f"without the threads that {' and '.join(starters)} started" if starters else "or made no progress"
    return f"a worker got stuck {cause}"


def _tell(session: Session, reason: str) -> None:
    # Every build begins this task afresh, so the note lapses with its cause.
    task = session.recorder.done[phases.CONFIGURE, "run"]
    message = f"{reason}, so docsbuild uses one process"
    if all(note["message"] != message for note in task.notes):
        with session.recorder.running(task):
            session.recorder.note(
                message, "start threads only when a page needs them, or pass `-j 1` to drop this note"
            )


def _memory_file(cache: str) -> str:
    return os.path.join(cache, "stuck-workers.json")


@functools.cache
def _remembered(cache: str) -> list[list[str]]:
    """For each time that a worker got stuck, who had threads alive. Any of them may have been the cause."""
    with suppress(OSError, ValueError, KeyError, TypeError), routing.paused(), open(_memory_file(cache), "rb") as file:
        memory = json.load(file)
        if memory["packages"] == _packages():
            return [[str(starter) for starter in starters] for starters in memory["starters"]]
    return []


def _packages() -> str:
    with routing.paused():
        names = [name for folder in places.site_folders if os.path.isdir(folder) for name in os.listdir(folder)]
    return digests.of((sys.version, sorted(name for name in names if name.endswith("-info"))))
