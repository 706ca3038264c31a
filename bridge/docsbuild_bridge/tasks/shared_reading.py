"""Shares the reading among workers and merges their environments, or has the build start again in one process."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

from ..compat import foreign_state
from ..protocol import Demand
from ..trace import channel, fingerprint, phases
from ..watch import blame, read_order
from ..watch.holdings import Holdings
from ..watch.silent_extensions import SilentExtensions
from .session import Session
from .workers import forking, pool

CARRIED_OVER = "a hook of the project's keeps something from one document for another"
_UNMERGED = "does not merge what it keeps in"
_DOCUMENTS_WORTH_A_WORKER = 12


class _Part(NamedTuple):
    read: list[str]
    environment: bytes
    changed: set[str]  # of what extensions keep there


class SharedReading:
    def __init__(self, session: Session, holdings: Holdings) -> None:
        self.session, self.holdings = session, holdings
        self.app: Any = session.app
        self.env: Any = session.app.env

    @cached_property
    def silent(self) -> SilentExtensions:
        return SilentExtensions(self.app, self.session.hooks)

    def workers_for(self, documents: int) -> int:
        session = self.session
        count = pool.size(session.request, documents, _DOCUMENTS_WORTH_A_WORKER)
        answers = (it.parallel_read_safe for it in self.app.extensions.values())
        if count == 1 or not all(safe or safe is None for safe in answers):
            return 1
        session.outside.imports.catch_up()
        return count if self.silent.allow_workers() and forking.is_allowed(session) else 1

    def read(self, names: list[str], count: int, read_in_turn: Callable[[Iterator[str]], None]) -> None:
        session, before = self.session, self._on_environment()

        def work(mine: Iterator[str]) -> _Part | str:
            """Or the reason to read in one process."""
            session.read.clear()
            read_in_turn(self._until_in_vain(mine))
            self.silent.look()
            if reason := CARRIED_OVER if self.holdings.have_moved() else self.silent.objection:
                return reason
            changed = {name for name, digest in self._on_environment().items() if digest != before.get(name)}
            self.env.config = None
            return _Part(sorted(session.read), pickle.dumps(self.env, pickle.HIGHEST_PROTOCOL), changed)

        try:
            parts = pool.share_out(session, names, count, work, "Reading")
        except pool.WorkerFailed:
            channel.start_again("read_serially", "reading failed in a worker")
        session.environment_changed = True
        changed: set[str] = set()
        for part in parts:
            if isinstance(part, str):
                channel.start_again("read_serially", part)
            self._merge(part)
            changed |= part.changed
        merged = self._on_environment()
        if lost := [name for name in changed if merged.get(name) == before.get(name)]:
            start_again_for(self.app, "read_serially", _UNMERGED, min(lost))
        outputs = [path for name in names for path in session.recorder.done[phases.READ, name].outputs]
        if self.silent.packages and len(outputs) > len(set(outputs)):
            channel.start_again("read_serially", self.silent.object_to("two pages write the same file"))

    def _until_in_vain(self, names: Iterator[str]) -> Iterator[str]:
        for name in names:
            yield name
            self.silent.glance(self.session.recorder.state(phases.READ, name))
            if self.holdings.moved or self.silent.objection:
                return

    def _on_environment(self) -> dict[str, str]:
        return foreign_state.digests(self.env) if self.silent.packages else self.holdings.on_environment()

    def _merge(self, part: _Part) -> None:
        env, other = self.env, pickle.loads(part.environment)
        other.config = env.config
        env.merge_info_from(part.read, other, self.app)
        self.session.read.update(part.read)
        # Sphinx's own merge leaves out the rest.
        env.original_image_uri.update(other.original_image_uri)
        read_order.merge_pageless_entries(env, other)
        for name, value in foreign_state.of(other).items():
            own = foreign_state.of(env).get(name)
            lacks_all = fingerprint.size_of(value) and not fingerprint.size_of(own)
            if lacks_all or (
                isinstance(value, dict) and any(it in value and it not in (own or ()) for it in part.read)
            ):
                start_again_for(self.app, "read_serially", _UNMERGED, name)


def start_again_for(app: Any, demand: Demand, fault: str, kept: str) -> NoReturn:
    channel.start_again(demand, f"{blame.keeper_of(app, kept)} {fault} `{kept}`")


def readers_of_others_files(session: Session, read: set[str]) -> dict[str, str]:
    """They may have come too early for them."""
    tasks = [task for task in session.recorder.done.values() if task.phase == phases.READ and task.key in read]
    writers = {path: task.key for task in tasks for path in task.outputs}
    return {
        task.key: f"it uses a file that {writers[path]} writes"
        for task in tasks
        for kind, path in task.inputs
        if kind in ("file", "exists") and path not in task.outputs and writers.get(path, task.key) < task.key
    }
