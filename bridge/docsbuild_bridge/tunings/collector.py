"""Collects garbage between documents, and never looks again at what survived.

Left alone, the collector walks the environment and every doctree kept so far, over and over.
"""

from __future__ import annotations

import gc
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sphinx.application import Sphinx

# These count objects made and not yet freed. Garbage is quickest to collect while it is in the processor's cache, but
# each collection between reads freezes the last document too.
_BETWEEN_READS = 20_000
_BETWEEN_WRITES = 8_000
# This bounds the garbage of one huge page or of a running example.
_AT_ANY_TIME = 250_000
# Collections of one generation for each of the next.
_YOUNG_PER_MIDDLE = 2
_MIDDLE_PER_FULL = 60
# A rebuild of this many pages, huge ones too, may end before the first collection.
_FEW_PAGES = 5
_FOR_FEW_PAGES = 800_000

_before_first = 180_000


def apply() -> None:
    gc.set_threshold(_AT_ANY_TIME, 10, 10)


def follow(app: Sphinx) -> None:
    # Nearly all that exists by now is modules and the environment, which last as long as the build.
    gc.freeze()
    app.connect("env-before-read-docs", _wait_longer_for_few, priority=1_000)
    app.connect("source-read", _collect_and_freeze_if_due, priority=0)
    app.connect("doctree-resolved", _collect_if_due, priority=0)


def _wait_longer_for_few(_app: Sphinx, _env: object, documents: list[str]) -> None:
    global _before_first
    if len(documents) <= _FEW_PAGES and gc.get_threshold()[0] == _AT_ANY_TIME:
        _before_first = _FOR_FEW_PAGES
        gc.set_threshold(_FOR_FEW_PAGES)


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
    global _before_first
    if not gc.isenabled() or gc.get_count()[0] <= max(allowance, _before_first):
        return False
    _before_first = 0
    return True
