"""Reads the outdated documents, in this process or in several, and leaves the environment as a clean build would."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable
from functools import partial
from typing import Any

from ..compat import foreign_state, listeners, page_roles
from ..protocol import Demand
from ..trace import channel, digests, fingerprint, phases, places
from ..trace.task import Task
from ..watch import blame, hooks, read_order
from ..watch.holdings import Holdings
from ..watch.views import shown_of
from . import deciding
from .bystanders import Bystanders
from .environment import Environment, declared_inputs
from .markup_use import MarkupUse
from .probes import Probes, annotating_of, imports_of
from .session import Session
from .shared_reading import CARRIED_OVER, SharedReading, readers_of_others_files, start_again_for


class Reading:
    def __init__(self, session: Session, environment: Environment, probes: Probes, bystanders: Bystanders) -> None:
        self.session, self.environment, self.bystanders = session, environment, bystanders
        self.recorder, self.probes, outside = session.recorder, probes, session.outside
        self.attribution, self.files, self.imports = outside.attribution, outside.files, outside.imports
        self.app: Any = session.app
        self.env: Any = session.app.env
        MarkupUse(session)
        self.reasons: dict[str, str] = {}
        self.found: set[str] = set()  # before any hook has changed them
        self.removed: set[str] = set()
        self.earlier = self.recorder.states(phases.READ)
        self.foreign_before: dict[str, str] = {}
        self.imported_up_to = ""
        listeners.around(type(self.env), "get_outdated_files", self._outdated)
        listeners.around(type(self.env), "relfn2path", partial(_note_links, session))
        listeners.around(type(self.env), "note_reread", partial(_note_reread, session))
        vars(self.app.builder)["_read_serial"] = self._read_all
        # As in a clean build, every document counts as updated; which are written is decided later.
        self.app.connect("env-updated", lambda _app, env: sorted(env.found_docs), priority=1_000_000)

    def _outdated(self, _by_mtime: Any, env: Any, *_: Any) -> tuple[set[str], set[str], set[str]]:
        self.session.plan.refresh()
        self.environment.confirm()
        deciding.offer_tables(self.session)
        self.found = set(env.found_docs)
        added, self.removed = env.found_docs - env.all_docs.keys(), env.all_docs.keys() - env.found_docs
        self.imports.take()
        if not self.session.clean_because:
            self.foreign_before = foreign_state.digests(env)
            self.reasons = deciding.outdated(self.session, self.probes, self.bystanders, added, self.removed)
        changed = set(self.reasons)
        self.reasons.update(dict.fromkeys(added, "it is new"))
        return added, changed, set(self.removed)

    def _read_all(self, names: list[str]) -> None:
        session, env = self.session, self.env
        for callback in session.before_reading:
            callback()
        reordered = f"{self._chooser()} changes the order of reading" if names != sorted(names) else None
        if reordered and not session.clean_because:
            channel.start_again("read_all", reordered)
        hidden = self.found - env.found_docs
        if (moved := hidden ^ set(self.environment.earlier.get("hidden", ()))) and not session.clean_because:
            channel.start_again("read_all", f"{self._chooser()} decides whether {min(moved)} is a document")
        for name in self.earlier.keys() - env.found_docs:
            self.recorder.drop(phases.READ, name)
        # An extension may have asked for more documents.
        if asked_for := set(names) - self.reasons.keys():
            names += read_order.with_rivals(asked_for, self._groups()).keys() - set(names)
        self.probes.make_way_for(names)
        self._announce(names)
        self.holdings = Holdings(self.app, session.hooks, while_writing=False)
        self.shared = SharedReading(session, self.holdings)
        self.filled_before = self.environment.earlier.get("filled_before", [])
        if session.clean_because:
            self.filled_before = sorted(name for name, size in foreign_state.sizes(env).items() if size)
        if not session.clean_because:
            names.sort()
            self._purge([*names, *self.removed])
        elif names:
            env.clear_doc(names[0])  # there is nothing to clear, but some domains make their tables here
        session.tables.install(env)
        workers = 1 if reordered else self._workers(len(names))
        self._read_batch(names, workers)
        if late := self._take_back(self.bystanders.late()):
            self._read_batch(late, self._workers(len(late)))
        self._settle({*names, *late}, out_of_order=workers > 1 or bool(late))
        if not reordered and session.environment_changed and (workers > 1 or not session.clean_because):
            read_order.restore_order(env, self.recorder.states(phases.READ))
        _forget_section_numbers(env)
        self._check_foreign_state()

        task = self.recorder.begin(phases.CONSISTENCY)
        task.state["hidden"], task.state["filled_before"] = sorted(hidden), self.filled_before
        self.recorder.switch(task)
        for callback in self.session.after_reading:
            callback()
        if reordered or self.holdings.have_moved():
            if not session.clean_because:
                channel.start_again("read_all", CARRIED_OVER)
            task.state["always_clean"] = reordered or CARRIED_OVER
        if serial_because := session.request.demands.get("read_serially"):
            task.state["serial"] = serial_because

    def _groups(self) -> list[set[str]]:
        return read_order.groups(self.recorder.states(phases.READ))

    def _announce(self, names: list[str]) -> None:
        session = self.session
        target = "check" if session.request.mode == "check" else session.request.builder
        channel.status("Building", f"{target} ({len(names)} of {len(self.env.found_docs)} pages)")
        if session.clean_because:
            channel.explain_wider("Reading", "every page", session.clean_because)
        elif session.request.verbose or session.request.timings:
            for name in sorted(names):
                self._explain(name, self.reasons.get(name))

    def _explain(self, name: str, reason: str | None) -> None:
        shared = (self.recorder.state(phases.READ, name) or self.earlier.get(name, {})).get("adds_to")
        if reason is None:
            channel.explain_wider("Reading", name, f"{self._chooser()} asks for it")
        elif shared and reason.startswith(read_order.CLASH):
            keeper = blame.keeper_of(self.app, shared[0])
            channel.explain_wider("Reading", name, f"{keeper} keeps `{shared[0]}` for it and other pages together")
        else:
            channel.explain("Reading", name, reason)

    def _chooser(self) -> str:
        return blame.listener_of(self.app, "env-get-outdated", "env-before-read-docs")

    def _workers(self, documents: int) -> int:
        session = self.session
        if "read_serially" in session.request.demands or self.environment.earlier.keys() & {"serial", "always_clean"}:
            return 1
        # Each worker would hand back what the list holds already, and extensions seldom sift it when they merge.
        if any(fingerprint.size_of(foreign_state.of(self.env).get(name)) for name in self._shared_lists()):
            return 1
        return self.shared.workers_for(documents)

    def _shared_lists(self) -> set[str]:
        """What documents add to on the environment, or did in the last build."""
        states = (*self.recorder.states(phases.READ).values(), *self.earlier.values())
        return {name for state in states for name in state.get("adds_to", ())}

    def _purge(self, names: Iterable[str]) -> None:
        """All before any is read, so that none clashes with the old self of another."""
        env = self.env
        held = foreign_state.of(env)
        by_document = [it for it in held.values() if foreign_state.is_by_document(it, env.found_docs | self.removed)]
        added_to: set[str] = set()
        for name in names:
            self.session.environment_changed = True
            self.app.events.emit("env-purge-doc", env, name)
            env.clear_doc(name)
            env._pickled_doctree_cache.pop(name, None)  # another page may have looked at it
            page_roles.forget(self.recorder.state(phases.READ, name).get("defines", ()))
            for table in by_document:
                table.pop(name, None) if isinstance(table, dict) else table.discard(name)
            added_to.update((self.recorder.state(phases.READ, name) or self.earlier.get(name, {})).get("adds_to", ()))
        read_order.replant_symbols(env, self.recorder.states(phases.READ))
        for name in added_to:  # all that add to it have just been purged
            rest: Any = foreign_state.of(env).get(name)
            if name not in self.filled_before and fingerprint.is_flat(rest):
                rest.clear()
            if fingerprint.size_of(rest):
                demand: Demand = "read_serially" if self.session.clean_because else "read_all"
                start_again_for(self.app, demand, "does not take a document's part out of", name)

    def _read_batch(self, names: list[str], workers: int) -> None:
        if workers > 1:
            self.shared.read(names, workers, partial(self._read_in_turn, total=0))
        else:
            self._read_in_turn(names, len(names))

    def _read_in_turn(self, names: Iterable[str], total: int) -> None:
        self.imported_up_to = ""
        states = sorted(self.recorder.states(phases.READ).items())
        effects = ((name, imports_of(state), annotating_of(state)) for name, state in states)
        with_effects = [(name, imported, annotated) for name, imported, annotated in effects if imported or annotated]
        for number, name in enumerate(names):
            channel.progress("Reading", number, total, name)
            for other, imported, annotated in with_effects:
                if self.imported_up_to < other < name:
                    self.imports.skip(imported)
                    self.session.annotating.skip(annotated)
            self.imported_up_to = name
            self._read(name)
            self.holdings.glance()

    def _read(self, name: str) -> None:
        env, session = self.env, self.session
        session.read.add(name)
        session.environment_changed = True
        self.attribution.lent.clear()
        self.attribution.used_by_sphinx.clear()
        self.attribution.lent_lookups.clear()
        if session.hooks.of_project(hooks.READING):
            self.imports.catch_up()
        self.imports.requested += self.probes.imported_for.get(name, ())
        with self.recorder.running(self.recorder.begin(phases.READ, name)) as task:
            self.app.events.emit("env-purge-doc", env, name)
            with read_order.recorded(env, task, session.tables), self.imports.watched():
                self.app.builder.read_doc(name, **({} if channel.in_main_process() else {"_cache": False}))
            self._note_inputs(task)
        deciding.note_lookups(env, task)
        task.state.update({"shows": shown_of(env, name), "stamp": digests.unique()})
        if loaded := self.imports.take():
            task.state["imports"] = loaded

    def _note_inputs(self, task: Task) -> None:
        probed = {path for probe in task.state.get("probes", ()) for path in probe["files"]}
        declared = declared_inputs(self.env, task.key)
        for path in declared - probed:
            self.files.used("file", path, None)
        # An extension may keep what it read, and use it for other documents without opening it again.
        # One that declares a file does so for each document that uses it.
        declared_by_extensions = declared - self.attribution.used_by_sphinx | {os.fspath(self.env.doc2path(task.key))}
        for used, running in self.attribution.lent.items():
            if used[1] not in declared_by_extensions:
                for provider in running.intersection(task.state.get("providers", ())) or [deciding.EVERYONE]:
                    self.recorder.extend(phases.SHARED, provider).inputs.add(used)
        for key, extension in self.attribution.lent_lookups:
            provider = extension if extension in task.state.get("providers", ()) else deciding.EVERYONE
            self.recorder.extend(phases.SHARED, provider).looked_up.add(key)

    def _settle(self, read: set[str], out_of_order: bool) -> None:
        """Reads again whatever turned out to depend on a document that was not read before it in this process."""
        again: dict[str, str] = {}
        imported = {name: imports_of(self.recorder.state(phases.READ, name)) for name in read | self.removed}
        if out_of_order and any(imported.values()):
            again = self.probes.compare(self.env.found_docs, settled=(), since_edit=False)
        elif not self.session.clean_because:
            moved = [name for name, now in imported.items() if now != imports_of(self.earlier.get(name, {}))]
            later = {name for name in self.env.found_docs - read if moved and name > min(moved)}
            again = self.probes.compare(later, settled=(), since_edit=False)
        unsettled = [group for group in self._groups() if group & read and (out_of_order or group - read)]
        for name in {name for group in unsettled for name in group}:
            again.setdefault(name, f"{read_order.CLASH} another page")
        if out_of_order:
            again = readers_of_others_files(self.session, read) | again
        while names := self._take_back(self._outdated_by_reading() | again):
            self._read_in_turn(names, len(names))
            again = {}

    def _outdated_by_reading(self) -> dict[str, str]:
        """A notebook or a directive may write a file that another document has used."""
        self.files.unseen_work.discard("command")  # which would excuse a change to a document that has been read
        unread = self.env.found_docs - self.session.read
        if not (self.files.unseen_work and unread):
            return {}
        self.session.plan.refresh()
        reasons = {
            name: deciding.changed_input(self.session, name, self.recorder.state(phases.READ, name)) for name in unread
        }
        return {name: why for name, why in reasons.items() if why}

    def _take_back(self, reasons: dict[str, str]) -> list[str]:
        """Purges these documents and their rivals, and gives them in the order of reading."""
        if not reasons:
            return []
        rivals = read_order.with_rivals(reasons, self._groups())
        reasons = reasons | {name: f"{read_order.CLASH} {rival}" for name, rival in rivals.items()}
        names = sorted(reasons)
        self.probes.make_way_for(names)
        for name in names:
            self._explain(name, reasons[name])
        self._purge(names)
        return names

    def _check_foreign_state(self) -> None:
        if self.session.clean_because or not self.session.environment_changed:
            return
        if read_order.registered(self.earlier) - read_order.registered(self.recorder.states(phases.READ)):
            channel.start_again("read_all", "a page no longer registers a name that Sphinx cannot take back")
        held, now = foreign_state.of(self.env), foreign_state.digests(self.env)
        for name in now.keys() - self._shared_lists() - foreign_state.lists_by_document.keys():
            if now[name] != self.foreign_before.get(name) and not foreign_state.is_by_document(
                held[name], self.env.found_docs
            ):
                start_again_for(self.app, "read_all", "lets one document change what it keeps for all in", name)


def _note_links(session: Session, resolve: Any, env: Any, filename: Any, docname: str | None = None) -> Any:
    """Sphinx opens the target of a link, but the link can be pointed elsewhere."""
    resolved = resolve(env, filename, docname)
    if session.recorder.current().phase == phases.READ:
        name = os.fspath(filename)
        folder = "" if name.startswith("/") else os.path.dirname(docname or env.docname)
        written = os.path.normpath(os.path.join(env.srcdir, folder, name.lstrip("/")))
        if written != os.fspath(resolved[1]):
            session.outside.files.used("file", written, None)
    return resolved


def _note_reread(session: Session, note: Any, env: Any) -> None:
    asker = sys._getframe(2)
    # A toctree asks when it misses a document. It warns too, and so is read again when documents come or go.
    if asker.f_globals.get("__name__") != "sphinx.directives.other":
        note(env)
    if places.is_project(asker.f_code.co_filename):
        session.recorder.current().inputs.add(("unknowable", f"{env.docname} asks to be read each time"))


def _forget_section_numbers(env: Any) -> None:
    """Sphinx numbers the sections anew after reading, but takes no old number away."""
    for name in env.toc_secnumbers:
        for node in (env.titles.get(name), *(env.tocs[name].findall() if name in env.tocs else ())):
            getattr(node, "attributes", {}).pop("secnumber", None)
