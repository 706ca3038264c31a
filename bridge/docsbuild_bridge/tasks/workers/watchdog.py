"""Tells a worker that is stuck from one that is only slow.

A fork copies the locks and queues of every thread, and none of the threads. To give up on a worker costs only time.
"""

from __future__ import annotations

import time

from ...trace import procfs

LOOK_EVERY = 0.1
_LOOKS_AT_A_DEADLOCK = 5
# A worker that polls a missing thread, or awaits it on a pipe or with a timeout, looks just like one that sleeps.
_IDLE_SECONDS = 45
_IDLE_SHARE = 0.05
_SECONDS_WITHOUT_PROCFS = 120


class Watchdog:
    def __init__(self, process: int, lacks_threads: bool) -> None:
        self.process, self.lacks_threads = process, lacks_threads
        self.looked = time.monotonic()
        self.threads: dict[int, procfs.Thread] = {}
        self.looks_alike = 0
        self.quiet_since: tuple[float, float] | None = None  # the time, and the processor seconds used by then

    def note_progress(self) -> None:
        self.quiet_since = None

    def finds_it_stuck(self) -> bool:
        now = time.monotonic()
        if now - self.looked < LOOK_EVERY:
            return False
        self.looked = now
        return self._is_deadlocked() or self._has_long_been_idle(now)

    def _is_deadlocked(self) -> bool:
        """Every thread waits for another, and none has run for several looks."""
        before = self.threads
        self.threads = {number: procfs.thread(self.process, number) for number in procfs.threads_of(self.process)}
        all_wait = all(it.awaits_a_thread for it in self.threads.values())
        self.looks_alike = self.looks_alike + 1 if before and all_wait and self.threads == before else 0
        return self.looks_alike >= _LOOKS_AT_A_DEADLOCK

    def _has_long_been_idle(self, now: float) -> bool:
        if procfs.is_available and not self.lacks_threads:
            return False
        since, used_before = self.quiet_since = self.quiet_since or (now, procfs.processor_seconds(self.process))
        if not procfs.is_available:
            return now - since > _SECONDS_WITHOUT_PROCFS
        if now - since < _IDLE_SECONDS:
            return False
        self.quiet_since = None
        return procfs.processor_seconds(self.process) - used_before < _IDLE_SHARE * _IDLE_SECONDS
