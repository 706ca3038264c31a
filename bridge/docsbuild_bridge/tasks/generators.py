"""Code that makes files for the build to read, such as a listener that writes pages or an example that is run.

Much of it skips what it finds already made. So its files stay in place only while its trace is fresh. Otherwise they go
before it runs, and it finds what it would in a clean build.
"""

from __future__ import annotations

import os
from collections.abc import Iterable

from ..protocol import Observed
from ..trace import channel, digests, phases, places, system
from ..trace.attribution import Generating
from ..trace.state import State
from ..trace.task import Id, Input
from ..watch.config import EARLY_SETTINGS
from ..watch.imports import project_files
from .session import Session

# What `conf.py` does to libraries shapes what they make.
CONF_EFFECTS = "early set-up", "what conf.py does besides setting values"
_ON_REQUEST = "`-E` was given"
_OF_PATHS: tuple[Observed, ...] = ("file", "exists", "stat", "listing")


class Generator:
    def __init__(self, session: Session, key: str, given: object, *, is_isolated: bool = False) -> None:
        """`given` is plain data that it goes by. An isolated one has no effect but its files, so what it reads is
        nobody else's input."""
        self.session, self.recorder, self.outside = session, session.recorder, session.outside
        self.id: Id = phases.GENERATE, key
        self.is_isolated = is_isolated
        self.earlier = self.recorder.state(*self.id)
        self.given = digests.of(given)
        self.reason = self._why_afresh()
        self.help_if_held: str | None = None

    def hold(self, help: str) -> None:
        """The user has turned on the extension's own cache, which alone decides whether it runs again."""
        self.help_if_held = help if self.earlier else None

    def _why_afresh(self) -> str | None:
        if self.earlier.get("given") != self.given:
            return "what it is given changed" if self.earlier else "it is new"
        if self.id in self.recorder.done:
            return None
        for name, digest in self.earlier["settings"].items():
            if self.session.lookups.value((EARLY_SETTINGS, name or None)) != digest:
                return f"the setting `{name}` changed" if name else "a setting changed"
        return outdated(self.session, self.id[1]) or ("it gave a warning" if self.earlier.get("warned") else None)

    def __enter__(self) -> Generator:
        if self.reason and not self.help_if_held:
            if self.earlier and self.is_isolated:  # it may take long
                channel.status("Running", f"{self.id[1]}, since {self.reason}")
            elif self.earlier:
                channel.explain("Generating", self.id[1], self.reason)
            self.outside.outputs.remove(self.recorder.recorded_outputs.get(self.id, ()))
            self.task = self.recorder.begin(*self.id)
            self._start_afresh()
        else:
            self.task = self.recorder.extend(*self.id)
        self.owner = self.recorder.current()
        self.warnings_before = len(self.owner.warnings)
        self.owner_runs_code = self.owner.state.pop("runs_code", False)
        self.running = Generating(self.task, self.is_isolated)
        self.outside.attribution.generators.append(self.running)
        return self

    def __exit__(self, error: type[BaseException] | None = None, *_: object) -> None:
        self.session.child_python.collect()
        self.outside.attribution.generators.pop()
        task, owner = self.task, self.owner
        if self.help_if_held:
            self._end_held(self.help_if_held)
        runs_code = owner.state.pop("runs_code", False)
        if self.owner_runs_code or (runs_code and not self.is_isolated):
            owner.state["runs_code"] = True
        self._sift_inputs()
        if runs_code:
            self.depends_on_loaded_code()
        task.inputs.update(("packages", folder) for folder in places.site_folders)
        settings = {name or "": self.session.lookups.value((EARLY_SETTINGS, name)) for name in self.running.settings}
        task.state["settings"].update(settings)
        if error or len(owner.warnings) > self.warnings_before:  # it would not give them again if it skipped its work
            task.state["warned"] = True
        if owner.phase == phases.READ:
            task.state["document"] = owner.key
            owner.state.setdefault("generators", {})[task.key] = task.state["stamp"]
        elif self.is_isolated and not task.is_partial:
            channel.ask({"generated": self.recorder.as_message(task, {})})
            if any(phase == phases.GENERATE for phase, _ in self.recorder.recorded):
                self.session.plan.refresh()  # the next may read what this one has written

    def _start_afresh(self) -> None:
        self.task.is_partial = False
        ran_command = self.task.state.get("ran_command", False)
        self.task.state = {"given": self.given, "stamp": digests.unique(), "settings": {}, "ran_command": ran_command}

    def _end_held(self, help: str) -> None:
        state = self.task.state
        if self.task.outputs:
            self._start_afresh()
            return
        state["given"] = self.given
        if self.reason and self.reason != _ON_REQUEST:
            state.setdefault("outdated", self.reason)
        if reason := state.get("outdated"):
            self.recorder.note(f"{self.id[1]} shows a result from its extension's cache, though {reason}", help)

    def depends_on_any_code(self) -> None:
        """As if it had run a command."""
        self.task.inputs.add(("command", (("python",), os.getcwd(), True)))

    def depends_on_loaded_code(self) -> None:
        """Nothing shows which modules lie behind one that was loaded already."""
        self.task.inputs |= self.recorder.extend(phases.IMPORT).inputs
        self.task.inputs.update(
            it for it in self.outside.attribution.read_by_modules if it[0] in (*_OF_PATHS, "variable")
        )
        self.task.inputs.update(("file", path) for path in project_files())

    def _sift_inputs(self) -> None:
        """The clock, a download or a command of its own never outdate it, or it could never keep anything."""
        task, state = self.task, self.task.state
        looked_at = {value for kind, value in task.inputs if kind in _OF_PATHS}
        earlier = set(self.recorder.recorded_outputs.get(self.id, ())) if task.is_partial else set()
        own = task.outputs | earlier
        kept: set[Input] = set()
        for kind, value in task.inputs:
            if kind == "command":
                state["ran_command"] = state.get("ran_command", False) or value[2]
                kept.add((kind, (*value[:2], False)))
            elif kind == "unknowable":
                state["ran_command"] = True
            elif kind != "today" and not (kind in _OF_PATHS and value in own):
                kept.add((kind, value))
        task.inputs = {used for used in kept if not (used[0] == "exists" and used[1] in self.outside.files.touched)}
        if state.get("ran_command") and task.outputs and not self.is_isolated:
            self.outside.outputs.remove(earlier - task.outputs - looked_at)

    @property
    def has_files(self) -> bool:
        earlier = self.task.is_partial and self.recorder.recorded_outputs.get(self.id)
        return bool(self.task.outputs or earlier)

    def discard(self) -> None:
        """After a run that left nothing to keep fresh."""
        del self.recorder.done[self.id]
        self.recorder.drop(*self.id)


def outdated(session: Session, key: str) -> str | None:
    """As far as that can be told without what the generator is given."""
    if (phases.GENERATE, key) in session.recorder.done:
        return None
    plan, has_unseen_inputs = session.plan, session.recorder.state(phases.GENERATE, key).get("ran_command")
    return plan.dirty.get((phases.GENERATE, key)) or (plan.reason(phases.IMPORT) if has_unseen_inputs else None)


def outdated_for(session: Session, document: State) -> str | None:
    for key, stamp in document.get("generators", {}).items():
        if session.recorder.state(phases.GENERATE, key).get("stamp") != stamp:
            return f"another build made {key} anew"
        if reason := outdated(session, key):
            return reason
    return None


def retire(session: Session, keys: Iterable[str]) -> None:
    """These run no more, so their files go."""
    for key in list(keys):
        session.outside.outputs.remove(session.recorder.recorded_outputs.get((phases.GENERATE, key), ()))
        session.recorder.drop(phases.GENERATE, key)


def retire_for_documents(session: Session) -> None:
    wanted = {key for state in session.recorder.states(phases.READ).values() for key in state.get("generators", ())}
    states = session.recorder.states(phases.GENERATE).items()
    retire(session, (key for key, state in states if "document" in state and key not in wanted))


def name_of(path: str | os.PathLike[str], root: str) -> str:
    """For a key, which must stay the same when the project moves."""
    return system.relative(path, root).replace(os.sep, "/")
