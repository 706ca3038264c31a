"""Writes one page, and keeps its body, so that a changed sidebar or neighbour costs only the template.

A body is kept only if it follows from its lookups and from what all pages share, and if no hook looks at the doctree
while the template is filled. Only a page that is written for another's sake keeps one, so an edit pays nothing for it.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sphinx.util.docutils import new_document

from ..compat import foreign_state, listeners, page_parts, pickles
from ..trace import channel, digests, phases, places, routing
from ..trace.task import Lookup, Task
from ..watch import holdings, hooks, package_state
from ..watch.files import content_digest
from ..watch.views import is_sphinxs_own
from .environment import doctree_path
from .session import Session

_SPARED_METHODS = ("write_doc", "write_doc_serialized", "index_page", "post_process_images")
_SHOWN_TABLES = ("metadata", "titles", "longtitles", "tocs")


@dataclass(frozen=True)
class _Body:
    translation: page_parts.Translation
    images: dict[str, str]
    looked_up: list[Lookup]
    answers: str


class Bodies:
    def __init__(self, session: Session) -> None:
        self.session, self.recorder, self.app = session, session.recorder, session.app
        self.builder: Any = session.app.builder
        self.is_on = False
        self.packages: set[str] = set()

    def switch_on_for(self, pages: Collection[str]) -> None:
        """Only to be called if what all bodies share is as it was."""
        session, found = self.session, self.session.hooks
        for_templates = [hook for event, hook in listeners.all_of(self.app) if event == "html-page-context"]
        self.is_on = (
            session.request.tunings
            and session.request.mode == "build"
            and not session.read.issuperset(pages)
            and all(hook in for_templates for hook in found.of_project(hooks.WRITING))
            and all(_is_stock(getattr(self.builder, name)) for name in _SPARED_METHODS)
        )
        # Each of these could hand something from a body to a template, or to the end of the build.
        takers = found.packages(hooks.FINISHING).union(map(places.package_of, for_templates))
        self.packages = found.packages(hooks.WRITING) & takers

    def write(self, task: Task) -> None:
        if not self.is_on:
            self.builder.write_doc(task.key, page_parts.resolve(self.app, task.key))
        elif body := self._kept_for(task.key):
            self._take_over(task, body)
        else:
            self._write_and_keep(task)

    def taken_over(self, pages: Collection[str]) -> set[str]:
        """Those whose bodies this process or a worker has spared. Encryption gives one kept anew another digest."""
        now = ((page, self.recorder.state(phases.WRITE, page).get("body")) for page in pages)
        return {page for page, digest in now if digest and digest == self._earlier_digest(page)}

    def _earlier_digest(self, page: str) -> str | None:
        return self.recorder.recorded.get((phases.WRITE, page), {}).get("body")

    def _path(self, page: str) -> str:
        return doctree_path(self.session, page).removesuffix("doctree") + "body"

    def _answers(self, looked_up: list[Lookup]) -> str:
        return digests.of(list(map(self.session.lookups.value, looked_up)))

    def _kept_for(self, page: str) -> _Body | None:
        digest = self._earlier_digest(page)
        with suppress(OSError):
            if digest and page not in self.session.read and digest == content_digest(self._path(page)):
                body: _Body = pickles.read(self._path(page))
                return body if body.answers == self._answers(body.looked_up) else None
        return None

    def _take_over(self, task: Task, body: _Body) -> None:
        task.looked_up.update(body.looked_up)
        task.state["body"] = self.recorder.recorded[task.id]["body"]
        task.outputs.add(self._path(task.key))
        self.builder.images.update(body.images)
        empty = new_document(task.key)
        page_parts.translate(self.app, task.key, empty)  # which tells the builder what page it is at
        if self._fill_template(task.key, body.translation, empty):
            channel.start_again("write_all", f"a hook has begun to look at the doctree of {task.key}")

    def _write_and_keep(self, task: Task) -> None:
        page = task.key
        before = self._side_effects(page)
        doctree = page_parts.resolve(self.app, page)
        translation = page_parts.translate(self.app, page, doctree)
        held, warnings = self._side_effects(page)
        looked_up, images = list(task.looked_up), dict(self.builder.images)
        did_more = task.inputs or task.outputs or task.notes or task.state or warnings != before[1]
        was_looked_at = self._fill_template(page, translation, doctree)
        if was_looked_at or held != before[0]:
            self.is_on = False  # a body that is taken over would not put back what this one has set
        # An image with a full path is one that resolving has made.
        elif not (did_more or page in self.session.read or any(map(os.path.isabs, images))):
            self._keep(task, _Body(translation, images, looked_up, self._answers(looked_up)))

    @routing.muting("*")
    def _side_effects(self, page: str) -> tuple[object, int]:
        """What a hook or visitor could leave for the template, and the count of warnings."""
        app, held = self.app, None
        if self.session.hooks.of(hooks.WRITING):
            held = (
                [str(getattr(app.env, table).get(page) or "") for table in _SHOWN_TABLES],
                foreign_state.sizes(app.env),
                [it for it in foreign_state.of(app.env).values() if isinstance(it, (str, int, float))],
                holdings.marks_of_added(app),
                [package_state.contents_of(package, app) for package in sorted(self.packages)],
            )
        return held, self.session.warnings.so_far

    def _keep(self, task: Task, body: _Body) -> None:
        with suppress(OSError), routing.paused():
            with open(self._path(task.key), "wb") as file:
                pickles.dump(body, file)
            task.state["body"] = content_digest(self._path(task.key))

    def _fill_template(self, page: str, translation: page_parts.Translation, doctree: Any) -> bool:
        """Says whether anyone looked at the doctree meanwhile."""
        kind: type = type(doctree)
        doctree.__class__ = _until_looked_at(kind)
        page_parts.fill_template(self.app, page, translation, doctree)
        was_looked_at = type(doctree) is kind
        doctree.__class__ = kind
        return was_looked_at


@functools.cache
def _until_looked_at(kind: type) -> type:
    def look(doctree: object, name: str) -> Any:
        doctree.__class__ = kind
        return getattr(doctree, name)

    return type(kind.__name__, (kind,), {"__getattribute__": look})


def _is_stock(method: Any) -> bool:
    return is_sphinxs_own(method) and (not hasattr(method, "__wrapped__") or _is_stock(method.__wrapped__))
