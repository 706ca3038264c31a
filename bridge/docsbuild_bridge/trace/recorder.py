"""The recorder of a build: each task with what it used, made and warned of.

The driver keeps the tasks between builds. It hands back the state of each, and says whose inputs changed.
"""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..protocol import DoneTask, Json, Phase, RecordedTask
from . import channel, phases
from .lookups import Lookups
from .state import State
from .task import Generation, Id, Lookup, Task


class Recorder:
    def __init__(self) -> None:
        self.lookups = Lookups()
        self.recorded: dict[Id, State] = {}
        self._recorded_by_phase: dict[str, dict[str, State]] = defaultdict(dict)
        self.recorded_outputs: dict[Id, list[str]] = {}
        self._outputs_by_phase: dict[str, list[list[str]]] = defaultdict(list)
        self.done: dict[Id, Task] = {}
        self.dropped: set[Id] = set()
        self.before_leaving: list[Callable[[], None]] = []
        self.before_switching: list[Callable[[], None]] = []
        self._running: list[Task] = []
        self.generations: list[Generation] = []

    def load(self, records: list[RecordedTask]) -> None:
        self.recorded.clear()
        self._recorded_by_phase.clear()
        self.recorded_outputs.clear()
        self._outputs_by_phase.clear()
        for record in records:
            task_id = record["phase"], record["key"]
            self.recorded[task_id], self.recorded_outputs[task_id] = record["state"] or {}, record["outputs"]
            self._recorded_by_phase[record["phase"]][record["key"]] = self.recorded[task_id]
            self._outputs_by_phase[record["phase"]].append(record["outputs"])

    def current(self) -> Task:
        return self._running[-1]

    def begin(self, phase: Phase, key: str = "") -> Task:
        """Start a task afresh: its earlier record is replaced."""
        task = self.done[phase, key] = Task(phase, key)
        return task

    def extend(self, phase: Phase, key: str = "") -> Task:
        """The task as this build has it so far, or else an addition to its earlier record."""
        task_id = phase, key
        if task_id not in self.done:
            self.done[task_id] = Task(phase, key, state=self.recorded.get(task_id, {}), is_partial=True)
        return self.done[task_id]

    def switch(self, task: Task) -> None:
        """Make `task` the one that owns whatever happens outside any narrower task."""
        for callback in self.before_switching:
            callback()
        self._running[:1] = [task]

    @contextmanager
    def running(self, task: Task) -> Iterator[Task]:
        self._running.append(task)
        try:
            yield task
        finally:
            for callback in self.before_leaving:
                callback()
            self._running.pop()

    def state(self, phase: Phase, key: str = "") -> State:
        task = self.done.get((phase, key))
        return task.state if task else self.recorded.get((phase, key), {})

    def states(self, phase: Phase) -> dict[str, State]:
        """The newest state of each task of the phase, by key."""
        found = dict(self._recorded_by_phase[phase])
        found.update((task.key, task.state) for task in self.done.values() if task.phase == phase)
        return found

    def outputs_of(self, *wanted: Phase) -> set[str]:
        """What earlier builds made."""
        return {path for phase in wanted for made in self._outputs_by_phase[phase] for path in made}

    def drop(self, phase: Phase, key: str) -> None:
        """The work no longer exists, or its record no longer holds."""
        if self.recorded.pop((phase, key), None) is not None:
            del self._recorded_by_phase[phase][key]
            self.dropped.add((phase, key))
        task = self.done.get((phase, key))
        if task and phase == phases.READ:
            del self.done[phase, key]
        elif task and task.is_partial:
            task.state = {}

    def drop_all(self, *wanted: Phase) -> None:
        for task_id in [task_id for task_id in self.recorded if task_id[0] in wanted]:
            self.drop(*task_id)

    def absorb(self, task: Task) -> None:
        """Take over a task that a worker ran or added to."""
        if task.is_partial and task.id in self.done:
            self.done[task.id].inputs |= task.inputs
            self.done[task.id].looked_up |= task.looked_up
        else:
            self.done[task.id] = task

    def note(self, message: str, help: str | None = None) -> None:
        """A hint for the user, which is kept with the running task and replayed with it."""
        self.current().notes.append({"message": message, "help": help})

    @contextmanager
    def generating(self) -> Iterator[Generation]:
        self.generations.append(Generation())
        try:
            yield self.generations[-1]
        finally:
            self.generations.pop()

    def depends_on(self, value: object) -> None:
        """The document is read again when the running directive gives another value here."""
        if self.generations:
            self.generations[-1].values.append(value)

    def consults(self, path: str | os.PathLike[str]) -> None:
        """The running directive is tried again when this file changes; outside one, the whole task is redone."""
        name = os.fspath(path)
        if self.generations:
            self.generations[-1].files.add(name)
            self.extend(phases.IMPORT).inputs.add(("file", name))
        else:
            self.current().inputs.add(("file", name))

    def remember(self, key: str, value: Json) -> None:
        """Keep a value for as long as the document being read is not read again."""
        self.depends_on((key, value))
        task = self.current()
        if task.phase == phases.READ:
            values = task.state.setdefault("remembered", {}).setdefault(key, [])
            if value not in values:
                values.append(value)

    def remembered(self, key: str) -> list[Json]:
        documents = sorted(self.states(phases.READ).items())
        return [value for _, it in documents for value in it.get("remembered", {}).get(key, [])]

    def as_message(self, task: Task, positions: dict[Lookup, int]) -> DoneTask:
        """The driver stores warnings and states as the text that it is given."""
        return {
            "phase": task.phase,
            "key": task.key,
            "extends": task.is_partial and task.id in self.recorded,
            "notes": task.notes,
            "inputs": [kind if value is None else {kind: value} for kind, value in task.inputs],
            "looked_up": [positions[key] for key in task.looked_up],
            "uses_code": bool(task.state.get("probes") or task.state.get("runs_code")),
            "outputs": list(task.outputs),
            "warnings": [channel.encode(warning) for warning in task.warnings],
            "state": channel.encode(task.state),
        }
