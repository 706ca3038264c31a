"""Carries the result of some work to another process, with all that the work added to the recording."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from typing import Any

from ..session import Session


def pack(session: Session, work: Callable[[], object]) -> bytes:
    inherited = dict(session.recorder.done)
    result = work()
    session.outside.imports.note_loaded()
    grown = (task for task in inherited.values() if task.is_partial and (task.inputs or task.looked_up))
    own = [*grown, *(task for task in session.recorder.done.values() if inherited.get(task.id) is not task)]
    observed = (
        session.outside.files.written,
        session.outside.files.touched,
        session.outside.files.unseen_work,
        session.outside.files.linked,
        session.outside.world.connected,
        session.outside.imports.load_order,
    )
    return pickle.dumps((result, own, session.lookups.values, observed), pickle.HIGHEST_PROTOCOL)


def unpack(session: Session, packed: bytes) -> Any:
    result, own, values, (written, touched, unseen_work, linked, connected, load_order) = pickle.loads(packed)
    for task in own:
        session.recorder.absorb(task)
    session.lookups.values.update(values | session.lookups.values)
    session.outside.files.written.update(written)
    session.outside.files.touched.update(touched)
    session.outside.files.unseen_work.update(unseen_work)
    session.outside.files.linked.update(linked)
    session.outside.world.connected.update(connected)
    session.outside.imports.load_order[:] = dict.fromkeys(session.outside.imports.load_order + load_order)
    return result
