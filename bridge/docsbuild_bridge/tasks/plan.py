"""The driver's word on which tasks have changed inputs."""

from __future__ import annotations

from ..protocol import Json
from ..trace import channel, recorder
from ..watch import files

dirty: dict[recorder.Id, str] = {}
harmless: set[recorder.Id] = set()  # dirty only through the date, a variable or a command
changed: set[str] = set()
stubs: set[str] = set()  # the autosummary stubs that are ours
held_stubs: set[str] = set()  # as we wrote them, but a clean build would find them too


def ask(question: str, body: Json) -> None:
    answer = channel.ask(question, body)
    for table in (dirty, harmless, changed, stubs, held_stubs):
        table.clear()
    dirty.update(((task["phase"], task["key"]), task["reason"]) for task in answer["dirty"])
    harmless.update((task["phase"], task["key"]) for task in answer["dirty"] if task["may_be_harmless"])
    changed.update(answer["changed"])
    stubs.update(answer["stubs"])
    held_stubs.update(answer["held_stubs"])


def refresh() -> None:
    """Look again if the project's code may have written sources since the last look."""
    if files.unseen_work:
        ran_commands = "command" in files.unseen_work
        files.unseen_work.clear()
        ask("look_again", {"ran_commands": ran_commands})


def reason(phase: str, *, weighty: bool = False) -> str | None:
    """Why any task of the phase is dirty."""
    reasons = (why for task, why in dirty.items() if task[0] == phase and not (weighty and task in harmless))
    return next(reasons, None)
