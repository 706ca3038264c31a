"""The threads of this process: who started each, and waiting for them as Python does before it exits."""

from __future__ import annotations

import functools
import os
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from types import FrameType
from typing import Any

from ..trace import places, procfs, recorder

# Long enough for work that was left to finish, and soon over for a thread that awaits the end of the build.
_GRACE_SECONDS = 10
_EXECUTORS = "concurrent.futures.thread"

_starters: dict[int, str] = {}  # by the system's id of the thread
_thread_count = [1]
when_stranded: dict[int, Callable[[], None]] = {}  # what a worker does on giving work to threads that it lacks


class _Errand(threading.local):
    task: recorder.Task | None = None  # that handed this thread its present work


_errand = _Errand()


def install() -> None:
    start = threading.Thread.start

    @functools.wraps(start)
    def start_watched(thread: Any) -> None:
        frame = sys._getframe(1)
        thread._docsbuild_task = _errand.task or recorder.current()
        start(thread)
        _starters[thread.native_id] = _starter_at(frame)

    setattr(threading.Thread, "start", start_watched)  # noqa: B010 (mypy forbids assigning to a method)
    if _EXECUTORS in sys.modules:
        after_import(_EXECUTORS)


def _starter_at(frame: FrameType | None) -> str:
    """The import that is under way, or else the code that is running."""
    running = places.caller(frame)[1]
    while frame:
        if frame.f_code.co_name == "<module>" and places.owner(frame.f_code.co_filename) is not places.Owner.PYTHON:
            if frame.f_globals.get("__spec__"):
                return _import_of(frame.f_globals["__name__"])
            return os.path.basename(frame.f_code.co_filename)
        frame = frame.f_back
    if running is None or places.owner(running.f_code.co_filename) is places.Owner.SPHINX:
        return "an extension"
    return f"`{running.f_code.co_name}` in {os.path.basename(running.f_code.co_filename)}"


def _import_of(module: str) -> str:
    return f"`import {module if places.is_project(places.module_file(module)) else module.partition('.')[0]}`"


def blame(starter: Callable[[], str]) -> None:
    """Compiled code starts threads with no sign, so this is called wherever other code takes over."""
    count = procfs.own_thread_count()
    if count != _thread_count[0]:
        _thread_count[0] = count
        for thread in _others() - _starters.keys():
            _starters[thread] = starter()


def before_import() -> None:
    blame(lambda: _starter_at(sys._getframe()))


def after_import(module: str) -> None:
    blame(lambda: _import_of(module))
    if module == _EXECUTORS:
        _follow_submissions(sys.modules[module].ThreadPoolExecutor)


def _others() -> set[int]:
    in_python = (thread.native_id for thread in threading.enumerate() if thread.native_id)
    return set(procfs.threads_of(os.getpid()) or in_python) - {threading.get_native_id()}


def starters() -> set[str]:
    """Of the threads that are alive, but for this one. Without /proc, only Python's own can be seen."""
    return {_starters.get(thread, "an extension") for thread in _others()}


def _follow_submissions(executor: Any) -> None:
    submit = executor.submit

    @functools.wraps(submit)
    def submit_watched(self: Any, work: Any, /, *args: Any, **kwargs: Any) -> Any:
        # A subclass may send the task to another interpreter.
        if type(self) is executor:
            work = functools.partial(_run_for, _errand.task or recorder.current(), work)
        future = submit(self, work, *args, **kwargs)
        if (give_up := when_stranded.get(os.getpid())) and not all(it.is_alive() for it in self._threads.copy()):
            give_up()
        return future

    executor.submit = submit_watched


def _run_for(task: recorder.Task, work: Any, /, *args: Any, **kwargs: Any) -> Any:
    _errand.task = task
    return work(*args, **kwargs)


def credit_outputs(arguments: Iterable[object]) -> None:
    """A file that a thread writes for a page must last as long as that page, whichever task is running by then."""
    task = _errand.task or getattr(threading.current_thread(), "_docsbuild_task", None)
    if task and task.phase in (recorder.READ, recorder.WRITE):
        paths = (os.path.abspath(os.fsdecode(it)) for it in arguments if isinstance(it, (str, bytes, os.PathLike)))
        task.outputs.update(recorder.current().outputs.intersection(paths))


def finish() -> None:
    """What Python does first as it exits: executors work off their queues, and all threads but daemons are joined."""
    vars(threading)["_shutdown"]()


def finish_soon() -> bool:
    """For a process that will never see `build-finished`, which a thread may be waiting for. Says if all have ended."""

    def unfinished() -> list[threading.Thread]:
        return [it for it in threading.enumerate() if not it.daemon and it is not threading.main_thread()]

    def wind_up() -> None:
        for call in reversed(vars(threading)["_threading_atexits"]):
            call()
        while left := unfinished():
            with suppress(RuntimeError):  # it is only just starting
                left[0].join()

    if unfinished():
        waiter = threading.Thread(target=wind_up, daemon=True)
        waiter.start()
        waiter.join(_GRACE_SECONDS)
    return not unfinished()
