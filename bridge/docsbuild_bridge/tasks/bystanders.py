"""Has a worker check the objects that an edit seems to have left alone, while this process reads what it outdated.

Any module can change any other's objects, so all are checked, and no page is written before that is done.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property
from typing import Final, NamedTuple

from ..trace import channel, phases
from ..trace.state import State
from ..watch import snapshots
from .probes import Comparison, Probes, snapshot_of
from .session import Session
from .workers import forking, pool

_STUBS_FIRST: Final = "stubs_first"
_CAUTIOUS_BUILDS = 10
_DOCUMENTS_WORTH_A_WORKER = 100
# More may be read in workers, which have the cores to themselves.
_MOST_READ_MEANWHILE = 20


class _Verdict(NamedTuple):
    moved_stub: str | None
    comparison: Comparison


class Bystanders:
    def __init__(self, session: Session, probes: Probes) -> None:
        self.session, self.probes = session, probes
        documents = len(session.app.env.all_docs)
        self.is_worthwhile = (
            documents >= _DOCUMENTS_WORTH_A_WORKER
            and session.request.mode != "stubs"
            and pool.has_a_spare_core(session.request)
        )
        self.stub_snapshots: dict[str, str | None] = {}
        self.worker: pool.Worker[_Verdict] | None = None

    def takes_stub(self, name: str, state: State) -> bool:
        """If so the stub counts as current, and the build starts again should its snapshot turn out to have moved."""
        if not self.is_worthwhile or self.probes.is_suspect(state) or self._must_check_stubs_first:
            return False
        return bool(self.stub_snapshots.setdefault(name, state["snapshot"]) == state["snapshot"])

    @cached_property
    def _must_check_stubs_first(self) -> bool:
        """A project whose edits reach across its files would otherwise start again for each of them."""
        state = self.session.recorder.extend(phases.TEMPLATES).state
        builds_left = _CAUTIOUS_BUILDS if _STUBS_FIRST in self.session.request.demands else state.pop(_STUBS_FIRST, 0)
        if builds_left > 1:
            state[_STUBS_FIRST] = builds_left - 1
        return builds_left > 0

    def compare(self, documents: Collection[str], settled: Collection[str]) -> dict[str, str]:
        """As `Probes.compare`, but `late` may name more."""
        session = self.session
        if not self.is_worthwhile or self.probes.imports_more(documents) or not forking.is_allowed(session):
            _require_current(self._moved_stub())
            return self.probes.compare(documents, settled)
        own = {name for name in documents if self._is_likely_outdated(name)}
        if not (own or settled):  # with nothing to read, this process takes its half
            own = set(sorted(documents)[: len(documents) // 2])

        def check() -> _Verdict:
            return _Verdict(
                self._moved_stub(), self.probes.examine(sorted(documents), {*settled, *own}, since_edit=True)
            )

        self.worker = pool.Worker(session, check)
        self.stub_snapshots.clear()
        outdated = self.probes.compare(own, settled)
        is_little_to_read = 0 < len(outdated) + len(settled) <= _MOST_READ_MEANWHILE
        return outdated if is_little_to_read else self.late() | outdated

    def late(self) -> dict[str, str]:
        """Waits for the worker. Gives the documents that it found outdated and that have not been read anyway."""
        _require_current(self._moved_stub())
        worker, self.worker = self.worker, None
        if worker is None:
            return {}
        try:
            moved_stub, comparison = worker.result()
        except pool.WorkerFailed:
            channel.start_again("read_all", "comparing the objects failed in a worker")
        _require_current(moved_stub)
        read = self.session.read
        self.probes.renew(comparison, except_for=read)
        return {name: why for name, why in comparison.outdated.items() if name not in read}

    def _is_likely_outdated(self, document: str) -> bool:
        suspects = filter(self.probes.is_suspect, self.session.recorder.state(phases.READ, document).get("probes", ()))
        return any(snapshot_of(probe).digest != probe["snapshot"] for probe in suspects)

    def _moved_stub(self) -> str | None:
        recorded, self.stub_snapshots = self.stub_snapshots, {}
        if recorded:
            snapshots.forget()  # where objects refer to each other, their snapshots depend on which was taken first
        return next(
            (name for name, snapshot in recorded.items() if snapshots.of([[name]], members=True).digest != snapshot),
            None,
        )


def _require_current(moved_stub: str | None) -> None:
    if moved_stub:
        channel.start_again(_STUBS_FIRST, f"{moved_stub} may have changed, though its files have not")
