"""Keeps the links of viewcode and linkcode right without reading a page again for every edit to a module."""

from __future__ import annotations

import sys
from itertools import islice
from typing import Any

from docutils import nodes
from docutils.utils import new_document
from sphinx import addnodes
from sphinx.pycode import ModuleAnalyzer

from ..compat import listeners
from ..protocol import Json
from ..trace import digests, phases, places, routing
from ..trace.state import Probe
from .directives import parser_settings
from .probes import Answer, Kind, Probes
from .session import Session

_SIGNATURE_KEYS = ("module", "fullname", "names", "object")


class SourceLinks:
    def __init__(self, session: Session, probes: Probes) -> None:
        self.session, self.probes, app = session, probes, session.app
        self.recorder, self.imports = session.recorder, session.outside.imports
        self.env: Any = app.env
        self.readers: dict[str, Any] = {}
        self.has_own_finder = any(event.startswith("viewcode-") for event, _ in listeners.all_of(app))
        for kind in ("viewcode", "linkcode"):
            if listeners.wrap(app, "doctree-read", f"sphinx.ext.{kind}.doctree_read", self._on_read):
                self.readers[kind] = sys.modules[f"sphinx.ext.{kind}"].doctree_read
                self.probes.kinds[kind] = Kind(self._ask_again, self._is_open)
        self.viewcode: Any = sys.modules.get("sphinx.ext.viewcode") if "viewcode" in self.readers else None
        self.modules: dict[str, Any] = {}
        self.wanted: str | None = None
        if self.viewcode:
            app.connect("env-updated", self._gather)

    def _is_open(self, probe: Probe, _snapshot: object) -> bool:
        """`linkcode_resolve` is the project's own code, and can make anything of anything."""
        return self.has_own_finder or probe["kind"] == "linkcode"

    def _on_read(self, read: Any, app: Any, doctree: nodes.document) -> None:
        kind = read.__module__.rpartition(".")[2]
        asked = [
            [
                description.get("domain"),
                [{key: each[key] for key in _SIGNATURE_KEYS if key in each} for each in _signatures(description)],
            ]
            for description in doctree.findall(addnodes.desc)
            if kind == "linkcode" or description.get("domain") == "py"
        ]
        if not asked or self.recorder.current().phase != phases.READ:
            read(app, doctree)
            vars(self.env).pop("_viewcode_modules", None)
            return
        self.imports.catch_up()
        named = [each for domain, signatures in asked if domain == "py" for each in signatures if each.get("module")]
        names = [[f"{each['module']}.{each.get('fullname')}"] for each in named]
        probe: Probe = {"kind": kind, "subject": "a link to the source", "names": names, "asked": asked}
        question = self.probes.ask(probe)
        with self.recorder.generating() as generation:
            answer = self._ask(kind, doctree)
        if kind == "viewcode":
            probe["found"] = answer
        self.probes.keep(question, {"": digests.of(answer)}, generation)

    def _ask(self, kind: str, doctree: nodes.document) -> Json:
        self.env._viewcode_modules = {}
        try:
            with self.imports.unwatched():
                self.readers[kind](self.session.app, doctree)
        finally:
            found = vars(self.env).pop("_viewcode_modules")
        if kind == "viewcode":
            return [[name, entry and entry[3], entry and list(entry[2])] for name, entry in found.items()]
        signatures = (each for description in doctree.findall(addnodes.desc) for each in _signatures(description))
        return [
            [link["refuri"] for only in each.findall(addnodes.only) for link in only.findall(nodes.reference)]
            for each in signatures
        ]

    def _ask_again(self, document: str, probe: Probe) -> tuple[Answer, set[str]]:
        doctree = new_document(document, parser_settings().copy())
        for domain, signatures in probe["asked"]:
            doctree += addnodes.desc("", *(addnodes.desc_signature(**each) for each in signatures), domain=domain)
        self.env.prepare_settings(document)
        try:
            with self.recorder.generating() as generation:
                return {"": digests.of(self._ask(probe["kind"], doctree))}, generation.files
        finally:
            self.env.temp_data.clear()

    def _gather(self, *_: Any) -> None:
        """Makes viewcode's table as reading every document in turn does, but with no source code in it yet.

        It goes through every record, which costs a page fault each once a fork is saving the environment.
        """
        unlinked: set[str] = set()
        for document, state in sorted(self.recorder.states(phases.READ).items()):
            # Before each document, viewcode forgets the modules that nothing links to.
            while unlinked:
                del self.modules[unlinked.pop()]
            found = (row for probe in state.get("probes", ()) for row in probe.get("found", ()))
            for name, known_as, used in found:
                entry = self.modules.setdefault(name, used is not False and ("", {}, {}, known_as))
                if entry:
                    entry[2].update(dict.fromkeys(used or (), document))
                    (unlinked.discard if entry[2] else unlinked.add)(name)

    def hand_over(self) -> None:
        if self.viewcode:
            self.env._viewcode_modules = self.modules

    def pages(self) -> dict[str, str]:
        """Each module that gets a page, with a digest of all that the page shows but the code."""
        version = self.has_own_finder and self.session.code_version
        shown = ((name, entry) for name, entry in self.modules.items() if entry)
        return {
            name: digests.of((entry[2:], [it for it in _packages_around(name) if it in self.modules], version))
            for name, entry in shown
        }

    def load_code(self, name: str) -> None:
        self.imports.catch_up()
        with routing.paused():
            source = self.session.app.emit_firstresult("viewcode-find-source", name)
            if source is None:
                analyzer = ModuleAnalyzer.for_module(name)
                analyzer.find_tags()
                source = analyzer.code, analyzer.tags
        self.modules[name] = (*source, *self.modules[name][2:])
        if path := places.module_file(name):
            if places.is_project(path):
                self.recorder.current().inputs.add(("file", path))
            else:
                self.session.outside.files.used("file", path, None)

    def take_over_pages(self) -> None:
        """Leaves viewcode only its index: each module's page is written by itself, when it is outdated."""
        self.viewcode.status_iterator = lambda items, *_, **__: (each for each in items if each[0] == self.wanted)
        self.viewcode.should_generate_module_page = lambda *_: True

    def give_all_pages(self) -> None:
        self.viewcode.should_generate_module_page = lambda *_: True
        for name in self.pages():
            self.load_code(name)

    def page(self, name: str) -> list[tuple[str, Any, str]]:
        """Empty for a builder that has no such pages."""
        self.load_code(name)
        self.wanted = name
        try:
            return [page for page in islice(self.viewcode.collect_pages(self.session.app), 1) if page[1].get("parents")]
        finally:
            self.wanted = None


def _packages_around(module: str) -> list[str]:
    parts = module.split(".")
    return [".".join(parts[:count]) for count in range(1, len(parts))]


def _signatures(description: nodes.Element) -> list[Any]:
    return [child for child in description.children if isinstance(child, addnodes.desc_signature)]
