"""Collects garbage between documents, and never looks again at what survived.

Left alone, the collector walks the environment and every doctree kept so far, over and over.
"""

from __future__ import annotations

import gc
import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sphinx.application import Sphinx

# These count objects made and not yet freed. Garbage is quickest to collect while it is in the processor's cache, but
# each collection between reads freezes the last document too.
_BETWEEN_READS = 20_000
_BETWEEN_WRITES = 8_000
# Memory that a process may fill first, about 60 MB. Most edits and small sites end before that.
_BEFORE_FIRST = 450_000
# This bounds the garbage of one huge page or of a running example.
_AT_ANY_TIME = 700_000
# Imports make next to no garbage, and a large package makes a million objects.
_WHILE_SETTING_UP = 3_000_000
# Collections of one generation for each of the next.
_YOUNG_PER_MIDDLE = 2
_MIDDLE_PER_FULL = 60

_has_collected: list[None] = []


def apply() -> None:
    gc.set_threshold(_WHILE_SETTING_UP, 10, 10)


def follow(app: Sphinx) -> None:
    # Nearly all that exists by now is modules and the environment, which last as long as the build.
    gc.freeze()
    if gc.get_threshold()[0] == _WHILE_SETTING_UP:
        gc.set_threshold(_AT_ANY_TIME)
    app.connect("source-read", _collect_and_freeze_if_due, priority=0)
    app.connect("doctree-resolved", _collect_if_due, priority=0)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_start_afresh)


def _start_afresh() -> None:
    """To look at what a worker has inherited is to copy its memory."""
    gc.freeze()
    _has_collected.clear()


def _collect_and_freeze_if_due(*_: object) -> None:
    # The count also starts again when the collector has run by itself.
    if _is_due(_BETWEEN_READS) or (gc.isenabled() and gc.get_count()[1]):
        gc.collect()
        gc.freeze()


def _collect_if_due(*_: object) -> None:
    """A page is alive at this event and garbage soon after, so it cannot be frozen. What lasts is looked at rarely."""
    if _is_due(_BETWEEN_WRITES):
        young, middle = gc.get_count()[1:]
        gc.collect(0 if young < _YOUNG_PER_MIDDLE else 1 if middle < _MIDDLE_PER_FULL else 2)


def _is_due(allowance: int) -> bool:
    if not gc.isenabled() or gc.get_count()[0] <= (allowance if _has_collected else _BEFORE_FIRST):
        return False
    _has_collected[:] = [None]
    return True
