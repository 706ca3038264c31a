"""Writes only the HTML pages that could come out differently, in this process or in several."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from typing import Any

import sphinx
from sphinx.util.build_phase import BuildPhase

from ..compat import foreign_state, listeners, search
from ..trace import channel, digests, fingerprint, places, recorder, routing
from ..trace.places import Owner
from ..watch import files, hooks, imports
from ..watch.holdings import Holdings
from . import checking, offers, plan
from .environment import declared_inputs, doctree_path
from .markup_use import INVENTORIES
from .session import Session
from .source_links import SourceLinks
from .workers import forking, pool

_PAGES_WORTH_A_WORKER = 8
# They warm the templates for the workers, and show whether an extension gathers anything from pages.
_PAGES_BEFORE_FORKING = 2
_CHANGED_BY_WRITING = ("messagelog", "images", "secnumbers", "fignumbers", "_css_files", "_js_files")
_MODULE_PAGE = "2 source of "


class Pages:
    def __init__(self, session: Session, links: SourceLinks) -> None:
        self.session, self.links = session, links
        self.builder: Any = session.app.builder
        self.env: Any = session.app.env
        self.earlier = dict(recorder.recorded.get((recorder.RENDER, ""), {}))
        self.together: str | None = session.request.demands.get("write_together")
        self.all_because: str | None = None
        self.borrowed: set[str] = set(self.earlier.get("borrowed", ()))
        self.module_digests: dict[str, str] = {}
        self.any_written = False
        self.settings = hooks.for_writing(session.app, session.hooks, session.code_version)
        vars(self.builder).update(load_indexer=lambda _names: None, _write_serial=self._write_all)
        listeners.around(type(self.env), "get_doctree", self._note_borrowing)

    def _note_borrowing(self, get: Any, env: Any, name: str) -> Any:
        if places.owner(sys._getframe(2).f_code.co_filename) in (Owner.PROJECT, Owner.INSTALLED):
            self.borrowed.add(name)
        return get(env, name)

    def _shared_state(self) -> dict[str, str]:
        """A digest of each thing that any page may show, by the reason to give when it changes."""
        context = {name: value for name, value in self.builder.globalcontext.items() if isinstance(value, str)}
        jinja = getattr(self.builder.templates, "environment", None)
        helpers = (item for table in ("globals", "filters", "tests") for item in getattr(jinja, table, {}).items())
        is_data = (str, int, float, list, dict)
        added = {name: it for name, it in helpers if isinstance(it, is_data) or places.owner_of(it) is Owner.PROJECT}
        assets = [
            (str(getattr(it, "filename", it)), getattr(it, "priority", 0), getattr(it, "attributes", None))
            for it in (*self.builder._css_files, *self.builder._js_files)
        ]
        return {
            "the scripts, stylesheets or template helpers changed": fingerprint.of(
                (assets, added), self.session.code_version
            ),
            "an inventory was downloaded": recorder.state(recorder.SHARED, INVENTORIES).get("version", ""),
            "everything was read": recorder.state(recorder.CONSISTENCY)["identity"],
            "the settings or the project's hooks changed": digests.of((self.settings, context)),
            "a title, label, object or toctree changed": offers.of_all(self.env),
        }

    def _stamps_of_borrowed(self) -> str:
        return digests.of([recorder.state(recorder.READ, name).get("stamp") for name in sorted(self.borrowed)])

    def _why_all(self, shared: dict[str, str]) -> str | None:
        session, earlier = self.session, self.earlier
        if not earlier.get("shared"):
            return "none has been written yet"
        if reason := next((why for why, digest in shared.items() if earlier["shared"].get(why) != digest), None):
            return reason
        if session.request.mode == "check" and not checking.needs_no_site(session):
            return "the project's hooks may look at the whole site"
        self.together = self.together or earlier.get("together")
        for path, digest in earlier["linked"].items() if session.request.mode == "build" else ():
            if files.content_digest(path) != digest:
                return f"{os.path.relpath(path, session.request.out_dir)} changed, and pages hold its checksum"
        # A hook that runs for every document runs for the indexes too.
        versions = [state.get("runs_code") for state in recorder.states(recorder.WRITE).values()]
        if versions and all(versions) and session.code_version not in versions:
            return "writing them runs the project's code"
        return (
            session.request.demands.get("write_all")
            or self.together
            or plan.reason(recorder.RENDER)
            or plan.dirty.get((recorder.FINISH, "6 search"))
            or (earlier["borrowed_stamps"] != self._stamps_of_borrowed() and "a page that others quote changed")
            or None
        )

    def _why_page(self, name: str, collected: dict[str, str]) -> str | None:
        state = recorder.state(recorder.WRITE, name)
        if state.get("stamp") != recorder.state(recorder.READ, name)["stamp"]:
            return "it was read"
        if state.get("runs_code", self.session.code_version) != self.session.code_version:
            return "writing it runs the project's code"
        if recorder.state(recorder.READ, name).get("lists_todos") and collected["todos"] != self.earlier["todos"]:
            return "a todo changed"
        if state.get("warned") and collected["lines"] != self.earlier["lines"]:
            return "its warnings may name a line that moved"
        return is_outdated(recorder.WRITE, name)

    def _write_all(self, names: list[str]) -> None:
        session, request = self.session, self.session.request
        read = recorder.states(recorder.READ)
        shared = self._shared_state()
        collected = {
            "todos": offers.of_todos(self.env),
            "lines": digests.of([read[it]["lines"] for it in sorted(read)]),
        }
        self.module_digests = {_MODULE_PAGE + name: digest for name, digest in self.links.pages().items()}
        for phase, live in ((recorder.WRITE, read), (recorder.FINISH, self.module_digests)):
            for key in recorder.states(phase).keys() - live:
                if phase == recorder.WRITE or key.startswith(_MODULE_PAGE):
                    recorder.drop(phase, key)
        files.earlier_page_outputs.update(recorder.outputs_of(recorder.WRITE))

        self.all_because = self._why_all(shared)
        documents, modules = self._choose(names, collected)
        self.holdings = Holdings(session.app, session.hooks, while_writing=True)
        self.sizes = self._sizes()
        self._write_tasks(documents + modules)
        self._index_the_others(documents)
        session.written.update(documents)
        self.any_written = bool(documents)
        if self._has_gathered():
            self.need_all("a hook gathers something from the pages as they are written")

        linked = files.linked if self.all_because else {**self.earlier["linked"], **files.linked}
        recorder.extend(recorder.RENDER).state = {
            **collected,
            "shared": None if request.filenames else shared,
            "linked": linked,
            "borrowed": sorted(self.borrowed),
            "borrowed_stamps": self._stamps_of_borrowed(),
            "together": self.together,
        }

    def _choose(self, names: list[str], collected: dict[str, str]) -> tuple[list[str], list[str]]:
        if not self.all_because:
            reasons = {name: why for name in names if (why := self._why_page(name, collected))}
            for name, why in reasons.items():
                channel.explain("Writing", name, why)
            changed = (
                key
                for key, digest in self.module_digests.items()
                if recorder.state(recorder.FINISH, key).get("digest") != digest or is_outdated(recorder.FINISH, key)
            )
            return list(reasons), sorted(changed)
        channel.explain("Writing", "every page", self.all_because)
        if not self.session.request.filenames:
            recorder.drop_all(recorder.RENDER, recorder.FINISH)
            self.borrowed.clear()
        return list(names), sorted(self.module_digests)

    def _index_the_others(self, written: list[str]) -> None:
        """This comes last so that `serve` has its pages sooner."""
        are_others = self.session.request.filenames or (written and not self.all_because)
        if are_others and self.builder.indexer:
            is_whole = search.add_earlier(self.builder, except_for=set(written))
            if not is_whole and not self.all_because:
                channel.start_again("write_all", "the search index cannot be loaded")

    def need_all(self, reason: str) -> None:
        """From now on every page is written, and by one process."""
        if not self.all_because:
            channel.start_again("write_together", reason)
        self.together = recorder.extend(recorder.RENDER).state["together"] = reason

    def _has_gathered(self) -> bool:
        return self.holdings.have_moved() or self._sizes() != self.sizes

    def _sizes(self) -> object:
        """Of the collections in which installed extensions could gather something for the end of the build."""
        found = self.session.hooks
        if not found.packages(hooks.FINISHING):
            return None
        held = (*vars(self.session.app).items(), *vars(self.builder).items())
        on_app = {name: fingerprint.size_of(it) for name, it in held if name not in _CHANGED_BY_WRITING}
        sizes = {name: size for name, size in (on_app | foreign_state.sizes(self.env)).items() if size}
        return found.collections(), sizes

    def _write_tasks(self, tasks: list[str]) -> None:
        found = self.session.hooks
        # The project's own hooks make no promise about workers, and these two kinds often work as a pair.
        may_gather = found.of_project(hooks.WRITING) and found.of_project(hooks.FINISHING)
        is_safe = not may_gather and all(each.parallel_write_safe for each in self.session.app.extensions.values())
        workers = (
            pool.size(self.session.request, len(tasks), _PAGES_WORTH_A_WORKER) if is_safe and not self.together else 1
        )
        if workers > 1 and forking.is_allowed(self.session.request):
            tasks = sorted(tasks, key=self._weight, reverse=True)
            for page in tasks[-_PAGES_BEFORE_FORKING:]:
                self._write(page)
            tasks = tasks[:-_PAGES_BEFORE_FORKING]
            if self._has_gathered():
                channel.start_again("write_together", "a hook gathers something from the pages as they are written")
            if self.module_digests:
                imports.catch_up()
            if tasks and forking.is_allowed(self.session.request):  # those pages and imports may have started threads
                self._write_in_workers(tasks, workers)
                return
        for number, page in enumerate(tasks):
            channel.progress("Writing", number, len(tasks), page.removeprefix(_MODULE_PAGE))
            self._write(page)

    def _weight(self, page: str) -> int:
        """The largest go first, so that the workers end together."""
        with routing.paused():
            return 100_000 if page in self.module_digests else os.path.getsize(doctree_path(self.session, page))

    def _write_in_workers(self, tasks: list[str], count: int) -> None:
        builder = self.builder

        def work(mine: Iterator[str]) -> Any:
            if builder.indexer:
                search.start_empty(builder.indexer)
            for page in mine:
                self._write(page)
            index = builder.indexer and search.tables(builder.indexer)
            return not self._has_gathered(), index, builder.images, self.borrowed

        try:
            results = pool.share_out(tasks, count, work, "Writing", self.session.request)
        except pool.WorkerFailed:
            channel.start_again("write_together", "writing failed in a worker")
        for kept_nothing, index, images, borrowed in results:
            if not kept_nothing:
                channel.start_again("write_together", "a hook gathers something from the pages as they are written")
            if index:
                search.merge(builder.indexer, index)
            builder.images.update(images)
            self.borrowed |= borrowed

    def _write(self, page: str) -> None:
        if page in self.module_digests:
            with recorder.running(recorder.begin(recorder.FINISH, page)) as task:
                task.state["digest"] = self.module_digests[page]
                for parts in self.links.page(page.removeprefix(_MODULE_PAGE)):
                    self.builder.handle_page(*parts)
            return
        builder, all_images = self.builder, self.builder.images
        builder.images = {}
        files.covered.update(it for it in declared_inputs(self.env, page) if not it.endswith((".py", ".pyi")))
        with recorder.running(recorder.begin(recorder.WRITE, page)) as task, imports.watched():
            self._enter(BuildPhase.RESOLVING)
            doctree = self.env.get_and_resolve_doctree(page, builder, **self._tags())
            self._enter(BuildPhase.WRITING)
            builder.write_doc_serialized(page, doctree)
            builder.write_doc(page, doctree)
        files.covered.clear()
        self.holdings.glance()
        if not self.all_because:
            channel.send("page", str(builder.get_outfilename(page)))
        # The builder copies them at the end, but they last as long as a page shows them.
        task.outputs.update(os.path.join(builder.outdir, builder.imagedir, name) for name in builder.images.values())
        builder.images = all_images | builder.images
        task.state["stamp"] = recorder.state(recorder.READ, page)["stamp"]
        if task.state.pop("runs_code", False):
            task.state["runs_code"] = self.session.code_version

    def _enter(self, phase: BuildPhase) -> None:
        holder: Any = self.builder if hasattr(type(self.builder), "phase") else self.session.app
        holder.phase = phase

    def _tags(self) -> dict[str, Any]:
        return {"tags": self.builder.tags} if sphinx.version_info >= (9,) else {}


def is_outdated(phase: str, key: str) -> str | None:
    if not files.written.isdisjoint(recorder.recorded_outputs.get((phase, key), ())):
        return "something else wrote over it"
    return plan.dirty.get((phase, key))
