"""Writes only the HTML pages whose traces are stale, in this process or in several."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..compat import foreign_state, listeners, search
from ..protocol import Phase
from ..trace import channel, fingerprint, phases, places, routing
from ..trace.places import Owner
from ..trace.state import State
from ..trace.task import SIDEBARS, Id
from ..watch import hooks
from ..watch.files import content_digest
from ..watch.gathering import Gathering
from ..watch.holdings import Holdings
from ..watch.tables import digest_of_entry
from ..watch.toctree_views import ToctreeViews
from ..watch.views import SHAPE
from . import checking, deciding
from .bodies import Bodies
from .early_pages import EarlyPages
from .environment import declared_inputs, doctree_path
from .session import Session
from .source_links import SourceLinks
from .workers import forking, pool

_PAGES_WORTH_A_WORKER = 8
# They warm the templates for the workers, and show whether an extension gathers anything from pages.
_PAGES_BEFORE_FORKING = 2
_SHARE_OF_A_LARGE_PAGE = 0.02  # of one worker's work
_MODULE_PAGE = "2 source of "
SEARCH_INDEX: Id = phases.FINISH, "6 search"


class Pages:
    def __init__(self, session: Session, links: SourceLinks) -> None:
        self.session, self.links = session, links
        self.recorder = session.recorder
        self.files = session.outside.files
        self.tables = session.tables
        self.plan = session.plan
        self.views = session.views
        self.builder: Any = session.app.builder
        self.env: Any = session.app.env
        self.earlier: State = {**self.recorder.recorded.get((phases.RENDER, ""), {})}
        self.together: str | None = session.request.demands.get("write_together")
        self.all_because: str | None = None
        self.afresh_because: str | None = None  # so that not even a body holds
        self.bodies = Bodies(session)
        self.module_digests: dict[str, str] = {}
        self.changes_search = False
        html = {name: it for name, it in session.settings.values(session.app).items() if name.startswith("html_")}
        self.settings = fingerprint.of((html, session.hooks.of_project(hooks.WRITING)), session.code_version)
        vars(self.builder).update(load_indexer=lambda _names: None, _write_serial=self._write_all)
        session.after_reading.append(self._watch_tables)
        session.app.connect("html-page-context", self._watch_sidebar, priority=-1_000_000)
        listeners.around(self.builder.templates, "render", self._watch_template)

    def _watch_template(self, render: Any, template: Any, context: Any) -> Any:
        """A visitor may fill a template too, but has no page's context for it."""
        is_of_a_page = "toctree" in context
        return self.tables.for_sidebars(render, template, context) if is_of_a_page else render(template, context)

    def _watch_sidebar(self, _app: Any, _page: str, _template: str, context: dict[str, Any], _doctree: Any) -> None:
        if "toctree" in context:  # an extension may emit the event itself
            context["toctree"] = functools.partial(self.tables.for_sidebars, context["toctree"])

    def _watch_tables(self) -> None:
        self.tables.follow_pages(self.env)
        self.views.offer(self.env)
        self.views.watch_documents(self.env)

    def _compare_tables(self) -> None:
        self.tables.watch_attribute(self.builder, "relations", "relations")
        self.tables.offer("domain indices", lambda: [(name, *rest) for name, _, *rest in self.builder.domain_indices])
        shared = self._shown_by_every_page()
        self.session.lookups.offer("site", shared)
        self.recorder.extend(phases.RENDER).looked_up.update([deciding.INVENTORY, *(("site", name) for name in shared)])
        if self.session.request.mode == "check":  # which leaves out the sidebars that cannot warn
            self.recorder.extend(phases.RENDER).looked_up.add((SHAPE, None))
        self.views.narrow()
        ToctreeViews(self.tables, self.env).narrow()
        self.tables.complete()
        self.files.unseen_work.discard("command")  # which would excuse a change to a document that has been read
        self.plan.refresh()  # a page may show a file that was written while another was read
        self.plan.compare()

    def _shown_by_every_page(self) -> dict[str, str | None]:
        context = self.builder.globalcontext
        texts = {name: value for name, value in context.items() if isinstance(value, str)}
        jinja = getattr(self.builder.templates, "environment", None)
        helpers = (item for table in ("globals", "filters", "tests") for item in getattr(jinja, table, {}).items())
        is_data = (str, int, float, list, dict)
        added = {name: it for name, it in helpers if isinstance(it, is_data) or places.owner_of(it) is Owner.PROJECT}
        assets = [
            (str(getattr(it, "filename", it)), getattr(it, "priority", 0), getattr(it, "attributes", None))
            for it in (*self.builder._css_files, *self.builder._js_files)
        ]
        return {
            "a script, stylesheet or template helper": fingerprint.of((assets, added), self.session.code_version),
            "the environment, which was read afresh,": self.recorder.state(phases.CONSISTENCY)["identity"],
            "an HTML setting or a hook of the project's that runs while writing": self.settings,
            "the templates' context": digest_of_entry([texts, context["rellinks"]]),
            "the list of what extensions keep": digest_of_entry(sorted(foreign_state.of(self.env))),
        }

    def _why_afresh(self) -> str | None:
        session, earlier = self.session, self.earlier
        if not earlier.get("is_complete"):
            return "none has been written yet"
        if reason := self.plan.dirty.get((phases.RENDER, "")):
            return reason
        if session.request.mode == "check" and not checking.needs_no_site(session):
            return "the project's hooks may look at the whole site"
        self.together = self.together or earlier.get("together")
        for path, digest in earlier["linked"].items() if session.request.mode == "build" else ():
            if content_digest(path) != digest:
                return f"{os.path.relpath(path, session.request.out_dir)} changed, and pages hold its checksum"
        return session.request.demands.get("write_all") or self.together or self.plan.dirty.get(SEARCH_INDEX)

    def _write_all(self, names: list[str]) -> None:
        session, request = self.session, self.session.request
        self._compare_tables()
        self.module_digests = {_MODULE_PAGE + name: digest for name, digest in self.links.pages().items()}
        for name in self.recorder.states(phases.WRITE).keys() - self.recorder.states(phases.READ):
            self.recorder.drop(phases.WRITE, name)
            self.changes_search = True
        for key in self.recorder.states(phases.FINISH).keys() - self.module_digests:
            if key.startswith(_MODULE_PAGE):
                self.recorder.drop(phases.FINISH, key)
        self.files.earlier_page_outputs.update(self.recorder.outputs_of(phases.WRITE))

        self.afresh_because = self._why_afresh()
        self.all_because = self.afresh_because or self.plan.dirty.get(SIDEBARS)
        documents, modules = self._choose(names)
        session.written.update(documents)
        if not self.afresh_because:
            self.bodies.switch_on_for(documents)
        self.holdings = Holdings(session.app, session.hooks, while_writing=True)
        self.gathering = Gathering(session.app, session.hooks)
        self.early = EarlyPages(session, are_final=not (self.together or self.earlier.get("together")))
        self._write_tasks(documents + modules, self.early.begin(documents))
        if taken_over := self.bodies.taken_over(documents):
            channel.explain("Keeping", f"the bodies of {len(taken_over)} pages", "only what is around them changed")
        self._index_the_others(set(documents) - taken_over)
        if reason := self._gathered():
            self.need_all(reason)

        self.recorder.extend(phases.RENDER).state = {
            "is_complete": not request.filenames,
            "linked": self.files.linked if self.afresh_because else {**self.earlier["linked"], **self.files.linked},
            "together": self.together,
        }

    def _choose(self, names: list[str]) -> tuple[list[str], list[str]]:
        if not self.all_because:
            reasons = {name: why for name in names if (why := is_outdated(self.session, phases.WRITE, name))}
            for name, why in reasons.items():
                channel.explain("Writing", name, why)
            changed = (
                key
                for key, digest in self.module_digests.items()
                if self.recorder.state(phases.FINISH, key).get("digest") != digest
                or is_outdated(self.session, phases.FINISH, key)
            )
            return list(reasons), sorted(changed)
        channel.explain_wider("Writing", "every page", self.all_because)
        if not self.session.request.filenames:
            self.recorder.drop_all(phases.RENDER) if self.afresh_because else self.recorder.drop(*SIDEBARS)
            self.recorder.drop_all(phases.FINISH)
        return list(names), sorted(self.module_digests)

    def _index_the_others(self, indexed: set[str]) -> None:
        """This comes last so that `serve` has its pages sooner."""
        self.changes_search |= bool(indexed or self.all_because)
        are_others = self.session.request.filenames or not indexed.issuperset(self.env.all_docs)
        if self.changes_search and are_others and self.builder.indexer:
            is_whole = search.add_earlier(self.builder, except_for=indexed)
            if not is_whole and not self.afresh_because:
                channel.start_again("write_all", "the search index cannot be loaded")

    def need_all(self, reason: str) -> None:
        """From now on every page is written, and by one process."""
        if not self.all_because:
            channel.start_again("write_together", reason)
        self.together = self.recorder.extend(phases.RENDER).state["together"] = reason

    def _gathered(self) -> str | None:
        if self.holdings.have_moved():
            return "a hook of the project's gathers something from the pages as they are written"
        return self.gathering.gathered()

    def _write_tasks(self, tasks: list[str], first: list[str]) -> None:
        found = self.session.hooks
        # The project's own hooks make no promise about workers, and these two kinds often work as a pair.
        may_gather = found.of_project(hooks.WRITING) and found.of_project(hooks.FINISHING)
        is_safe = not may_gather and all(each.parallel_write_safe for each in self.session.app.extensions.values())
        workers = (
            pool.size(self.session.request, len(tasks), _PAGES_WORTH_A_WORKER) if is_safe and not self.together else 1
        )
        if workers > 1 and forking.is_allowed(self.session):
            self.files.await_unfinished()
            weights = {page: self._weight(page) for page in tasks}
            first = [*dict.fromkeys(first + sorted(tasks, key=weights.__getitem__)[:_PAGES_BEFORE_FORKING])]
            for page in first:
                self._write(page)
                del weights[page]
            if reason := self._gathered():
                channel.start_again("write_together", reason)
            if self.module_digests:
                self.session.outside.imports.catch_up()
            tasks = list(weights)
            if tasks and forking.is_allowed(self.session):  # those pages and imports may have started threads
                self._write_in_workers(weights, workers)
                return
        elif not self.all_because:  # otherwise a hook may be gathering from them, in their order
            tasks = [*dict.fromkeys(first + tasks)]
        for number, page in enumerate(tasks):
            channel.progress("Writing", number, len(tasks), page.removeprefix(_MODULE_PAGE))
            self._write(page)

    def _weight(self, page: str) -> int:
        with routing.paused():
            return 100_000 if page in self.module_digests else os.path.getsize(doctree_path(self.session, page))

    def _write_in_workers(self, weights: dict[str, int], count: int) -> None:
        """The largest pages go first, so that the workers end together."""
        builder, limit = self.builder, sum(weights.values()) * _SHARE_OF_A_LARGE_PAGE / count
        large = sorted((page for page in weights if weights[page] > limit), key=weights.__getitem__, reverse=True)
        tasks = [*dict.fromkeys([*large, *weights])]

        def work(mine: Iterator[str]) -> Any:
            if builder.indexer:
                search.start_empty(builder.indexer)
            for page in mine:
                self._write(page)
            index = builder.indexer and search.tables(builder.indexer)
            return self._gathered(), index, builder.images

        on_done = self.early.done if self.early.is_wanted else None
        try:
            results = pool.share_out(self.session, tasks, count, work, "Writing", on_done, len(large))
        except pool.WorkerFailed:
            channel.start_again("write_together", "writing failed in a worker")
        for gathered, index, images in results:
            if gathered:
                channel.start_again("write_together", gathered)
            if index:
                search.merge(builder.indexer, index)
            builder.images.update(images)

    def _write(self, page: str) -> None:
        if page in self.module_digests:
            with self.tables.traced(self.recorder.begin(phases.FINISH, page)) as task:
                task.state["digest"] = self.module_digests[page]
                for parts in self.links.page(page.removeprefix(_MODULE_PAGE)):
                    with following_imports(self.session):
                        self.builder.handle_page(*parts)
            return
        builder, all_images = self.builder, self.builder.images
        builder.images = {}
        self.files.covered.update(it for it in declared_inputs(self.env, page) if not it.endswith((".py", ".pyi")))
        with self.tables.traced(self.recorder.begin(phases.WRITE, page)) as task, following_imports(self.session):
            self.bodies.write(task)
        self.files.covered.clear()
        self.holdings.glance()
        self.early.done(page)
        # The builder copies them at the end, but they last as long as a page shows them.
        task.outputs.update(os.path.join(builder.outdir, builder.imagedir, name) for name in builder.images.values())
        builder.images = all_images | builder.images


@contextmanager
def following_imports(session: Session) -> Iterator[None]:
    """A hook that imports the project may show anything of it."""
    task = session.recorder.current()
    task.state.pop("runs_code", None)
    with session.outside.imports.watched():
        yield
    if task.state.pop("runs_code", False):
        task.looked_up.add(deciding.CODE)


def is_outdated(session: Session, phase: Phase, key: str) -> str | None:
    if (phase, key) not in session.recorder.recorded:
        return "it is new"
    if not session.outside.files.written.isdisjoint(session.recorder.recorded_outputs.get((phase, key), ())):
        return "something else wrote over it"
    return session.plan.dirty.get((phase, key))
