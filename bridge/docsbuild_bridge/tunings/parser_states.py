"""Makes a parser's states on first use. docutils makes all fifteen for every list, field, directive and summary."""

from __future__ import annotations

from typing import Any

from docutils.parsers.rst import states
from docutils.statemachine import StateMachine

from ..tasks.session import Session
from .guard import expect, replace


class _States(dict[str, Any]):
    def __init__(self, machine: Any, classes: dict[str, Any]) -> None:
        self.machine, self.classes = machine, classes

    def __missing__(self, name: str) -> Any:
        state = self[name] = self.classes[name](self.machine, self.machine.debug)
        # A machine has a memo from the start of its first run, which prepares only the states made by then.
        if hasattr(self.machine, "memo"):
            state.runtime_init()
        return state


def apply(_session: Session) -> None:
    nested = states.NestedStateMachine
    expect(StateMachine.__init__, "5aaf4518")
    expect(nested.add_states, "1b5e1163")
    expect(nested.add_state, "e36ea153")
    expect(nested.get_state, "c0f7f596")
    expect(nested.runtime_init, "357ca44d")
    expect(nested.unlink, "d284d4cd")
    expect(nested.run, "74fc6361 9094a3a3")
    expect(states.RSTStateMachine.run, "ccfa7981 e51d19f3")
    expect(states.RSTStateMachine.add_states, "1b5e1163")
    expect(states.RSTState.runtime_init, "04abce5d cb08b66f")
    add_all, standard, machines = nested.add_states, states.state_classes, (nested, states.RSTStateMachine)
    by_name = {kind.__name__: kind for kind in standard}

    def add_states(self: Any, state_classes: Any) -> None:
        if state_classes is standard and type(self) in machines and type(self.states) is dict and not self.states:
            self.states = _States(self, by_name)
        else:
            add_all(self, state_classes)

    for machine in machines:
        replace(machine, "add_states", add_states)
