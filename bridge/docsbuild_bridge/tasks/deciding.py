"""Which documents must be read again, and why."""

from __future__ import annotations

import os
from typing import Any

from ..trace import recorder
from ..watch import read_order
from . import plan
from .bystanders import Bystanders
from .markup_use import INVENTORIES, MarkupUse
from .session import Session

# The key of the shared task for what no directive or role accounts for.
EVERYONE = "*"


def outdated(
    session: Session, markup: MarkupUse, bystanders: Bystanders, added: set[str], removed: set[str]
) -> dict[str, str]:
    env: Any = session.app.env
    states = recorder.states(recorder.READ)
    known = env.found_docs - added
    reasons = {name: why for name in known if (why := _own_reason(session, markup, name, states.get(name)))}

    def add(names: Any, why: str) -> None:
        for name in known.intersection(names):
            reasons.setdefault(name, why)

    for (phase, provider), why in plan.dirty.items():
        if phase == recorder.SHARED:
            add((name for name, state in states.items() if provider in (EVERYONE, *state.get("providers", ()))), why)
            recorder.extend(phase, provider)
    if session.downloaded:
        add((name for name, state in states.items() if INVENTORIES in state.get("providers", ())), session.downloaded)
    for name in removed:
        add(env.files_to_rebuild.get(name, ()), f"{name}, which it lists, is gone")
    if added or removed:
        curious = (name for name, state in states.items() if state.get("warned") or state.get("lists_documents"))
        add([*curious, *env.glob_toctrees], "documents came or went, which it may refer to")
    if session.code_changed:
        running = (name for name, state in states.items() if state.get("runs_code") or state.get("ran_command"))
        add(running, f"it runs the project's code, and {session.code_changed}")
        reasons.update(bystanders.compare(known, settled=reasons))
    for name, rival in read_order.with_rivals([*reasons, *removed], read_order.groups()).items():
        add([name], f"it clashes with {rival}")
    return reasons


def _own_reason(session: Session, markup: MarkupUse, name: str, state: Any) -> str | None:
    env = session.app.env
    if not state:
        return "there is no record of it"
    if name in env.reread_always:
        return "it asks to be read each time"
    if len(env.config.source_suffix) > 1 and state["suffix"] != os.fspath(env.doc2path(name, False))[len(name) :]:
        return "another file is its source now"
    return plan.dirty.get((recorder.READ, name)) or state.get("outdated") or markup.changed_for(state)
