"""Makes a probe of each autodoc and autosummary directive: what it generates, up to where parsing begins."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from itertools import groupby
from types import SimpleNamespace
from typing import Any

from docutils.frontend import get_default_settings
from docutils.parsers.rst import Parser
from docutils.statemachine import StringList
from docutils.utils import new_document
from sphinx.pycode import ModuleAnalyzer
from sphinx.util.docutils import sphinx_domains
from sphinx.util.logging import suppress_logging
from sphinx.util.rst import default_role

from ..compat import listeners
from ..trace import digests, phases, places
from ..trace.recorder import Recorder
from ..trace.state import Probe
from ..trace.task import Generation
from ..watch import hooks, snapshots
from ..watch.annotating import lists_undocumented
from .probes import Answer, Kind, Probes, Question
from .results import Results
from .session import Session

_AUTODOC_MODULES = ("sphinx.ext.autodoc.directive", "sphinx.ext.autodoc._directive")
_BEFORE_SIGNATURE = "autodoc-before-process-signature"
_SCOPE_KEYS = ("autodoc:module", "autodoc:class")
_SUMMARY_NAME = re.compile(r"\s*~?([^\W\d]\S*)")
# The whole answer decides; its parts only name the object.
_PART_DIGEST = 4
_NAME_END = re.compile(r"[\s(\[]")


class _Generated(BaseException):
    """Ends a run before anything is parsed."""


@dataclass
class _Run:
    is_replay: bool
    untouched: Question | None = None  # until autodoc begins to change the objects
    scope: ExitStack = field(default_factory=ExitStack)
    generation: Generation = field(default_factory=Generation)
    answer: Answer | None = None
    parsed_before: Answer | None = None  # the answer whose nodes are at hand


class Directives:
    def __init__(self, session: Session, probes: Probes) -> None:
        self.session, self.probes = session, probes
        self.env: Any = session.app.env
        self.runs: list[_Run] = []
        self.classes: list[type] = []
        self.results = Results(session, probes)
        for name in _AUTODOC_MODULES:
            module: Any = sys.modules.get(name)
            if module:
                self._record_runs(module.AutodocDirective)
            if hasattr(module, "switch_source_input"):
                listeners.around(module, "switch_source_input", self._before_parsing)
        if summary := sys.modules.get("sphinx.ext.autosummary"):
            self._record_runs(summary.Autosummary)
            listeners.around(summary.Autosummary, "get_table", self._before_table)
        if _BEFORE_SIGNATURE in session.app.events.events:
            session.app.connect(_BEFORE_SIGNATURE, self._before_signature, priority=0)
        _note_analysed_modules(session.recorder)
        session.annotating.install()
        if "sphinx_autodoc_typehints" in sys.modules:
            snapshots.follows_guarded_imports.append(True)
        self.has_own_hooks = bool(session.hooks.of_project(hooks.GENERATING))
        self.has_hooks = bool(session.hooks.of(hooks.GENERATING))
        self.probes.kinds["directive"] = Kind(self._replay, self._is_open)

    def _is_open(self, probe: Probe, snapshot: snapshots.Snapshot) -> bool:
        """The project's hooks can make anything of the objects they see, and any hook of what a snapshot omits."""
        shows_it = snapshot.is_abridged and any(name.endswith(snapshots.LEFT_OUT) for name in probe["answer"])
        return self.has_own_hooks or (self.has_hooks and snapshot.is_abridged) or shows_it

    def _record_runs(self, directive_class: type) -> None:
        self.classes.append(directive_class)
        listeners.around(directive_class, "run", self._run)

    def _run(self, run: Any, directive: Any) -> Any:
        if self.runs and self.runs[-1].is_replay and self.runs[-1].answer is None:
            return run(directive)
        task = self.session.recorder.current()
        probe = self._describe(directive) if task.phase == phases.READ else None
        if probe is None:
            task.state["runs_code"] = True
            return run(directive)
        self.session.outside.imports.catch_up()

        def run_as_probe(parsed_before: Answer | None) -> Any:
            question = self.probes.ask(probe)
            if lists_undocumented(directive):
                self.session.annotating.catch_up()
            recorded = _Run(is_replay=False, untouched=question, parsed_before=parsed_before)
            recorded.scope.callback(lambda: self.probes.keep(question, recorded.answer or {}, recorded.generation))
            with suppress(_Generated), self._generating(recorded):
                return run(directive)

        if self.runs:
            return run_as_probe(None)
        return self.results.give(directive, probe, run_as_probe, lambda: run(directive))

    def _before_signature(self, *_: Any) -> None:
        """`autodoc_preserve_defaults` is about to give the first function a signature of its own."""
        if self.runs and (question := self.runs[-1].untouched):
            self.runs[-1].untouched = None
            question.follow_imports()

    def _describe(self, directive: Any) -> Probe | None:
        """None for a directive that cannot be run again from a record, such as an extension's subclass."""
        context = {key: value for key, value in self.env.ref_context.items() if key.startswith("py:")}
        scope = {key: self.env.temp_data.get(key) or None for key in _SCOPE_KEYS}
        call = [directive.name, directive.arguments, directive.options, list(directive.content), context, scope]
        try:
            call = json.loads(json.dumps(call))
        except (TypeError, ValueError):
            return None
        if type(directive) is not hooks.directive(directive.name) or type(directive) not in self.classes:
            return None
        if directive.arguments:
            asked = [_NAME_END.split(directive.arguments[0].replace("::", "."))[0]]
        else:
            asked = [found[1] for found in map(_SUMMARY_NAME.match, directive.content) if found]
        modules = {scope["autodoc:module"], context.get("py:module")}
        classes = {scope["autodoc:class"], context.get("py:class")}
        starts = sorted({".".join(filter(None, (m, c, ""))) for m in {*modules, None} for c in {*classes, None}})
        return {
            "kind": "directive",
            "subject": (asked[0] if directive.arguments else "") or "a summary",
            "names": [[f"{start}.{name}" if start else name for start in starts] for name in asked],
            "members": bool(directive.arguments),
            "call": call,
            "tab_width": directive.state.document.settings.tab_width,
        }

    @contextmanager
    def _generating(self, run: _Run) -> Iterator[None]:
        """Until `_generated` is called, or the directive ends with nothing to parse."""
        env, document = self.env, self.env.docname
        annotations, was_always_read = env.temp_data.get("annotations") or {}, document in env.reread_always

        def put_back() -> None:
            for name, more in (env.temp_data.get("annotations") or {}).items():
                annotations.setdefault(name, {}).update(more)
            env.temp_data["annotations"] = annotations
            if not was_always_read:  # autodoc asks for that after a failed import, which the probe covers
                env.reread_always.discard(document)

        env.temp_data["annotations"] = {}
        run.scope.callback(put_back)
        run.scope.enter_context(self.session.outside.imports.unwatched())
        run.generation = run.scope.enter_context(self.session.recorder.generating())
        self.runs.append(run)
        try:
            yield
            self._generated({})
        finally:
            run.scope.close()
            self.runs.pop()

    def _generated(self, by_object: dict[str, list[object]], order: object = None) -> None:
        if not self.runs or self.runs[-1].answer is not None:
            return
        run = self.runs[-1]
        annotations = [
            (name, list(types.items())) for name, types in (self.env.temp_data.get("annotations") or {}).items()
        ]
        run.answer = {name: digests.of(text)[:_PART_DIGEST] for name, text in by_object.items()}
        run.answer[""] = digests.of((order, annotations, run.generation.values, run.generation.annotates))
        run.scope.close()
        if run.is_replay or run.answer == run.parsed_before:
            raise _Generated

    def _before_parsing(self, switch: Any, state: Any, content: Any) -> Any:
        lines: list[object] = []
        by_object: dict[str, list[object]] = {}
        for (source, name), items in groupby(content.xitems(), lambda item: _docstring_at(str(item[0]))):
            # The other lines carry the page's own line numbers, which a replay does not have.
            part = [(text, source, row) if name else text for _, row, text in items]
            lines += part
            by_object.setdefault(name, []).extend(part)
        self._generated(by_object, lines)
        return switch(state, content)

    def _before_table(self, get_table: Any, directive: Any, items: Any) -> Any:
        self._generated({item[3]: [item] for item in items}, items)
        return get_table(directive, items)

    def _replay(self, document: str, probe: Probe) -> tuple[Answer, set[str]]:
        env = self.env
        name, arguments, options, content, context, scope = json.loads(json.dumps(probe["call"]))
        env.prepare_settings(document)
        env.ref_context.update(context)
        for key, value in scope.items():
            if value:
                env.temp_data[key] = value
        settings = parser_settings().copy()
        vars(settings).update(env.settings, tab_width=probe["tab_width"])
        tree = new_document(str(env.doc2path(document)), settings)
        machine = SimpleNamespace(reporter=tree.reporter, get_source_and_line=lambda _line=None: ("", 0))
        vars(tree.reporter)["get_source_and_line"] = machine.get_source_and_line
        state = SimpleNamespace(document=tree, reporter=tree.reporter)
        directive_class = hooks.directive(name)
        run = _Run(is_replay=True)
        try:
            role = default_role(document, env.config.default_role)
            with suppress_logging(), sphinx_domains(env), role, suppress(_Generated), self._generating(run):
                directive_class(name, arguments, options, StringList(content, ""), 0, 0, "", state, machine).run()
        finally:
            env.temp_data.clear()
            env.ref_context.clear()
        return run.answer or {}, run.generation.files


@lru_cache(maxsize=8)
def _docstring_at(source: str) -> tuple[object, str]:
    return digests.portable(source), source.partition("docstring of ")[2]


@cache
def parser_settings() -> Any:
    return get_default_settings(Parser)


def _note_analysed_modules(recorder: Recorder) -> None:
    """The analyzer opens a file once, and answers for it many times."""
    analyzer: Any = ModuleAnalyzer
    for_module = analyzer.for_module.__func__

    def for_module_noted(kind: Any, name: str) -> Any:
        try:
            return for_module(kind, name)
        finally:
            path = places.module_file(name)
            if path and places.is_project(path) and (recorder.generations or recorder.current().phase == phases.READ):
                recorder.consults(path)

    analyzer.for_module = classmethod(for_module_noted)
