"""Forked workers. Each starts with all that this process has loaded, and hands back its part of the recording."""

from __future__ import annotations

import os
import selectors
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import IO, Generic, TypeVar

from ...protocol import Request
from ...trace import channel, procfs, routing
from ...watch import threads
from ..session import Session
from . import forking, handover, watchdog

T = TypeVar("T")
_TICKET = 4
_MOST_TICKETS = 1000  # so that they fit the smallest pipe
# Neighbours share the most of what a worker keeps, such as their sidebar.
_LONGEST_RUN = 32
_REPORT_EVERY = 0.05  # seconds; to wake for each page is to take a core from a worker
_ENDED = 1 << 31  # in a report, beside the position
_LACKED_A_THREAD = 75  # an exit status


class WorkerFailed(Exception):
    """The same work done in this process will succeed, or fail in a way that can be reported."""


def size(request: Request, tasks: int, worth_a_worker: int) -> int:
    """How many workers the tasks are worth, should `forking` allow any."""
    if request.jobs is not None:
        return max(1, min(request.jobs, tasks))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, 8, tasks // worth_a_worker))


def has_a_spare_core(request: Request) -> bool:
    return size(request, tasks=2, worth_a_worker=1) > 1


class Worker(Generic[T]):
    """Only to be made when `forking.is_allowed`."""

    def __init__(self, session: Session, work: Callable[[], T]) -> None:
        self.session = session
        with routing.paused():
            self.spool: IO[bytes] = tempfile.TemporaryFile(dir=session.request.cache)  # noqa: SIM115 (closed by `result`)
        sys.stdout.flush()
        sys.stderr.flush()
        self.ended, alive = os.pipe()
        self.pid = forking.fork()
        if self.pid == 0:
            self._serve(work)
        os.close(alive)
        # Taken afterwards, since OpenBLAS and others that are ready for a fork end their threads just before it.
        self.starters = session.outside.threads.starters()
        self.watchdog = watchdog.Watchdog(self.pid, lacks_threads=bool(self.starters))
        self.exit_code: int | None = None
        self.is_stuck = False
        channel.workers.append(self.pid)
        channel.send({"workers": channel.workers})

    def _serve(self, work: Callable[[], T]) -> None:
        status = 1
        self.session.outside.threads.when_stranded[os.getpid()] = partial(_leave_stranded, self.session)
        try:
            for give, _ in self.session.from_workers:
                give()
            self.spool.write(
                handover.pack(self.session, lambda: (work(), [give() for give, _ in self.session.from_workers]))
            )
            for stream in (self.spool, sys.stdout, sys.stderr):
                stream.flush()
            status = 0
        finally:
            os._exit(status)

    def is_running(self) -> bool:
        """Ends it if it is stuck."""
        self._reap(os.WNOHANG)
        if self.exit_code is None and self.watchdog.finds_it_stuck():
            self._kill()
        return self.exit_code is None

    def _reap(self, options: int = 0) -> None:
        if self.exit_code is None:
            pid, status = os.waitpid(self.pid, options)
            if pid:
                self.exit_code = os.waitstatus_to_exitcode(status)
                self.is_stuck |= self.exit_code == _LACKED_A_THREAD
                os.close(self.ended)
                channel.workers.remove(self.pid)
                channel.send({"workers": channel.workers})

    def _kill(self) -> None:
        half_written = _half_written(self.pid, os.getpid())
        self.is_stuck = True
        os.kill(self.pid, signal.SIGKILL)
        self._reap()
        self.session.outside.outputs.discard(half_written)

    def wait(self) -> None:
        while self.is_running():
            if _becomes_readable(self.ended):
                self._reap()

    def give_up_if_stuck(self) -> None:
        """One that lacked no thread has merely failed."""
        if self.is_stuck and (self.starters or not procfs.is_available):
            forking.give_up(self.session, self.starters)

    def result(self) -> T:
        self.wait()
        self.give_up_if_stuck()
        with self.spool:
            if self.exit_code:
                raise WorkerFailed
            self.spool.seek(0)
            result: T
            result, gathered = handover.unpack(self.session, self.spool.read())
        for (_, take), given in zip(self.session.from_workers, gathered):
            take(given)
        return result


def _half_written(worker: int, parent: int) -> set[str]:
    """An extension that makes a file only if it is missing would take these for finished."""
    return procfs.files_being_written(worker) - procfs.files_being_written(parent)


def _leave_stranded(session: Session) -> None:
    session.outside.outputs.discard(_half_written(os.getpid(), os.getppid()))
    os._exit(_LACKED_A_THREAD)


def _becomes_readable(pipe: int, patience: float = watchdog.LOOK_EVERY) -> bool:
    with selectors.DefaultSelector() as selector:
        selector.register(pipe, selectors.EVENT_READ)
        return bool(selector.select(patience))


def _runs(total: int, workers: int, small_from: int) -> Iterator[range]:
    """They get shorter towards the end, so that the workers end together."""
    start, shortest = 0, -(-total // _MOST_TICKETS)
    while start < total:
        length = min(_LONGEST_RUN, (total - start) // (4 * workers)) if start >= small_from else 1
        yield range(start, end := min(total, start + max(length, shortest)))
        start = end


def share_out(
    session: Session,
    names: Sequence[str],
    count: int,
    work: Callable[[Iterator[str]], T],
    verb: str,
    on_done: Callable[[str], None] | None = None,
    small_from: int | None = None,
) -> list[T]:
    """Each worker takes the next name when it is free, so every one sees its names in their order.

    From the position `small_from` on, it takes several at once.
    """
    session.outside.files.await_unfinished()  # only this process can wait for them
    runs = list(_runs(len(names), count, len(names) if small_from is None else small_from))
    tickets, issue = os.pipe()
    os.write(issue, b"".join(number.to_bytes(_TICKET, "little") for number in range(len(runs))))
    os.close(issue)
    reports, report = os.pipe()

    def my_names() -> Iterator[str]:
        os.close(reports)  # so that a worker whose parent has died stops at its next report
        while ticket := os.read(tickets, _TICKET):
            for position in runs[int.from_bytes(ticket, "little")]:
                os.write(report, position.to_bytes(_TICKET, "little"))
                yield names[position]
                if on_done:
                    os.write(report, (position | _ENDED).to_bytes(_TICKET, "little"))
        os.close(report)
        if not threads.finish_soon():  # what the pages left to threads is part of the work
            raise WorkerFailed

    workers = [Worker(session, lambda: work(my_names())) for _ in range(count)]
    os.close(report)
    begun = 0
    while running := [worker for worker in workers if worker.is_running()]:
        if any(worker.exit_code for worker in workers):
            os.read(tickets, _TICKET * _MOST_TICKETS)  # the others end with the pages that they have taken
        if not _becomes_readable(reports):
            continue
        if not (said := os.read(reports, _TICKET * _MOST_TICKETS)):
            break
        positions = [int.from_bytes(said[at : at + _TICKET], "little") for at in range(0, len(said), _TICKET)]
        for position in positions:
            if on_done and position & _ENDED:
                on_done(names[position - _ENDED])
            else:
                begun += 1
        channel.progress(verb, begun - 1, len(names), names[positions[-1] & ~_ENDED])
        for worker in running:
            worker.watchdog.note_progress()
        if not on_done:
            _becomes_readable(running[0].ended, _REPORT_EVERY)
    for worker in workers:
        worker.wait()
    os.close(reports)
    os.close(tickets)
    for worker in workers:
        worker.give_up_if_stuck()
    return [worker.result() for worker in workers]
