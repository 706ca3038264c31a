"""A probe is one thing that a document asked of the project's objects, kept so that it can be asked again.

Docstrings are inherited, copied and formatted at import time, so no hash of a source file can say whether a page is
outdated. A probe's snapshot says cheaply that it is not; failing that, the question is asked again.
"""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from typing import Final

from ..protocol import Request
from ..trace import channel, phases, places, routing, vault
from ..trace.state import Annotating, Import, Probe, State
from ..trace.task import Generation, Task
from ..watch import hooks, snapshots
from ..watch.imports import Imports, is_pending
from .session import Session
from .workers import forking, handover, pool

# A digest of the whole under the empty name, and one of each object's part.
Answer = dict[str, str]
_COMPARED: Final = "compared"
_IMPORT_LATE: Final = "import_late"
_DOCUMENTS_WORTH_A_WORKER = 50


@dataclass(frozen=True)
class Kind:
    # Gives the present answer, and the files that were consulted for it.
    ask: Callable[[str, Probe], tuple[Answer, set[str]]]
    # Whether the answer can change while the snapshot stays as it is.
    is_open: Callable[[Probe, snapshots.Snapshot], bool]


@dataclass(frozen=True)
class _ImportedAhead:
    """This process has made the imports of documents that it has not read, for want of a worker."""

    last_importer: str
    comparison: bytes | None  # packed for the process that takes over


@dataclass
class Comparison:
    outdated: dict[str, str] = field(default_factory=dict)  # each document, and why
    renewed: dict[str, list[Probe]] = field(default_factory=dict)  # whose snapshots moved and whose answers did not


class Question:
    """A probe that is being asked. Its snapshot is best taken after its imports, before autodoc changes anything."""

    def __init__(self, probe: Probe, imports: Imports) -> None:
        self.probe, self.imports = probe, imports
        self.snapshot, self.imported = snapshot_of(probe), len(self.imports.requested)

    def follow_imports(self) -> None:
        if self.imported != len(self.imports.requested):
            self.snapshot, self.imported = snapshot_of(self.probe), len(self.imports.requested)


class Probes:
    def __init__(self, session: Session) -> None:
        self.session, self.recorder, self.plan = session, session.recorder, session.plan
        self.imports = session.outside.imports
        self.kinds: dict[str, Kind] = {}
        self._ahead: _ImportedAhead | None = None
        self.imported_for: dict[str, list[Import]] = {}  # a document that is read must record them as its own

    def ask(self, probe: Probe) -> Question:
        return Question(probe, self.imports)

    def keep(self, question: Question, answer: Answer, generation: Generation) -> None:
        question.follow_imports()
        probe = question.probe
        snapshot = question.snapshot if question.snapshot.digest else snapshot_of(probe)
        files = sorted(snapshot.files | generation.files)
        probe.update({"snapshot": snapshot.digest, "files": files, "answer": answer})
        if loaded := self.imports.take():
            probe["imports"] = loaded
        if generation.annotates:
            probe["annotates"] = generation.annotates
        self.recorder.extend(phases.IMPORT).inputs.update(("file", path) for path in snapshot.files)
        self._file(probe)

    def keep_earlier(self, earlier: Iterable[Probe], asked: Probe, answer: Answer) -> bool:
        """Keeps the earlier probe that asked the same and got this answer, if there is one and it is beyond doubt."""
        probe = next((it for it in earlier if it.get("call") == asked["call"] and it["answer"] == answer), None)
        if probe is None or self.is_suspect(probe):
            return False
        self.imports.repeat(probe.get("imports", ()), as_requested=True)
        snapshot = snapshot_of(probe)
        if self.has_moved(probe, snapshot) or self.kinds[probe["kind"]].is_open(probe, snapshot):
            return False
        self.session.annotating.skip(probe.get("annotates", ()))
        self._file({**probe, "imports": self.imports.take()})
        return True

    def _file(self, probe: Probe) -> None:
        state = self.recorder.current().state
        state.setdefault("probes", []).append(probe)
        for package in {name.partition(".")[0] for spellings in probe["names"][:1] for name in spellings}:
            path = places.module_file(package)
            if path and places.owner(path) is places.Owner.INSTALLED and package not in state.setdefault("copies", []):
                state["copies"].append(package)

    def has_moved(self, probe: Probe | State, snapshot: snapshots.Snapshot) -> bool:
        return snapshot.digest != probe["snapshot"] or self.is_suspect(probe)

    def is_suspect(self, probe: Probe | State) -> bool:
        """Whether it counts as moved whatever its snapshot is now."""
        return probe["snapshot"] is None or not self.plan.changed.isdisjoint(probe["files"])

    def renew(self, comparison: Comparison, except_for: Container[str] = ()) -> None:
        for name, probes in comparison.renewed.items():
            if name not in except_for:
                self.recorder.extend(phases.READ, name).state["probes"] = probes

    def make_first_imports(self, documents: Iterable[str], to_be_read: Container[str]) -> None:
        """Imports the module that the first directive names, if nothing read before it can run the project's code.

        A worker would import it to compare the objects, and this process again to read. It often loads the package.
        """
        session = self.session
        if session.hooks.of_project(hooks.READING) or _IMPORT_LATE in session.request.demands:
            return
        self.imports.catch_up()
        for name in sorted(documents):
            state = self.recorder.state(phases.READ, name)
            if name in to_be_read or state.get("imports"):
                return
            if probes := state.get("probes"):
                self._import_for(name, probes[0])
                return

    def _import_for(self, document: str, probe: Probe) -> None:
        if not any(probe["answer"]):  # it found no object last time
            return
        modules = list(_named_imports(probe))
        with self.recorder.running(Task(phases.READ, document)) as task:
            self.imports.repeat(modules, as_requested=True)
        # A second attempt may fail in another way, and would not warn again.
        if modules and (is_pending(modules) or task.warnings):
            channel.start_again(_IMPORT_LATE, f"importing {modules[-1][0]} fails or warns")
        self.imported_for[document] = self.imports.take()

    def compare(self, documents: Iterable[str], settled: Iterable[str], since_edit: bool = True) -> dict[str, str]:
        """Which of the documents, less the `settled` ones, show an object that has changed.

        Without `since_edit` the probes are of this very code, and only the order of imports is in doubt.
        """
        names, skipped = sorted(documents), set(settled)
        if not any(self.recorder.state(phases.READ, name).get("probes") for name in names if name not in skipped):
            return {}
        # Reading must not find the modules that only later documents import.
        if self.imports_more(names):
            comparison = self._examine_apart(names, skipped, since_edit)
        else:
            comparison = self.examine(names, skipped, since_edit)
        self.renew(comparison)
        return comparison.outdated

    def _examine_apart(self, names: list[str], skipped: set[str], since_edit: bool) -> Comparison:
        """In a worker if there can be one. Otherwise here, and `make_way_for` has another process do the reading."""
        session, request = self.session, self.session.request
        may_fork = forking.is_allowed(session)  # asked in any case, since it tells the user why not
        was_compared = since_edit and _COMPARED in request.demands
        if was_compared and (handed_over := self._take_over(request, set(names) - skipped)):
            return handed_over
        if may_fork:
            try:
                return self._examine_in_workers(names, skipped, since_edit)
            except pool.WorkerFailed:
                channel.explain("Comparing", "objects", "a worker failed, so this process does it")
        last = max(name for name in names if is_pending(imports_of(self.recorder.state(phases.READ, name))))
        comparison = Comparison()

        def work() -> tuple[Comparison, set[str]]:
            nonlocal comparison
            comparison = self.examine(names, skipped, since_edit)
            return comparison, set(names) - skipped

        packed = handover.pack(session, work)
        can_hand_over = since_edit and _COMPARED not in request.demands
        if self._ahead:
            last = max(last, self._ahead.last_importer)
        self._ahead = _ImportedAhead(last, packed if can_hand_over else None)
        return comparison

    def _examine_in_workers(self, names: list[str], skipped: set[str], since_edit: bool) -> Comparison:
        """Each takes a run of the documents, after making the imports of those before."""
        count = pool.size(self.session.request, len(names) // _DOCUMENTS_WORTH_A_WORKER, worth_a_worker=1)
        ends = [len(names) * share // count for share in range(count + 1)]
        shares = (
            partial(self.examine, names[:end], skipped.union(names[:start]), since_edit)
            for start, end in zip(ends, ends[1:])
        )
        workers = [pool.Worker(self.session, share) for share in shares]
        for worker in workers:
            worker.wait()
        whole = Comparison()
        for part in [worker.result() for worker in workers]:
            whole.outdated |= part.outdated
            whole.renewed |= part.renewed
        return whole

    def make_way_for(self, documents: Iterable[str]) -> None:
        """Starts the build again if these would be read with modules loaded that a clean build loads later."""
        session, ahead = self.session, self._ahead
        if not ahead or all(name > ahead.last_importer for name in documents):
            return
        reason = "comparing the objects imported modules that the pages to read must not find"
        if ahead.comparison:
            with suppress(OSError):
                with routing.paused(), open(_handover_file(session.request), "wb") as file:
                    pickle.dump(vault.Concealed(ahead.comparison), file)
                channel.start_again(_COMPARED, reason)
        channel.start_again("read_serially" if session.clean_because else "read_all", reason)

    def _take_over(self, request: Request, wanted: set[str]) -> Comparison | None:
        """It serves once: after another new start, the objects are compared again."""
        with suppress(OSError), routing.paused():
            with open(_handover_file(request), "rb") as file:
                concealed = file.read()
            os.remove(_handover_file(request))
            findings: tuple[Comparison, set[str]] = handover.unpack(self.session, pickle.loads(concealed))
            comparison, examined = findings
            unexamined = (name for name in wanted - examined if self.recorder.state(phases.READ, name).get("probes"))
            comparison.outdated.update(dict.fromkeys(unexamined, "its objects were not compared"))
            return comparison
        return None

    def imports_more(self, documents: Iterable[str]) -> bool:
        """Whether reading them loads any of the project's modules that the work before it has not."""
        self.imports.catch_up()
        return any(is_pending(imports_of(self.recorder.state(phases.READ, name))) for name in documents)

    def examine(self, documents: list[str], skipped: Container[str], since_edit: bool) -> Comparison:
        """The documents come in the order of reading."""
        comparison = Comparison()
        for name in documents:
            state = self.recorder.state(phases.READ, name)
            for probe, snapshot in self._in_doubt(state.get("probes", ()), since_edit) if name not in skipped else ():
                kind = self.kinds.get(probe["kind"])
                if changed := self._what_changed(name, probe, kind, snapshot) if kind else probe["subject"]:
                    comparison.outdated[name] = f"{changed} changed"
                    break
                comparison.renewed[name] = state["probes"]
            self.imports.repeat(imports_of(state))
        return comparison

    def _in_doubt(self, probes: Iterable[Probe], since_edit: bool) -> Iterator[tuple[Probe, snapshots.Snapshot]]:
        """The probes to ask again, each with its imports made. One whose snapshot has moved likely ends the search."""
        less_likely: list[tuple[Probe, snapshots.Snapshot]] = []
        for probe in probes:
            if is_pending(probe.get("imports", ())):
                yield from less_likely
                less_likely.clear()
                self.imports.repeat(probe["imports"])
            kind, snapshot = self.kinds.get(probe["kind"]), snapshot_of(probe)
            if snapshot.digest != probe["snapshot"]:
                yield probe, snapshot
            elif since_edit and (kind is None or kind.is_open(probe, snapshot) or self.is_suspect(probe)):
                less_likely.append((probe, snapshot))
        yield from less_likely

    def _what_changed(self, document: str, probe: Probe, kind: Kind, snapshot: snapshots.Snapshot) -> str | None:
        with self.recorder.running(Task(phases.READ, document)):
            try:
                answer, files = kind.ask(document, probe)
            except Exception:  # reading the document reports it
                return str(probe["subject"])
            finally:
                self.session.outside.attribution.lent.clear()
        snapshot = snapshot if snapshot.digest else snapshot_of(probe)
        probe.update({"snapshot": snapshot.digest, "files": sorted(snapshot.files | files)})
        if loaded := self.imports.take():
            probe["imports"] = probe.get("imports", []) + loaded
        before = probe["answer"]
        differing = [name for name in {**answer, **before} if answer.get(name) != before.get(name)]
        if differing:
            probe["snapshot"] = None  # since it does not go with the answer
        return next(filter(None, differing), probe["subject"]) if differing else None


def snapshot_of(probe: Probe) -> snapshots.Snapshot:
    return snapshots.of(probe["names"], members=probe.get("members", False))


def imports_of(state: State) -> list[Import]:
    return [each for part in (*state.get("probes", ()), state) for each in part.get("imports", ())]


def _named_imports(probe: Probe) -> Iterator[Import]:
    """Those that it makes whatever the modules hold."""
    names = [f"{name}." for spellings in probe["names"][:1] for name in spellings]
    return takewhile(lambda it: any(name.startswith(f"{it[0]}.") for name in names), probe.get("imports", ()))


def annotating_of(state: State) -> list[Annotating]:
    return [each for probe in state.get("probes", ()) for each in probe.get("annotates", ())]


def _handover_file(request: Request) -> str:
    return os.path.join(request.cache, "comparison.pickle")
