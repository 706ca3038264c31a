"""Saves the environment and doctrees. A worker pickles a large one, while the build goes on."""

from __future__ import annotations

import os
from typing import IO, Any, Final

from ..compat import pickles
from ..trace import channel, phases, routing, vault
from .session import Session
from .workers import forking, pool

# Saving less takes less time than a fork.
_DOCUMENTS_WORTH_A_FORK = 150
_OBJECTS_WORTH_A_FORK = 250
_IN_ONE_PROCESS: Final = "read_serially"


class Saving:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.recorder, self.files = session.recorder, session.outside.files
        self.of_environment: pool.Worker[None] | None = None

    def environment(self, env: Any, path: str) -> None:
        used = (each for task in self.recorder.done.values() for each in task.inputs)
        vault.variables_read.update(name for kind, name in used if kind == "variable")  # by workers too
        objects = dict.__len__(dict.get(env.domaindata["py"], "objects", {}))
        if (len(env.all_docs) > _DOCUMENTS_WORTH_A_FORK or objects > _OBJECTS_WORTH_A_FORK) and self._may_fork():
            self.of_environment = pool.Worker(self.session, lambda: pickles.save(env, path))
        else:
            pickles.save(env, path)

    def doctree(self, doctree: Any, file: IO[bytes]) -> None:
        # A part that an extension parsed by itself may hold on to the whole environment, and never looks at it.
        @routing.muting("*")
        def dump() -> None:
            pickles.dump(doctree, file)
            file.flush()

        is_large = len(getattr(doctree, "ids", ())) > _OBJECTS_WORTH_A_FORK
        if not (is_large and _IN_ONE_PROCESS not in self.session.request.demands and self._may_fork()):
            dump()
            return
        self.files.await_unfinished()
        worker = pool.Worker(self.session, dump)

        def wait() -> None:
            try:
                worker.result()
            except pool.WorkerFailed:
                channel.start_again(_IN_ONE_PROCESS, "a worker could not save a doctree")

        self.files.unfinished[os.path.abspath(file.name)] = wait

    def _may_fork(self) -> bool:
        session = self.session
        return pool.has_a_spare_core(session.request) and channel.in_main_process() and forking.is_allowed(session)

    def finish(self) -> None:
        self.files.await_unfinished()
        try:
            if self.of_environment:
                self.of_environment.result()
        except pool.WorkerFailed:
            del self.recorder.state(phases.CONSISTENCY)["file"]
            self.recorder.note("the environment could not be saved, so the next build will read everything")
