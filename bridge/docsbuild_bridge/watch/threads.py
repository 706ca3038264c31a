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

from ..trace import phases, places, procfs
from ..trace.recorder import Recorder
from ..trace.task import Task

# Long enough for work that was left to finish, and soon over for a thread that awaits the end of the build.
_GRACE_SECONDS = 10
_EXECUTORS = "concurrent.futures.thread"


class _Errand(threading.local):
    task: Task | None = None  # that handed this thread its present work


_errand = _Errand()


class Threads:
    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self._starters: dict[int, str] = {}  # by the system's id of the thread
        self._thread_count = 1
        # What a worker does on giving work to threads that it lacks.
        self.when_stranded: dict[int, Callable[[], None]] = {}

    def install(self) -> None:
        start = threading.Thread.start

        @functools.wraps(start)
        def start_watched(thread: Any) -> None:
            frame = sys._getframe(1)
            thread._docsbuild_task = _errand.task or self.recorder.current()
            start(thread)
            self._starters[thread.native_id] = _starter_at(frame)

        setattr(threading.Thread, "start", start_watched)  # noqa: B010 (mypy forbids assigning to a method)
        if _EXECUTORS in sys.modules:
            self.after_import(_EXECUTORS)

    def blame(self, starter: Callable[[], str]) -> None:
        """Compiled code starts threads with no sign, so this is called wherever other code takes over."""
        count = procfs.own_thread_count()
        if count != self._thread_count:
            self._thread_count = count
            for thread in _others() - self._starters.keys():
                self._starters[thread] = starter()

    def before_import(self) -> None:
        self.blame(lambda: _starter_at(sys._getframe()))

    def after_import(self, module: str) -> None:
        self.blame(lambda: _import_of(module))
        if module == _EXECUTORS:
            self._follow_submissions(sys.modules[module].ThreadPoolExecutor)

    def starters(self) -> set[str]:
        """Of the threads that are alive, but for this one. Without /proc, only Python's own can be seen."""
        return {self._starters.get(thread, "an extension") for thread in _others()}

    def _follow_submissions(self, executor: Any) -> None:
        submit = executor.submit

        @functools.wraps(submit)
        def submit_watched(pool: Any, work: Any, /, *args: Any, **kwargs: Any) -> Any:
            # A subclass may send the task to another interpreter.
            if type(pool) is executor:
                work = functools.partial(_run_for, _errand.task or self.recorder.current(), work)
            future = submit(pool, work, *args, **kwargs)
            if (give_up := self.when_stranded.get(os.getpid())) and not all(
                it.is_alive() for it in pool._threads.copy()
            ):
                give_up()
            return future

        executor.submit = submit_watched

    def credit_outputs(self, arguments: Iterable[object]) -> None:
        """A file that a thread writes for a page must last as long as that page, whichever task is running by then."""
        task = _errand.task or getattr(threading.current_thread(), "_docsbuild_task", None)
        if task and task.phase in (phases.READ, phases.WRITE):
            paths = (os.path.abspath(os.fsdecode(it)) for it in arguments if isinstance(it, (str, bytes, os.PathLike)))
            task.outputs.update(self.recorder.current().outputs.intersection(paths))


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


def _others() -> set[int]:
    in_python = (thread.native_id for thread in threading.enumerate() if thread.native_id)
    return set(procfs.threads_of(os.getpid()) or in_python) - {threading.get_native_id()}


def _run_for(task: Task, work: Any, /, *args: Any, **kwargs: Any) -> Any:
    _errand.task = task
    return work(*args, **kwargs)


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
