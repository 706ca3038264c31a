"""Collects garbage between documents, and never looks again at what survived.

Left alone, the collector walks the environment and every doctree kept so far, over and over.
"""

from __future__ import annotations

import gc
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sphinx.application import Sphinx

# Both count objects made and not yet freed. The larger bounds the garbage of one huge page or of a running example.
_BETWEEN_DOCUMENTS = 60_000
_AT_ANY_TIME = 250_000


def apply() -> None:
    gc.set_threshold(_AT_ANY_TIME, 10, 10)


def follow(app: Sphinx) -> None:
    # Nearly all that exists by now is modules and the environment, which last as long as the build.
    gc.freeze()
    app.connect("source-read", _collect_and_freeze_if_due, priority=0)
    app.connect("doctree-resolved", _collect_if_due, priority=0)


def _collect_and_freeze_if_due(*_: object) -> None:
    if _is_due():
        gc.collect()
        gc.freeze()


def _collect_if_due(*_: object) -> None:
    """A page is alive at this event and garbage soon after, so it must not be frozen."""
    if _is_due():
        gc.collect()


def _is_due() -> bool:
    young, collections, _ = gc.get_count()
    return gc.isenabled() and (young > _BETWEEN_DOCUMENTS or collections > 0)
