"""Everything after reading: the static files, the pages, the builder's last tasks and `build-finished`."""

from __future__ import annotations

import os
from typing import Any, Final

from sphinx.builders.dirhtml import DirectoryHTMLBuilder
from sphinx.builders.html import StandaloneHTMLBuilder

from ..compat import listeners, search
from ..trace import channel, phases, places, routing
from ..trace.places import Owner
from ..watch import blame
from ..watch.files import content_digest
from . import checking
from .pages import SEARCH_INDEX, Pages, following_imports, is_outdated
from .session import Session
from .source_links import SourceLinks

_SITE_PHASES: Final = (phases.PREPARE, phases.RENDER, phases.WRITE, phases.FINISH, phases.FINISHED)
_COLLECTING = "3 extensions"
_SEES_EVERY_PAGE = (
    *("write", "_write", "prepare_writing", "handle_", "get_doc_context", "update_page_context"),
    *("index_page", "post_process_images", "load_indexer", "dump_search_index", "copy_image_files"),
)


class Writing:
    def __init__(self, session: Session, links: SourceLinks) -> None:
        self.session, self.links = session, links
        self.recorder, self.outputs = session.recorder, session.outside.outputs
        self.builder: Any = session.app.builder
        self.obstacle = _obstacle(self.builder)
        self.pages = None if self.obstacle else Pages(session, links)
        self.finished_before: dict[str, str] = {}
        # Whose `build-finished` listener first wrote each file.
        self.writers: dict[str, str] = {}
        self.watching_listeners = listeners.between(session.app, "build-finished", self._note_writer)
        listeners.around(self.builder, "write", self._write)
        session.app.connect("build-finished", self._begin_finished, priority=-1_000_000)
        session.app.connect("build-finished", self._end_finished, priority=1_000_000)
        if self.pages:
            # The builder's own would compare mtimes, and back up `.buildinfo`.
            vars(self.builder)["get_outdated_docs"] = list
            listeners.around(self.builder, "prepare_writing", self._prepare)
            listeners.around(self.builder, "copy_assets", self._copy_assets)
            self._split_finishing(self.pages)
            session.warnings.repeat_flagged(self.builder)
        else:
            listeners.around(self.builder, "get_outdated_docs", _unobserved)

    def _write(self, write: Any, *args: Any, **kwargs: Any) -> None:
        self.links.hand_over()
        if self.pages:
            self.recorder.switch(self.recorder.begin(phases.PREPARE))
            if self.links.viewcode:
                self.links.take_over_pages()
        else:
            channel.explain_wider("Writing", "every page", str(self.obstacle))
            if not self.session.request.filenames:
                self.outputs.remove(self.recorder.outputs_of(*_SITE_PHASES))
                self.recorder.drop_all(*_SITE_PHASES)
            self.recorder.switch(self.recorder.begin(phases.FINISH, "all"))
            if self.session.request.filenames:
                self.recorder.current().outputs |= self.recorder.outputs_of(phases.FINISH)
            self.recorder.extend(phases.RENDER)
            self.session.written.update(self.session.app.env.found_docs)
            if self.links.viewcode:
                self.links.give_all_pages()
        write(*args, **kwargs)

    def _prepare(self, prepare: Any, names: set[str]) -> None:
        with routing.inputs_to((phases.RENDER, "")):
            prepare(names)

    def _copy_assets(self, copy: Any) -> None:
        """Pages hold checksums of static files, so they must find exactly those that a clean build's pages find."""
        late = self.recorder.outputs_of(phases.FINISHED)
        self.finished_before = _digests(self.session, late)
        copy()
        if unwritten := (late | self.recorder.outputs_of(phases.PREPARE)) - self.session.outside.files.written:
            self.outputs.remove(unwritten - self.recorder.outputs_of(phases.WRITE, phases.FINISH))
        static = os.path.join(self.builder.outdir, "_static")
        collected = self.recorder.recorded_outputs.get((phases.FINISH, _COLLECTING), ())
        self.outputs.remove(
            path
            for path in collected
            if places.is_below(path, static) and path not in self.session.outside.files.written
        )
        if checking.needs_no_site(self.session):
            checking.skip_what_cannot_warn(self.session)

    def _split_finishing(self, pages: Pages) -> None:
        """The keys sort as Sphinx orders these tasks; viewcode's pages are the second."""
        self._trace("gen_indices", "1 indices")
        self._trace("gen_pages_from_extensions", _COLLECTING, always=True)
        self._trace("gen_additional_pages", "4 additional", always=bool(self.builder.config.html_additional_pages))
        self._trace("write_buildinfo", "5 buildinfo", always=True)
        self._trace("dump_inventory", "7 inventory")
        listeners.around(self.builder, "copy_image_files", self._copy_images)
        listeners.around(self.builder, "dump_search_index", self._dump_search_index)
        listeners.around(self.builder, "finish", self._finish)

    def _trace(self, method: str, key: str, always: bool = False) -> None:
        def run(work: Any) -> None:
            if always or (self.pages and self.pages.all_because) or is_outdated(self.session, phases.FINISH, key):
                with (
                    self.session.tables.traced(self.recorder.begin(phases.FINISH, key)),
                    following_imports(self.session),
                ):
                    if method == "gen_indices":  # they were worked out with the builder's set-up
                        self.session.tables.note("domain indices")
                    (routing.muting("*")(work) if always else work)()

        listeners.around(self.builder, method, run)

    def _finish(self, finish: Any) -> None:
        """What a subclass adds here is done in every build, like a `build-finished` hook."""
        self.recorder.switch(self.recorder.begin(phases.FINISHED))
        finish()
        self.writers = dict.fromkeys(self.recorder.current().outputs, f"the `{self.builder.name}` builder")
        self.watching_listeners.__enter__()

    def _note_writer(self, listener: Any) -> tuple[listeners.Handler, listeners.Handler] | None:
        def note() -> None:
            self.writers = dict.fromkeys(self.recorder.current().outputs, str(owner)) | self.writers

        owner = blame.owner_of(listener)
        return (lambda: None, note) if owner else None

    def _copy_images(self, copy: Any) -> None:
        if not checking.needs_no_site(self.session):
            with self.recorder.running(self.recorder.begin(phases.FINISH, "5 images")) as task, routing.paused():
                copy()
            task.outputs.clear()

    def _dump_search_index(self, dump: Any) -> None:
        if self.builder.indexer and self.pages and self.pages.changes_search:
            with self.recorder.running(self.recorder.begin(*SEARCH_INDEX)), routing.paused():
                search.tidy(self.builder.indexer, self.session.app.env.found_docs)
                routing.muting("*")(dump)()

    def _begin_finished(self, _app: Any, error: BaseException | None) -> None:
        if error is None:
            self.session.outside.children.collect_all()
            self.recorder.switch(self.recorder.done.get((phases.FINISHED, "")) or self.recorder.begin(phases.FINISHED))

    def _end_finished(self, _app: Any, error: BaseException | None) -> None:
        if error is not None or not self.pages or self.session.request.mode != "build":
            return
        self.session.outside.children.collect_all()
        made = _digests(self.session, self.recorder.current().outputs)
        page_outputs = self.recorder.outputs_of(phases.WRITE).union(
            *(it.outputs for it in self.recorder.done.values() if it.phase == phases.WRITE)
        )
        should_be_as_before = not self.pages.all_because and (phases.FINISHED, "") not in self.session.plan.dirty
        differing = {path for path, _ in made.items() ^ self.finished_before.items()}
        if rewritten := made.keys() & page_outputs:
            self.pages.need_all(f"{self._writer_of(rewritten)} rewrites the pages at the end")
        elif should_be_as_before and differing:
            name = os.path.relpath(min(differing), self.builder.outdir)
            self.pages.need_all(f"{self._writer_of(differing)} makes {name} from the pages that were written")

    def _writer_of(self, paths: set[str]) -> str:
        return self.writers.get(min(paths)) or blame.listener_of(self.session.app, "build-finished")


def _obstacle(builder: Any) -> str | None:
    """Why it may not make each page by itself, as `html` and `dirhtml` do."""
    kinds = type(builder).__mro__
    stock = next((kind for kind in kinds if places.owner_of(kind) is Owner.SPHINX), None)
    if stock not in (StandaloneHTMLBuilder, DirectoryHTMLBuilder):
        return f"the `{builder.name}` builder is not known to make each page by itself"
    added = [name for kind in kinds if places.owner_of(kind) is not Owner.SPHINX for name in vars(kind)]
    replaced = [name for name in added if name.startswith(_SEES_EVERY_PAGE) and hasattr(stock, name)]
    replaced += ["write"] * ("write" in vars(builder))
    return f"the builder has its own `{replaced[0]}`, which may gather from the pages" if replaced else None


def _digests(session: Session, paths: set[str]) -> dict[str, str]:
    """Of those that are files of the site."""
    with routing.paused():
        paths = paths - session.hints.whole_at_the_end
        return {
            path: content_digest(path)
            for path in paths
            if session.outside.files.in_output(path) and os.path.isfile(path)
        }


def _unobserved(find_outdated: Any) -> Any:
    """It looks at every source, but decides nothing: all are written."""
    with routing.paused():
        outdated = find_outdated()
        return outdated if isinstance(outdated, str) else list(outdated)
