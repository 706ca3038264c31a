"""Files that child processes make in the output, where no audit hook sees them.

The output is listed before the child starts and again when its task ends. Someone else may save a file there meanwhile,
so a command gets only what lies at the paths that it was given.
"""

from __future__ import annotations

import multiprocessing.process
import os
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from types import FrameType
from typing import Any

from ..trace import phases, places, routing, system
from ..trace.places import Owner
from ..trace.recorder import Recorder
from ..trace.task import Task
from .files import Files, namesakes
from .outputs import ARRIVED

_BETWEEN_WORDS = re.compile(r"""[\s'"=,;()<>|&]+""")


@dataclass
class _Watch:
    task: Task
    top: str
    is_named: bool
    before: dict[str, int]  # when each file last changed
    ours: set[str]


class Children:
    def __init__(self, recorder: Recorder, files: Files) -> None:
        self.recorder, self.files = recorder, files
        self.attribution, self.outputs = files.attribution, files.outputs
        self._watches: dict[tuple[str, bool], _Watch] = {}

    def install(self) -> None:
        self.recorder.before_leaving.append(self.collect)
        self.recorder.before_switching.append(self.collect)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._watches.clear)
        start = multiprocessing.process.BaseProcess.start

        def start_watched(process: Any) -> None:
            # A fork keeps our hooks. Any other kind is a new interpreter, and gets its paths out of sight.
            if (process._start_method or multiprocessing.get_start_method()) != "fork":
                self._watch(self.files.output_folder, is_named=True)
            self._note_unseen_reads(sys._getframe(1))
            start(process)

        multiprocessing.process.BaseProcess.start = start_watched  # type: ignore[method-assign,assignment]

    def _note_unseen_reads(self, frame: FrameType) -> None:
        """What another process reads never reaches the recorder, so it counts as a command."""
        owner = places.caller(frame)[0]
        if owner in (Owner.PROJECT, Owner.INSTALLED):
            self.attribution.note(("command", (("python",), os.getcwd(), owner is Owner.PROJECT)), frame)
            self.recorder.current().state["ran_command"] = True

    def before_command(self, words: Iterable[str], cwd: str) -> None:
        """`words` are its arguments and the values of its variables."""
        named = {path for word in words for path in self._paths_in(word, cwd) if self.files.in_output(path)}
        if self.files.in_output(cwd):
            named.add(cwd)
        for path in named:
            self._watch(path, is_named=True)
        if not named and self.recorder.current().phase == phases.FINISHED:
            self._watch(self.files.output_folder, is_named=False)

    def _paths_in(self, word: str, cwd: str) -> Iterator[str]:
        """It may be a whole line for a shell, or an option with its value."""
        out = self.files.output_folder
        for after in word.split(out)[1:]:
            yield os.path.normpath(out + _BETWEEN_WORDS.split(after)[0])
        for part in {word, *_BETWEEN_WORDS.split(word)}:
            if part and "\0" not in part:
                yield os.path.normpath(os.path.join(cwd, part))

    def _watch(self, top: str, *, is_named: bool) -> None:
        if self.files.in_output(top) and (top, is_named) not in self._watches:
            before = self._times(top)
            self._watches[top, is_named] = _Watch(
                self.recorder.current(), top, is_named, before, set(filter(self.outputs.is_ours, before))
            )

    def _times(self, top: str) -> dict[str, int]:
        times = {}
        with routing.paused():
            tops = [top] if os.path.isdir(top) else namesakes(top)
            for path in (it for each in tops for it in [each, *self.outputs.below(each)]):
                try:
                    times[path] = 0 if os.path.isdir(path) else system.last_change(os.lstat(path))
                except OSError:
                    continue
        return times

    def collect(self) -> None:
        """Gives what the children have made to the tasks that started them."""
        watches = sorted(self._watches.values(), key=lambda watch: not watch.is_named) if self._watches else ()
        self._watches.clear()
        for watch in watches:
            changed = [path for path, time in self._times(watch.top).items() if watch.before.get(path) != time]
            new = sorted(path for path in changed if path not in watch.before and path not in self.outputs.claimed)
            for path in watch.ours.intersection(changed):
                self.outputs.claim(path)
                self.files.add_output(watch.task, path)
            for path in new if watch.is_named else ():
                self.outputs.claim(path, ARRIVED)
                self.files.add_output(watch.task, path)
            if new and not watch.is_named:
                name = os.path.relpath(new[0], watch.top) + (f" and {len(new) - 1} more" if new[1:] else "")
                self.recorder.note(
                    f"{name} arrived in the output while a hook ran a command and may be yours, so it will be kept",
                    "if the command made it, pass it `app.outdir` as an argument",
                )

    def collect_all(self) -> None:
        """As `collect`, and with what the project's own forks have made."""
        self.collect()
        for task_id, path in self.outputs.claimed_by_forks():
            if (task := self.recorder.done.get(task_id)) and places.is_below(path, self.files.output_folder):
                self.files.add_output(task, path)
