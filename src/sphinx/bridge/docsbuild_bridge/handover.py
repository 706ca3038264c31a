"""Carries the result of some work to another process, with all that the work added to the ledger."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from typing import Any

from . import steps
from .observe import files, imports, world


def pack(work: Callable[[], object]) -> bytes:
    inherited = dict(steps.done)
    result = work()
    imports.note_loaded()
    grown = (step for step in inherited.values() if step.is_partial and step.inputs)
    own = [*grown, *(step for step in steps.done.values() if inherited.get(step.id) is not step)]
    observed = files.written, files.touched, files.linked, world.connected, imports.load_order
    return pickle.dumps((result, own, observed), pickle.HIGHEST_PROTOCOL)


def unpack(packed: bytes) -> Any:
    result, own, (written, touched, linked, connected, load_order) = pickle.loads(packed)
    for step in own:
        steps.absorb(step)
    files.written.update(written)
    files.touched.update(touched)
    files.linked.update(linked)
    world.connected.update(connected)
    imports.load_order[:] = dict.fromkeys(imports.load_order + load_order)
    return result
