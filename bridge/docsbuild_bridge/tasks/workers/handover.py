"""Carries the result of some work to another process, with all that the work added to the recording."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from typing import Any

from ..session import Session


def pack(session: Session, work: Callable[[], object]) -> bytes:
    recorder, files, imports = session.recorder, session.outside.files, session.outside.imports
    inherited = dict(recorder.done)
    result = work()
    imports.note_loaded()
    grown = (task for task in inherited.values() if task.is_partial and (task.inputs or task.looked_up))
    own = [*grown, *(task for task in recorder.done.values() if inherited.get(task.id) is not task)]
    connected = session.outside.world.connected
    observed = files.written, files.touched, files.unseen_work, files.linked, connected, imports.load_order
    return pickle.dumps((result, own, session.lookups.values, observed), pickle.HIGHEST_PROTOCOL)


def unpack(session: Session, packed: bytes) -> Any:
    files, imports = session.outside.files, session.outside.imports
    result, own, values, (written, touched, unseen_work, linked, connected, load_order) = pickle.loads(packed)
    for task in own:
        session.recorder.absorb(task)
    session.lookups.values.update(values | session.lookups.values)
    files.written.update(written)
    files.touched.update(touched)
    files.unseen_work.update(unseen_work)
    files.linked.update(linked)
    session.outside.world.connected.update(connected)
    imports.load_order[:] = dict.fromkeys(imports.load_order + load_order)
    return result
