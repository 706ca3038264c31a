"""Which documents must be read again, and why."""

from __future__ import annotations

import os
from typing import Any

from ..trace import phases
from ..trace.task import Task
from ..watch import read_order
from . import generators
from .bystanders import Bystanders
from .markup_use import INVENTORIES
from .probes import Probes
from .session import Session

# The key of the shared task for what no directive or role accounts for.
EVERYONE = "*"
CODE = "project", "the project's code"
INVENTORY = "project", "an inventory"


def offer_tables(session: Session) -> None:
    env = session.app.env
    # Another file becomes a document's source when one with a better suffix arrives.
    suffixes = {name: os.fspath(env.doc2path(name, False))[len(name) :] for name in env.found_docs}
    session.lookups.offer("sources", suffixes)
    session.lookups.offer("documents", dict.fromkeys(suffixes, "found"))
    inventory = session.recorder.state(phases.SHARED, INVENTORIES).get("version")
    session.lookups.offer("project", {CODE[1]: session.code_version, INVENTORY[1]: inventory})
    session.plan.compare("sources", "documents", "project", "markup")


def note_lookups(env: Any, task: Task) -> None:
    """Of a document that has just been read."""
    task.looked_up.add(("sources", task.key))
    task.looked_up.update(("documents", name) for name in env.toctree_includes.get(task.key, ()))
    if task.key in env.glob_toctrees:
        task.looked_up.add(("documents", None))
    if task.state.get("runs_code") or task.state.get("ran_command"):
        task.looked_up.add(CODE)
    if INVENTORIES in task.state.get("providers", ()):
        task.looked_up.add(INVENTORY)


def outdated(
    session: Session, probes: Probes, bystanders: Bystanders, added: set[str], removed: set[str]
) -> dict[str, str]:
    env: Any = session.app.env
    states = session.recorder.states(phases.READ)
    known = env.found_docs - added
    reasons = {name: why for name in known if (why := _own_reason(session, env, name, states.get(name)))}

    def add(names: Any, why: str) -> None:
        for name in known.intersection(names):
            reasons.setdefault(name, why)

    for (phase, provider), why in session.plan.dirty.items():
        if phase == phases.SHARED:
            add((name for name, state in states.items() if provider in (EVERYONE, *state.get("providers", ()))), why)
            session.recorder.extend(phase, provider)
    if session.code_changed:
        probes.make_first_imports(env.found_docs, to_be_read={*reasons, *added})
        reasons.update(bystanders.compare(known, settled=reasons))
    for name, rival in read_order.with_rivals([*reasons, *removed], read_order.groups(states)).items():
        add([name], f"{read_order.CLASH} {rival}")
    return reasons


def _own_reason(session: Session, env: Any, name: str, state: Any) -> str | None:
    if not state:
        return "there is no record of it"
    if name in env.reread_always:
        return "it asks to be read each time"
    return changed_input(session, name, state) or state.get("outdated")


def changed_input(session: Session, name: str, state: Any) -> str | None:
    return session.plan.dirty.get((phases.READ, name)) or generators.outdated_for(session, state)
