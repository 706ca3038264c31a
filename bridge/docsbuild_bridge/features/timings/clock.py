"""Measures a build for `--timings`: when each phase begins, and the seconds of each extension and page."""

from __future__ import annotations

import os
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ...protocol import Json
from ...trace import channel

if TYPE_CHECKING:
    from sphinx.application import Sphinx

_FIRST, _LAST = -1_000_000, 1_000_000
# The phase that each event opens, before its first listener or after its last.
_PHASES = (
    ("config-inited", _LAST, "load"),
    ("builder-inited", _FIRST, "stubs"),
    ("builder-inited", _LAST, "decide"),
    ("env-before-read-docs", _LAST, "read"),
    ("env-updated", _FIRST, "collect"),
    ("write-started", _FIRST, "write"),
)

_phases: list[tuple[str, float]] = []
_seconds: dict[str, dict[str, float]] = {kind: defaultdict(float) for kind in ("extensions", "read", "write")}
# For each extension at work, innermost last, the seconds that those inside it have taken.
_nested: list[float] = []


def enter(phase: str) -> None:
    """The driver has the first and the last phase, so these go by the wall clock that both processes share."""
    _phases.append((phase, time.time()))


def setup(app: Sphinx) -> None:
    enter("extensions")
    for event, priority, phase in _PHASES:
        if event in app.events.events:
            app.connect(event, lambda *_, phase=phase: enter(phase), priority=priority)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=take)


@contextmanager
def page(work: str, name: str) -> Iterator[None]:
    began = time.perf_counter()
    try:
        yield
    finally:
        _seconds[work][name] += time.perf_counter() - began


@contextmanager
def extension(name: str | None) -> Iterator[None]:
    """Count the block for `name`, less the blocks inside it. With no name it counts for nobody."""
    began = time.perf_counter()
    _nested.append(0.0)
    try:
        yield
    finally:
        whole, inside = time.perf_counter() - began, _nested.pop()
        if _nested:
            _nested[-1] += whole
        if name:
            _seconds["extensions"][name] += whole - inside


def take() -> Json:
    """All that this process has measured since the last call."""
    tunings = sys.modules.get("docsbuild_bridge.tunings")
    measured = {
        **{kind: dict(seconds) for kind, seconds in _seconds.items()},
        "phases": list(_phases),
        "ended": time.time(),
        "wider_work": channel.wider_work,
        "tunings": {"applied": tunings.applied, "stepped_aside": tunings.stepped_aside} if tunings else {},
    }
    _phases.clear()
    for seconds in _seconds.values():
        seconds.clear()
    return measured


def absorb(measured: Json) -> None:
    """Add a worker's figures."""
    for kind, seconds in _seconds.items():
        for name, spent in measured[kind].items():
            seconds[name] += spent
