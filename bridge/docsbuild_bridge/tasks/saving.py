"""Saves the environment and doctrees. A worker pickles a large one, while the build goes on."""

from __future__ import annotations

import os
from typing import IO, Any, Final

from ..compat import pickles
from ..trace import channel, recorder
from ..watch import files, tables
from .session import Session
from .workers import forking, pool

# Saving less takes less time than a fork.
_DOCUMENTS_WORTH_A_FORK = 150
_OBJECTS_WORTH_A_FORK = 250
_IN_ONE_PROCESS: Final = "read_serially"


class Saving:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.of_environment: pool.Worker[None] | None = None

    def environment(self, env: Any, path: str) -> None:
        objects = dict.__len__(dict.get(env.domaindata["py"], "objects", {}))
        if (len(env.all_docs) > _DOCUMENTS_WORTH_A_FORK or objects > _OBJECTS_WORTH_A_FORK) and self._may_fork():
            self.of_environment = pool.Worker(lambda: pickles.save(env, path), self.session.request)
        else:
            pickles.save(env, path)

    def doctree(self, doctree: Any, file: IO[bytes]) -> None:
        # A part that an extension parsed by itself may hold on to the whole environment, and never looks at it.
        @tables.muting("*")
        def dump() -> None:
            pickles.dump(doctree, file)
            file.flush()

        is_large = len(getattr(doctree, "ids", ())) > _OBJECTS_WORTH_A_FORK
        if not (is_large and _IN_ONE_PROCESS not in self.session.request.demands and self._may_fork()):
            dump()
            return
        files.await_unfinished()
        worker = pool.Worker(dump, self.session.request)

        def wait() -> None:
            try:
                worker.result()
            except pool.WorkerFailed:
                channel.start_again(_IN_ONE_PROCESS, "a worker could not save a doctree")

        files.unfinished[os.path.abspath(file.name)] = wait

    def _may_fork(self) -> bool:
        request = self.session.request
        has_a_core = pool.size(request, tasks=2, worth_a_worker=1) > 1
        return has_a_core and channel.in_main_process() and forking.is_allowed(request)

    def finish(self) -> None:
        files.await_unfinished()
        try:
            if self.of_environment:
                self.of_environment.result()
        except pool.WorkerFailed:
            del recorder.state(recorder.CONSISTENCY)["file"]
            channel.note("the environment could not be saved, so the next build will read everything")
