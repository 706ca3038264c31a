"""The driver's word on which tasks have changed inputs."""

from __future__ import annotations

from .. import protocol
from ..protocol import LeftToPython, Message, Phase, Verdict
from ..trace import channel
from ..trace.recorder import Recorder
from ..trace.task import Id, Lookup
from ..watch.files import Files


class Plan:
    def __init__(self, recorder: Recorder, files: Files) -> None:
        self.lookups, self.files = recorder.lookups, files
        self.dirty: dict[Id, str] = {}
        self.changed: set[str] = set()
        self.stubs: set[str] = set()  # the autosummary stubs that are ours
        self.held_stubs: set[str] = set()  # as we wrote them, but a clean build would find them too
        self.api: LeftToPython = {"questions": {}, "unmatched": []}
        self._tables: set[str] = set()  # those of `lookups` that some trace has read

    def ask(self, question: Message) -> None:
        answer: protocol.Plan = channel.ask(question)
        for table in (self.changed, self.stubs, self.held_stubs, self._tables):
            table.clear()
        self._take_verdict(answer)
        self._tables.update(answer["tables"])
        self.changed.update(answer["changed"])
        self.stubs.update(answer["stubs"])
        self.held_stubs.update(answer["held_stubs"])
        self.api.update(answer["api"])

    def compare(self, *tables: str) -> None:
        """Has the driver decide with these tables of `lookups` too, or with all that are left."""
        keys: list[Lookup] = [(table, None) for table in self._tables.intersection(tables or self._tables)]
        while keys:
            answer: Verdict = channel.ask({"values": [(*key, self.lookups.value(key)) for key in keys]})
            self._take_verdict(answer)
            keys = [(table, name) for table, name in answer["wanted"]]

    def _take_verdict(self, answer: protocol.Plan | Verdict) -> None:
        self.dirty.clear()
        self.dirty.update(((phase, key), why) for phase, key, why in answer["dirty"])

    def refresh(self) -> None:
        """Look again if the project's code may have written sources since the last look."""
        if self.files.unseen_work:
            ran_commands = "command" in self.files.unseen_work
            self.files.unseen_work.clear()
            self.ask({"look_again": {"ran_commands": ran_commands}})

    def reason(self, phase: Phase) -> str | None:
        """Why any task of the phase is dirty."""
        return next((why for task, why in self.dirty.items() if task[0] == phase), None)
