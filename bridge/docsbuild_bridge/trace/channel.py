"""JSON lines to and from the driver, on descriptors that the project's `print` cannot reach."""

from __future__ import annotations

import json
import os
import signal
import sys
import time
from typing import IO, NoReturn

from ..protocol import Demand, Json, Message

encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), default=str).encode

_PROGRESS_EVERY = 0.05  # seconds; each message wakes the driver
_next_progress = 0.0
_streams: list[IO[bytes]] = []
_main_process = os.getpid()
# What went beyond the pages that an edit touched, and why.
wider_work: list[str] = []
workers: list[int] = []  # the ids of those that are running


def take_standard_streams() -> None:
    _streams[:] = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    os.dup2(2, 1)


def in_main_process() -> bool:
    return os.getpid() == _main_process


def send(message: Message) -> None:
    """Does nothing in a forked worker, whose results travel through its parent."""
    if in_main_process():
        sys.stdout.flush()
        line = encode(message)
        try:
            _streams[1].write(line.encode("utf-8", "replace") + b"\n")
            _streams[1].flush()
        except BrokenPipeError:
            leave(2)


def receive() -> Json:
    line = _streams[0].readline()
    if not line:  # the driver is gone
        leave(2)
    return json.loads(line)


def ask(message: Message) -> Json:
    send(message)
    return receive()


def start_again(demand: Demand, reason: str) -> NoReturn:
    """This run cannot give a clean build's result. The driver keeps nothing of it, and starts one that can."""
    send({"again": {"demand": demand, "reason": reason}})
    leave(0)


def leave(status: int) -> NoReturn:
    """Skips the exit handlers, but leaves no process behind, such as the manager of an extension's queue."""
    if multiprocessing := sys.modules.get("multiprocessing"):
        for child in multiprocessing.active_children() if in_main_process() else ():
            child.terminate()
    for worker in workers if in_main_process() else ():  # one may be writing a file that the next run writes too
        os.kill(worker, signal.SIGKILL)
        os.waitpid(worker, 0)
    os._exit(status)


def status(verb: str, message: str) -> None:
    send({"status": {"verb": verb, "message": message}})


def progress(verb: str, done: int, total: int, item: str) -> None:
    global _next_progress
    if (now := time.monotonic()) >= _next_progress:
        _next_progress = now + _PROGRESS_EVERY
        send({"progress": {"verb": verb, "done": done, "total": total, "item": item}})


def explain(verb: str, subject: str, reason: str) -> None:
    """Why some work is redone, for `-v`."""
    send({"explain": {"verb": verb, "subject": subject, "reason": reason}})


def explain_wider(verb: str, subject: str, reason: str) -> None:
    """For `--timings` too."""
    wider_work.append(f"{verb} {subject}: {reason}")
    explain(verb, subject, reason)
