"""The recorder of a build: each task with what it used, made and warned of.

The driver keeps the tasks between builds. It hands back the state of each, and says whose inputs changed.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Final, Optional

from ..protocol import DoneTask, Json, Note, Observed, Phase, RecordedTask
from .state import State

# `Phase` in `src/graph/task.rs` says what each one covers.
INSTALLED: Final = "installed"
IMPORT: Final = "import"
CONFIGURE: Final = "configure"
GENERATE: Final = "generate"
TEMPLATES: Final = "templates"
STUB: Final = "stub"
SHARED: Final = "shared"
READ: Final = "read"
CONSISTENCY: Final = "consistency"
PREPARE: Final = "prepare"
RENDER: Final = "render"
WRITE: Final = "write"
FINISH: Final = "finish"
FINISHED: Final = "finished"

Id = tuple[Phase, str]
Input = tuple[Observed, Any]
# One of the tables of `lookups`, and a name in it or None for all of it.
Lookup = tuple[str, Optional[str]]
# Outputs that every run makes before writing. They belong to the site, though their tasks belong to the environment.
EARLY: Id = PREPARE, "early"


@dataclass
class Task:
    phase: Phase
    key: str = ""
    inputs: set[Input] = field(default_factory=set)
    looked_up: set[Lookup] = field(default_factory=set)
    outputs: set[str] = field(default_factory=set)
    warnings: list[Json] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    state: State = field(default_factory=lambda: State())
    # Only part of the work was done again, so the driver adds this to its record of the task.
    is_partial: bool = False

    @property
    def id(self) -> Id:
        return self.phase, self.key

    def to_json(self, positions: dict[Lookup, int]) -> DoneTask:
        """The driver stores warnings and states as the text that it is given."""
        return {
            "phase": self.phase,
            "key": self.key,
            "extends": self.is_partial and self.id in recorded,
            "notes": self.notes,
            "inputs": [kind if value is None else {kind: value} for kind, value in self.inputs],
            "looked_up": [positions[key] for key in self.looked_up],
            "uses_code": bool(self.state.get("probes") or self.state.get("runs_code")),
            "outputs": list(self.outputs),
            "warnings": [encode(warning) for warning in self.warnings],
            "state": encode(self.state),
        }


encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), default=str).encode


recorded: dict[Id, State] = {}
_recorded_by_phase: dict[str, dict[str, State]] = defaultdict(dict)
recorded_outputs: dict[Id, list[str]] = {}
_outputs_by_phase: dict[str, list[list[str]]] = defaultdict(list)
done: dict[Id, Task] = {}
dropped: set[Id] = set()
before_leaving: list[Callable[[], None]] = []
before_switching: list[Callable[[], None]] = []
_running: list[Task] = []


def load(records: list[RecordedTask]) -> None:
    recorded.clear()
    _recorded_by_phase.clear()
    recorded_outputs.clear()
    _outputs_by_phase.clear()
    for record in records:
        task_id = record["phase"], record["key"]
        recorded[task_id], recorded_outputs[task_id] = record["state"] or {}, record["outputs"]
        _recorded_by_phase[record["phase"]][record["key"]] = recorded[task_id]
        _outputs_by_phase[record["phase"]].append(record["outputs"])


def current() -> Task:
    return _running[-1]


def begin(phase: Phase, key: str = "") -> Task:
    """Start a task afresh: its earlier record is replaced."""
    task = done[phase, key] = Task(phase, key)
    return task


def extend(phase: Phase, key: str = "") -> Task:
    """The task as this build has it so far, or else an addition to its earlier record."""
    task_id = phase, key
    if task_id not in done:
        done[task_id] = Task(phase, key, state=recorded.get(task_id, {}), is_partial=True)
    return done[task_id]


def switch(task: Task) -> None:
    """Make `task` the one that owns whatever happens outside any narrower task."""
    for callback in before_switching:
        callback()
    _running[:1] = [task]


@contextmanager
def running(task: Task) -> Iterator[Task]:
    _running.append(task)
    try:
        yield task
    finally:
        for callback in before_leaving:
            callback()
        _running.pop()


def state(phase: Phase, key: str = "") -> State:
    task = done.get((phase, key))
    return task.state if task else recorded.get((phase, key), {})


def states(phase: Phase) -> dict[str, State]:
    """The newest state of each task of the phase, by key."""
    found = dict(_recorded_by_phase[phase])
    found.update((task.key, task.state) for task in done.values() if task.phase == phase)
    return found


def outputs_of(*phases: Phase) -> set[str]:
    """What earlier builds made."""
    return {path for phase in phases for made in _outputs_by_phase[phase] for path in made}


def drop(phase: Phase, key: str) -> None:
    """The work no longer exists, or its record no longer holds."""
    if recorded.pop((phase, key), None) is not None:
        del _recorded_by_phase[phase][key]
        dropped.add((phase, key))
    task = done.get((phase, key))
    if task and phase == READ:
        del done[phase, key]
    elif task and task.is_partial:
        task.state = {}


def drop_all(*phases: Phase) -> None:
    for task_id in [task_id for task_id in recorded if task_id[0] in phases]:
        drop(*task_id)


def absorb(task: Task) -> None:
    """Take over a task that a worker ran or added to."""
    if task.is_partial and task.id in done:
        done[task.id].inputs |= task.inputs
        done[task.id].looked_up |= task.looked_up
    else:
        done[task.id] = task
