"""Forked workers. Each starts with all that this process has loaded, and hands back its part of the ledger."""

from __future__ import annotations

import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any, Generic, TypeVar

from . import channel, steps
from .observe import files, imports, routing, world
from .request import Request

T = TypeVar("T")
_TICKET = 4
_MOST_TICKETS = 1000  # so that they fit the smallest pipe

available = hasattr(os, "fork")
# Pairs of functions: one gives what a worker has gathered, the other takes that in here.
companions: list[tuple[Callable[[], Any], Callable[[Any], None]]] = []
_running: list[int] = []


class WorkerFailed(Exception):
    """The same work done in this process will fail in a way that can be reported."""


def size(request: Request, tasks: int, worth_a_worker: int) -> int:
    if not available or request.pdb:
        return 1
    if request.jobs is not None:
        return max(1, min(request.jobs, tasks))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, 8, tasks // worth_a_worker))


class Worker(Generic[T]):
    def __init__(self, work: Callable[[], T], folder: str) -> None:
        with routing.paused():
            self.spool: IO[bytes] = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 (closed by `result`)
        sys.stdout.flush()
        sys.stderr.flush()
        self.pid = os.fork()
        if self.pid == 0:
            self._serve(work)
        _running.append(self.pid)
        channel.send("workers", _running)

    def _serve(self, work: Callable[[], T]) -> None:
        status = 1
        try:
            inherited = dict(steps.done)
            for give, _ in companions:
                give()
            result = work()
            imports.note_loaded()
            grown = (step for step in inherited.values() if step.is_partial and step.inputs)
            own = [*grown, *(step for step in steps.done.values() if inherited.get(step.id) is not step)]
            observed = files.written, files.touched, files.linked, world.connected, imports.load_order
            pickle.dump(
                (result, own, observed, [give() for give, _ in companions]), self.spool, pickle.HIGHEST_PROTOCOL
            )
            for stream in (self.spool, sys.stdout, sys.stderr):
                stream.flush()
            status = 0
        finally:
            os._exit(status)

    def result(self) -> T:
        status = os.waitpid(self.pid, 0)[1]
        _running.remove(self.pid)
        channel.send("workers", _running)
        with self.spool:
            if status:
                raise WorkerFailed
            self.spool.seek(0)
            result: T
            result, own, (written, touched, linked, connected, load_order), gathered = pickle.load(self.spool)
        for step in own:
            steps.absorb(step)
        files.written.update(written)
        files.touched.update(touched)
        files.linked.update(linked)
        world.connected.update(connected)
        imports.load_order[:] = dict.fromkeys(imports.load_order + load_order)
        for (_, take), given in zip(companions, gathered):
            take(given)
        return result


def share_out(names: Sequence[str], count: int, work: Callable[[Iterator[str]], T], verb: str, folder: str) -> list[T]:
    """Each worker takes the next name when it is free, so every one sees its names in their order."""
    batch = -(-len(names) // _MOST_TICKETS)
    tickets, issue = os.pipe()
    os.write(issue, b"".join(start.to_bytes(_TICKET, "little") for start in range(0, len(names), batch)))
    os.close(issue)
    reports, report = os.pipe()

    def my_names() -> Iterator[str]:
        os.close(reports)  # so that a worker whose parent has died stops at its next report
        while ticket := os.read(tickets, _TICKET):
            start = int.from_bytes(ticket, "little")
            for position in range(start, min(start + batch, len(names))):
                os.write(report, position.to_bytes(_TICKET, "little"))
                yield names[position]
        os.close(report)

    workers = [Worker(lambda: work(my_names()), folder) for _ in range(count)]
    os.close(report)
    os.close(tickets)
    for begun in range(len(names)):
        position = os.read(reports, _TICKET)
        if not position:
            break
        channel.progress(verb, begun, len(names), names[int.from_bytes(position, "little")])
    os.close(reports)
    results = []
    for worker in workers:
        try:
            results.append(worker.result())
        except WorkerFailed:
            continue
    if len(results) < count:
        raise WorkerFailed
    return results
