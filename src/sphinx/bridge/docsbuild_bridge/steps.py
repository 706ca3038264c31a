"""The ledger of a build: each step with what it used, made and warned of.

The driver keeps the steps between builds. It hands back the state of each, and says whose inputs changed.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from .request import Json

# Mirrors `Phase` in `src/plan/record.rs`, which says what each one covers.
INSTALLED = "installed"
IMPORT = "import"
CONFIGURE = "configure"
TEMPLATES = "templates"
STUB = "stub"
SHARED = "shared"
READ = "read"
CONSISTENCY = "consistency"
PREPARE = "prepare"
RENDER = "render"
WRITE = "write"
FINISH = "finish"
FINISHED = "finished"

Id = tuple[str, str]
Input = tuple[str, Any]
# Outputs that every run makes before writing. They belong to the site, though their steps belong to the environment.
EARLY = PREPARE, "early"


@dataclass
class Step:
    phase: str
    key: str = ""
    inputs: set[Input] = field(default_factory=set)
    outputs: set[str] = field(default_factory=set)
    warnings: list[Json] = field(default_factory=list)
    notes: list[Json] = field(default_factory=list)
    state: dict[str, Json] = field(default_factory=dict)
    # Only part of the work was done again, so the driver adds this to its record of the step.
    is_partial: bool = False

    @property
    def id(self) -> Id:
        return self.phase, self.key

    def to_json(self) -> Json:
        """The driver stores warnings and states as the text that it is given."""
        return {
            "phase": self.phase,
            "key": self.key,
            "extends": self.is_partial and self.id in recorded,
            "notes": self.notes,
            "inputs": [kind if value is None else {kind: value} for kind, value in self.inputs],
            "outputs": list(self.outputs),
            "warnings": [encode(warning) for warning in self.warnings],
            "state": encode(self.state),
        }


encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), default=str).encode


recorded: dict[Id, dict[str, Json]] = {}
_recorded_by_phase: dict[str, dict[str, dict[str, Json]]] = defaultdict(dict)
recorded_outputs: dict[Id, list[str]] = {}
_outputs_by_phase: dict[str, list[list[str]]] = defaultdict(list)
done: dict[Id, Step] = {}
dropped: set[Id] = set()
before_leaving: list[Callable[[], None]] = []
before_switching: list[Callable[[], None]] = []
_running: list[Step] = []


def load(records: list[dict[str, Json]]) -> None:
    recorded.clear()
    _recorded_by_phase.clear()
    recorded_outputs.clear()
    _outputs_by_phase.clear()
    for record in records:
        step_id = record["phase"], record["key"]
        recorded[step_id], recorded_outputs[step_id] = json.loads(record["state"] or "{}"), record["outputs"]
        _recorded_by_phase[record["phase"]][record["key"]] = recorded[step_id]
        _outputs_by_phase[record["phase"]].append(record["outputs"])


def current() -> Step:
    return _running[-1]


def begin(phase: str, key: str = "") -> Step:
    """Start a step afresh: its earlier record is replaced."""
    step = done[phase, key] = Step(phase, key)
    return step


def extend(phase: str, key: str = "") -> Step:
    """The step as this build has it so far, or else an addition to its earlier record."""
    step_id = phase, key
    if step_id not in done:
        done[step_id] = Step(phase, key, state=recorded.get(step_id, {}), is_partial=True)
    return done[step_id]


def switch(step: Step) -> None:
    """Make `step` the one that owns whatever happens outside any narrower step."""
    for callback in before_switching:
        callback()
    _running[:1] = [step]


@contextmanager
def running(step: Step) -> Iterator[Step]:
    _running.append(step)
    try:
        yield step
    finally:
        for callback in before_leaving:
            callback()
        _running.pop()


def state(phase: str, key: str = "") -> dict[str, Json]:
    step = done.get((phase, key))
    return step.state if step else recorded.get((phase, key), {})


def states(phase: str) -> dict[str, dict[str, Json]]:
    """The newest state of each step of the phase, by key."""
    found = dict(_recorded_by_phase[phase])
    found.update((step.key, step.state) for step in done.values() if step.phase == phase)
    return found


def outputs_of(*phases: str) -> set[str]:
    """What earlier builds made."""
    return {path for phase in phases for made in _outputs_by_phase[phase] for path in made}


def drop(phase: str, key: str) -> None:
    """The work no longer exists, or its record no longer holds."""
    if recorded.pop((phase, key), None) is not None:
        del _recorded_by_phase[phase][key]
        dropped.add((phase, key))
    step = done.get((phase, key))
    if step and phase == READ:
        del done[phase, key]
    elif step and step.is_partial:
        step.state = {}


def drop_all(*phases: str) -> None:
    for step_id in [step_id for step_id in recorded if step_id[0] in phases]:
        drop(*step_id)


def absorb(step: Step) -> None:
    """Take over a step that a worker ran or added to."""
    if step.is_partial and step.id in done:
        done[step.id].inputs |= step.inputs
    else:
        done[step.id] = step
