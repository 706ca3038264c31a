"""Has Sphinx's own generator render only the autosummary entries that may have changed, for the driver to write."""

from __future__ import annotations

import base64
import functools
import importlib
import os
import shutil
from typing import Any

from ..compat import listeners
from ..trace import channel, digests, phases, places, routing, system
from ..trace.state import State
from ..trace.task import Task
from ..watch import hooks, snapshots
from .bystanders import Bystanders
from .probes import Probes
from .session import Session

_GENERATOR = "sphinx.ext.autosummary.generate"
# Name, folder below the source folder, template, and whether it recurses.
Entry = tuple[str, str, Any, bool]


class Stubs:
    def __init__(self, session: Session, probes: Probes, bystanders: Bystanders) -> None:
        self.session, self.source = session, session.request.source
        self.probes, self.bystanders = probes, bystanders
        self.recorder, self.imports, self.plan = session.recorder, session.outside.imports, session.plan
        self.scratch = os.path.join(session.request.cache, "stub")
        self.wanted: dict[str, str | None] = {}
        self.kept: set[str] = set()
        self.all_because: str | None = None
        self.has_hooks = False
        self.generator: Any = None
        self.render: Any = None
        self.is_done = False
        listeners.wrap(session.app, "builder-inited", "sphinx.ext.autosummary.process_generate_options", self._process)

    def _process(self, process: Any, app: Any) -> None:
        self.generator = importlib.import_module(_GENERATOR)
        self.render, renderer = self.generator.generate_autosummary_docs, self.generator.AutosummaryRenderer
        self.generator.generate_autosummary_docs = self._generate
        self.generator.AutosummaryRenderer = functools.cache(renderer)
        # Sphinx would test for each of our own stubs, only for `_generate` to leave it out.
        documents = app.project.docnames
        names = (os.path.splitext(path[len(self.source) + 1 :])[0].replace(os.sep, "/") for path in self.plan.stubs)
        app.project.docnames = documents.difference(names)
        try:
            with routing.paused():
                process(app)
        finally:
            app.project.docnames = documents
            self.generator.generate_autosummary_docs, self.generator.AutosummaryRenderer = self.render, renderer
        self.finish()

    def finish(self) -> None:
        if self.is_done:
            return
        self.is_done = True
        for key in self.recorder.states(phases.STUB).keys() - self.kept:
            self.recorder.drop(phases.STUB, key)
        if self.wanted or self.plan.stubs or self.plan.held_stubs:
            self.plan.ask({"stubs": [{"path": path, "content": content} for path, content in self.wanted.items()]})

    def _generate(self, sources: list[str], **options: Any) -> list[Any]:
        self.plan.refresh()
        # Sphinx's function calls itself by this name for the stubs that it wrote; here `_descend` does that.
        self.generator.generate_autosummary_docs = lambda *_, **__: []
        found = hooks.Hooks(self.session.app)
        self.has_hooks = bool(found.of_project(hooks.GENERATING))
        snapshots.include(found.of_project(hooks.ON_TEXT))
        self.all_because = self.session.clean_because or self.plan.reason(phases.TEMPLATES)
        if self.all_because:
            self.recorder.drop_all(phases.TEMPLATES)
        self.recorder.extend(phases.TEMPLATES)
        base = options.pop("base_path")
        paths = sorted({os.path.normpath(os.path.join(base, name)) for name in sources} - self.plan.stubs)
        with routing.inputs_to((phases.TEMPLATES, "")):
            self._descend([(path, None) for path in paths], options)
        shutil.rmtree(self.scratch, ignore_errors=True)
        if found.of_project(hooks.SETTING_UP, hooks.READING):  # in a clean build they find these modules imported
            self.imports.catch_up()
        return []

    def _descend(self, pages: list[tuple[str, str | None]], options: dict[str, Any]) -> None:
        """Each page comes with its text if it was just rendered."""
        met: set[Entry] = set()
        depth = 0
        while pages:
            found = {entry for path, text in pages for entry in self._scan(depth, path, text)}
            entries = sorted(found - met, key=lambda entry: str(self._as_sphinx_entry(entry)))
            met |= found
            made = (self._stub(depth, entry, options) for entry in entries)
            pages = [page for page in made if page]
            depth += 1
            options = {name: value for name, value in options.items() if name != "encoding"}

    def _as_sphinx_entry(self, entry: Entry) -> Any:
        name, folder, template, recursive = entry
        return self.generator.AutosummaryEntry(
            name, os.path.normpath(os.path.join(self.source, folder)), template, recursive
        )

    def _scan(self, depth: int, path: str, text: str | None) -> list[Entry]:
        if text is None:
            with routing.paused(), open(path, encoding="utf-8", errors="ignore") as file:
                text = file.read()
        if not _may_ask_for_stubs(text):
            return []
        key, digest = f"{depth:03} a {_relative(path, self.source)}", digests.of_text(text)
        self.kept.add(key)
        state = self.recorder.state(phases.STUB, key)
        # A module's docstring can ask for stubs too.
        if state.get("text") == digest and not (self.session.code_changed and "automodule" in text):
            self.imports.skip(state["imports"])
        else:
            earlier = state.get("imports", [])
            with self.recorder.running(self.recorder.begin(phases.STUB, key)) as task:
                if "automodule" in text:
                    self.imports.catch_up()
                found = self.generator.find_autosummary_in_lines(text.splitlines(), filename=path)
            entries = [[it.name, _relative(it.path, self.source), it.template, it.recursive] for it in found if it.path]
            state = task.state = {"text": digest, "entries": entries, "imports": self.imports.take() or earlier}
        return [tuple(entry) for entry in state["entries"]]

    def _stub(self, depth: int, entry: Entry, options: dict[str, Any]) -> tuple[str, str | None] | None:
        key = f"{depth:03} b {entry}"
        self.kept.add(key)
        state = self.recorder.state(phases.STUB, key)
        path = state.get("path") and os.path.normpath(os.path.join(self.source, state["path"]))
        snapshot = None
        reason = self.all_because or self.plan.dirty.get((phases.STUB, key)) or (not state and "it is new")
        is_as_written = path in self.plan.stubs or path in self.plan.held_stubs
        if not reason and path and (self.wanted.get(path) or (not is_as_written and not state.get("left"))):
            reason = "its file is another's now"
        if self.session.code_changed or reason:
            self.imports.catch_up()
            self.imports.repeat(state.get("imports", ()))
            if reason or self.has_hooks or not self.bystanders.takes_stub(entry[0], state):
                snapshot = snapshots.of([[entry[0]]], members=True)
            if snapshot and not reason and (self.has_hooks or self.probes.has_moved(state, snapshot)):
                reason = f"{entry[0]} may have changed"
        if reason and snapshot:
            if not self.session.clean_because:
                channel.explain("Rendering", entry[0], reason)
            return self._render(self.recorder.begin(phases.STUB, key), entry, snapshot, state, options)
        self.imports.skip(state["imports"])
        if not path or state.get("left"):
            return None
        self.wanted.setdefault(path, None)
        return (path, None) if state["descends"] else None

    def _render(
        self, task: Task, entry: Entry, snapshot: snapshots.Snapshot, earlier: State, options: dict[str, Any]
    ) -> tuple[str, str] | None:
        asked, find = self._as_sphinx_entry(entry), self.generator.find_autosummary_in_files
        self.generator.find_autosummary_in_files = lambda _: [asked]
        try:
            with self.recorder.running(task), self.recorder.generating() as generation:
                name, content = self._rendered_by_sphinx(options)
        finally:
            self.generator.find_autosummary_in_files = find
        snapshot = snapshot if snapshot.digest else snapshots.of([[entry[0]]], members=True)
        loaded = earlier.get("imports", []) + self.imports.take()
        task.state = {
            "snapshot": snapshot.digest,
            "files": sorted(snapshot.files | generation.files),
            "imports": loaded,
        }
        if name is None:
            task.state["snapshot"] = None
            return None
        path = os.path.normpath(os.path.join(asked.path, name))
        task.state["path"] = system.relative(path, self.source)
        with routing.paused():
            is_taken = path in self.wanted or (path not in self.plan.stubs and os.path.isfile(path))
        if is_taken and not options["overwrite"]:
            task.inputs.add(("exists", path))
            task.state["left"] = True
            return None
        text = content.decode("utf-8", "ignore")
        task.outputs.add(path)
        task.state["descends"] = _may_ask_for_stubs(text)
        self.wanted[path] = base64.b64encode(content).decode()
        return path, text

    def _rendered_by_sphinx(self, options: dict[str, Any]) -> tuple[str | None, bytes]:
        made = self.render([], output_dir=self.scratch, **{**options, "overwrite": True})
        if not made:
            return None, b""
        with routing.paused():
            with open(made[0], "rb") as file:
                content = file.read()
            os.remove(made[0])
        return os.path.relpath(made[0], self.scratch), content


@functools.cache
def _relative(path: str, folder: str) -> str:
    path = os.path.abspath(path)
    return path[len(folder) + 1 :] or os.curdir if places.is_below(path, folder) else system.relative(path, folder)


def _may_ask_for_stubs(text: str) -> bool:
    return ":toctree:" in text or "automodule" in text
