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
from typing import Final

from ..protocol import Request
from ..trace import channel, places, recorder, routing, vault
from ..trace.state import Annotating, Import, Probe, State
from ..trace.tracking import Generation
from ..watch import annotating, imports, snapshots
from . import plan
from .session import ImportedAhead, Session
from .workers import forking, handover, pool

# A digest of the whole under the empty name, and one of each object's part.
Answer = dict[str, str]
_COMPARED: Final = "compared"


@dataclass(frozen=True)
class Kind:
    # Gives the present answer, and the files that were consulted for it.
    ask: Callable[[str, Probe], tuple[Answer, set[str]]]
    # Whether the answer can change while the snapshot stays as it is.
    is_open: Callable[[Probe, snapshots.Snapshot], bool]


kinds: dict[str, Kind] = {}


def snapshot_of(probe: Probe) -> snapshots.Snapshot:
    return snapshots.of(probe["names"], members=probe.get("members", False))


class Question:
    """A probe that is being asked. Its snapshot is best taken after its imports, before autodoc changes anything."""

    def __init__(self, probe: Probe) -> None:
        self.probe = probe
        self.snapshot, self.imported = snapshot_of(probe), len(imports.requested)

    def follow_imports(self) -> None:
        if self.imported != len(imports.requested):
            self.snapshot, self.imported = snapshot_of(self.probe), len(imports.requested)


def keep(question: Question, answer: Answer, generation: Generation) -> None:
    question.follow_imports()
    probe = question.probe
    snapshot = question.snapshot if question.snapshot.digest else snapshot_of(probe)
    probe.update({"snapshot": snapshot.digest, "files": sorted(snapshot.files | generation.files), "answer": answer})
    if loaded := imports.take():
        probe["imports"] = loaded
    if generation.annotates:
        probe["annotates"] = generation.annotates
    recorder.extend(recorder.IMPORT).inputs.update(("file", path) for path in snapshot.files)
    _file(probe)


def keep_earlier(earlier: Iterable[Probe], asked: Probe, answer: Answer) -> bool:
    """Keeps the earlier probe that asked the same and got this answer, if there is one and it is beyond doubt."""
    probe = next((it for it in earlier if it.get("call") == asked["call"] and it["answer"] == answer), None)
    if probe is None or is_suspect(probe):
        return False
    imports.repeat(probe.get("imports", ()), as_requested=True)
    snapshot = snapshot_of(probe)
    if has_moved(probe, snapshot) or kinds[probe["kind"]].is_open(probe, snapshot):
        return False
    annotating.skip(probe.get("annotates", ()))
    _file({**probe, "imports": imports.take()})
    return True


def _file(probe: Probe) -> None:
    state = recorder.current().state
    state.setdefault("probes", []).append(probe)
    for package in {name.partition(".")[0] for spellings in probe["names"][:1] for name in spellings}:
        path = places.module_file(package)
        if path and places.owner(path) is places.Owner.INSTALLED and package not in state.setdefault("copies", []):
            state["copies"].append(package)


def imports_of(state: State) -> list[Import]:
    return [each for part in (*state.get("probes", ()), state) for each in part.get("imports", ())]


def annotating_of(state: State) -> list[Annotating]:
    return [each for probe in state.get("probes", ()) for each in probe.get("annotates", ())]


def has_moved(probe: Probe | State, snapshot: snapshots.Snapshot) -> bool:
    return snapshot.digest != probe["snapshot"] or is_suspect(probe)


def is_suspect(probe: Probe | State) -> bool:
    """Whether it counts as moved whatever its snapshot is now."""
    return probe["snapshot"] is None or not plan.changed.isdisjoint(probe["files"])


@dataclass
class Comparison:
    outdated: dict[str, str] = field(default_factory=dict)  # each document, and why
    renewed: dict[str, list[Probe]] = field(
        default_factory=dict
    )  # probes whose snapshot moved and whose answer did not

    def renew(self, except_for: Container[str] = ()) -> None:
        for name, probes in self.renewed.items():
            if name not in except_for:
                recorder.extend(recorder.READ, name).state["probes"] = probes


def compare(
    session: Session, documents: Iterable[str], settled: Iterable[str], since_edit: bool = True
) -> dict[str, str]:
    """Which of the documents, less the `settled` ones, show an object that has changed.

    Without `since_edit` the probes are of this very code, and only the order of imports is in doubt.
    """
    names, skipped = sorted(documents), set(settled)
    if not any(recorder.state(recorder.READ, name).get("probes") for name in names if name not in skipped):
        return {}
    # Reading must not find the modules that only later documents import.
    if imports_more(names):
        comparison = _examine_apart(session, names, skipped, since_edit)
    else:
        comparison = examine(names, skipped, since_edit)
    comparison.renew()
    return comparison.outdated


def _examine_apart(session: Session, names: list[str], skipped: set[str], since_edit: bool) -> Comparison:
    """In a worker if there can be one. Otherwise here, and `make_way_for` has another process do the reading."""
    request = session.request
    may_fork = forking.is_allowed(request)  # asked in any case, since it tells the user why not
    if since_edit and _COMPARED in request.demands and (handed_over := _take_over(request, set(names) - skipped)):
        return handed_over
    if may_fork:
        try:
            return pool.Worker(lambda: examine(names, skipped, since_edit), request).result()
        except pool.WorkerFailed:
            channel.explain("Comparing", "objects", "a worker failed, so this process does it")
    last = max(name for name in names if imports.is_pending(imports_of(recorder.state(recorder.READ, name))))
    comparison = Comparison()

    def work() -> tuple[Comparison, set[str]]:
        nonlocal comparison
        comparison = examine(names, skipped, since_edit)
        return comparison, set(names) - skipped

    packed = handover.pack(work)
    can_hand_over = since_edit and _COMPARED not in request.demands
    if session.imported_ahead:
        last = max(last, session.imported_ahead.last_importer)
    session.imported_ahead = ImportedAhead(last, packed if can_hand_over else None)
    return comparison


def make_way_for(session: Session, documents: Iterable[str]) -> None:
    """Starts the build again if these would be read with modules loaded that a clean build loads later."""
    ahead = session.imported_ahead
    if not ahead or all(name > ahead.last_importer for name in documents):
        return
    reason = "comparing the objects imported modules that the pages to read must not find"
    if ahead.comparison:
        with suppress(OSError):
            with routing.paused(), open(_handover_file(session.request), "wb") as file:
                pickle.dump(vault.Concealed(ahead.comparison), file)
            channel.start_again(_COMPARED, reason)
    channel.start_again("read_serially" if session.clean_because else "read_all", reason)


def _handover_file(request: Request) -> str:
    return os.path.join(request.cache, "comparison.pickle")


def _take_over(request: Request, wanted: set[str]) -> Comparison | None:
    """It serves once: after another new start, the objects are compared again."""
    with suppress(OSError), routing.paused():
        with open(_handover_file(request), "rb") as file:
            concealed = file.read()
        os.remove(_handover_file(request))
        findings: tuple[Comparison, set[str]] = handover.unpack(pickle.loads(concealed))
        comparison, examined = findings
        unexamined = (name for name in wanted - examined if recorder.state(recorder.READ, name).get("probes"))
        comparison.outdated.update(dict.fromkeys(unexamined, "its objects were not compared"))
        return comparison
    return None


def imports_more(documents: Iterable[str]) -> bool:
    """Whether reading them loads any of the project's modules that the work before it has not."""
    imports.catch_up()
    return any(imports.is_pending(imports_of(recorder.state(recorder.READ, name))) for name in documents)


def examine(documents: list[str], skipped: Container[str], since_edit: bool) -> Comparison:
    """The documents come in the order of reading."""
    comparison = Comparison()
    for name in documents:
        state = recorder.state(recorder.READ, name)
        for probe, snapshot in _in_doubt(state.get("probes", ()), since_edit) if name not in skipped else ():
            kind = kinds.get(probe["kind"])
            if changed := _what_changed(name, probe, kind, snapshot) if kind else probe["subject"]:
                comparison.outdated[name] = f"{changed} changed"
                break
            comparison.renewed[name] = state["probes"]
        imports.repeat(imports_of(state))
    return comparison


def _in_doubt(probes: Iterable[Probe], since_edit: bool) -> Iterator[tuple[Probe, snapshots.Snapshot]]:
    """The probes to ask again, each with its imports made. One whose snapshot has moved most likely ends the search."""
    less_likely: list[tuple[Probe, snapshots.Snapshot]] = []
    for probe in probes:
        if imports.is_pending(probe.get("imports", ())):
            yield from less_likely
            less_likely.clear()
            imports.repeat(probe["imports"])
        kind, snapshot = kinds.get(probe["kind"]), snapshot_of(probe)
        if snapshot.digest != probe["snapshot"]:
            yield probe, snapshot
        elif since_edit and (kind is None or kind.is_open(probe, snapshot) or is_suspect(probe)):
            less_likely.append((probe, snapshot))
    yield from less_likely


def _what_changed(document: str, probe: Probe, kind: Kind, snapshot: snapshots.Snapshot) -> str | None:
    with recorder.running(recorder.Task(recorder.READ, document)):
        try:
            answer, files = kind.ask(document, probe)
        except Exception:  # reading the document reports it
            return str(probe["subject"])
        finally:
            routing.lent.clear()
    snapshot = snapshot if snapshot.digest else snapshot_of(probe)
    probe.update({"snapshot": snapshot.digest, "files": sorted(snapshot.files | files)})
    if loaded := imports.take():
        probe["imports"] = probe.get("imports", []) + loaded
    before = probe["answer"]
    differing = [name for name in {**answer, **before} if answer.get(name) != before.get(name)]
    if differing:
        probe["snapshot"] = None  # since it does not go with the answer
    return next(filter(None, differing), probe["subject"]) if differing else None
