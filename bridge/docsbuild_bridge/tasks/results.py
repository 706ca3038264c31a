"""Keeps what each autodoc directive of a large page gave, so that an edit costs only the directives that it changes.

One whose probe is beyond doubt is not run at all. One that generates the same text again is not parsed. A result is
kept only if all else that its directive did is known and can be done again. The transforms still go over the page.
"""

from __future__ import annotations

import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from docutils import nodes
from docutils.parsers.rst.states import RSTState
from docutils.utils import DependencyList

from ..compat import foreign_state, listeners, parsing, pickles
from ..protocol import Json
from ..trace import channel, digests, lookups, places, recorder, routing, tracking, vault
from ..trace.state import Probe
from ..watch import config, files, hooks, package_state, tables, warnings
from . import plan, probes
from .environment import doctree_path
from .session import Session

# With fewer, an edit leaves too little to take over.
_DIRECTIVES_WORTH_KEEPING = 6
_COMPARABLE = ("file", "exists", "variable")
_WHILE_PARSING = "object-description-transform"

# Runs the directive. It gives no nodes if it has stopped short of parsing because its text has the given answer.
Run = Callable[["probes.Answer | None"], "list[nodes.Node] | None"]


@dataclass(frozen=True)
class _Result:
    answer: probes.Answer
    parsed: parsing.Parsed
    markup: set[tuple[str, str]]
    objects: set[str]
    annotations: dict[str, dict[str, str]]
    files: list[str]
    for_features: list[Json]


class Results:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.page: _Page | None = None
        request = session.request
        while_parsing = [hook for event, hook in listeners.all_of(session.app) if event == _WHILE_PARSING]
        self.packages = session.hooks.packages(hooks.GENERATING).union(map(places.package_of, while_parsing))
        self.is_on = (
            request.tunings
            and not session.clean_because  # which would pay for edits that may never come
            and not (request.api or any(request.autodoc.values()))  # they keep notes of their own on each object
            and not set(while_parsing).intersection(session.hooks.of_project(hooks.READING))
        )
        session.app.connect("doctree-read", self._save, priority=-1_000_000)

    def give(self, directive: Any, probe: Probe, run: Run) -> Any:
        task = recorder.current()
        earlier = recorder.recorded.get(task.id, {})
        is_worthwhile = self.is_on and len(earlier.get("probes", ())) >= _DIRECTIVES_WORTH_KEEPING
        if not (is_worthwhile and probe["members"] and isinstance(directive.state, RSTState)):
            return run(None)
        if self.page is None or self.page.task is not task:
            self.page = _Page(self.session, task, self.packages)
        return self.page.give(directive, probe, run)

    def _save(self, *_: object) -> None:
        page, self.page = self.page, None
        if page and page.task is recorder.current():
            page.save()


class _Page:
    def __init__(self, session: Session, task: recorder.Task, packages: set[str]) -> None:
        self.session, self.task, self.packages = session, task, packages
        self.env: Any = session.app.env
        self.path = doctree_path(session, task.key).removesuffix("doctree") + "results"
        self.source = str(self.env.doc2path(task.key))
        self.earlier_state = recorder.recorded[task.id]
        self.earlier: dict[str, _Result] = {}
        self.kept: dict[str, _Result] = {}
        self.taken_over = 0
        # Of all the directives together, since what one has read may be kept for the next.
        self.inputs: set[recorder.Input] = set()
        self.held_by_extensions = self._held_by_extensions()
        with suppress(Exception):  # the page is then read in full
            self._load()

    def _held_by_extensions(self) -> object:
        app = self.session.app
        return foreign_state.digests(self.env), [package_state.of(it, app) for it in sorted(self.packages)]

    def _load(self) -> None:
        if plan.reason(recorder.SHARED) or self.earlier_state.get("results") != files.content_digest(self.path):
            return
        looked_up, inputs, conditions, results = pickles.read(self.path)
        paths = (name for kind, name in inputs if kind != "variable")
        if plan.changed.isdisjoint(paths) and conditions == self._conditions(looked_up, inputs):
            self.earlier = results
            self.inputs.update(inputs)
            self.task.inputs.update(inputs)
            self.task.looked_up.update(looked_up)

    def _conditions(self, looked_up: list[recorder.Lookup], inputs: list[recorder.Input]) -> str:
        folders = self.session.request.root, self.session.request.source, sys.prefix  # nodes hold full paths
        variables = [vault.variable(name) for kind, name in inputs if kind == "variable"]
        return digests.of((folders, variables, list(map(lookups.value, looked_up))))

    def save(self) -> None:
        task, inputs = self.task, list(self.inputs)
        if self.taken_over:
            channel.explain("Keeping", task.key, f"{self.taken_over} autodoc directives give what they gave")
        is_comparable = all(kind in _COMPARABLE for kind, _ in inputs) and not task.state.get("runs_code")
        if not (self.kept and is_comparable) or self._held_by_extensions() != self.held_by_extensions:
            return
        looked_up = [key for key in task.looked_up if key[0] in (config.FINAL, tables.KEPT)]
        with suppress(OSError), routing.paused():
            with open(self.path, "wb") as file:
                pickles.dump((looked_up, inputs, self._conditions(looked_up, inputs), self.kept), file)
            task.state["results"] = files.content_digest(self.path)

    def give(self, directive: Any, probe: Probe, run: Run) -> Any:
        document = directive.state.document
        # The marks for carets hold the place of any text that the page adds.
        place = directive.get_source_info() if directive.content or "(" in directive.arguments[0] else None
        if place and str(place[0]) != self.source:
            return run(None)
        own_text = place and (place[1], directive.content.items)
        key = digests.of((probe["call"], probe["tab_width"], own_text, parsing.context(self.env)))
        known = self.earlier.get(key)
        known = known if known and self._fits(known, directive) else None
        if known and probes.take_over(self.earlier_state["probes"], probe, known.answer):
            self.kept[key] = known
            self._annotations().update(known.annotations)
            document.settings.record_dependencies.add(*known.files)
            for (_, take), given in zip(tracking.companions, known.for_features):
                take(given)
            return self._take_over(known, document)
        return self._run_and_keep(key, directive, known, run)

    def _take_over(self, result: _Result, document: Any) -> list[nodes.Node]:
        self.taken_over += 1
        return result.parsed.take_over(self.env, document)

    def _annotations(self) -> Any:
        """Of the objects that autodoc has met on the page. They go into the description of any namesake."""
        self.env.temp_data["annotations"] = self.env.temp_data.get("annotations") or {}
        return self.env.temp_data["annotations"]

    def _fits(self, result: _Result, directive: Any) -> bool:
        return (
            result.parsed.fits(self.env, directive.state.document)
            and result.objects.isdisjoint(self._annotations())
            and all(parsing.is_plain(kind, name, directive) for kind, name in result.markup)
        )

    def _run_and_keep(self, key: str, directive: Any, known: _Result | None, run: Run) -> Any:
        document, annotated = directive.state.document, set(self._annotations())
        watch = parsing.Watch(self.env, document)
        with watch.running(), _tracing(self.task, document) as trace:
            made = run(known.answer if known else None)
        unchanged = known if made is None else None
        self.inputs |= trace.inputs - {("file", self.source)}  # which is opened to place a warning
        if trace.is_repeatable(watch.registered()) and not watch.did_more():
            result = unchanged or self._new_result(directive, made or [], watch)
            if result and result.objects.isdisjoint(annotated):
                added = {name: dict(it) for name, it in self._annotations().items() if name not in annotated}
                self.kept[key] = replace(result, annotations=added, files=trace.files, for_features=trace.for_features)
        return self._take_over(unchanged, document) if unchanged else made

    def _new_result(self, directive: Any, made: list[nodes.Node], watch: parsing.Watch) -> _Result | None:
        if not made or not all(parsing.is_plain(kind, name, directive) for kind, name in watch.markup):
            return None
        try:
            parsed = watch.result(made)
        except (pickle.PicklingError, TypeError, AttributeError, RecursionError):
            return None  # a transform may yet take out what an extension has put there
        answer = self.task.state["probes"][-1]["answer"]
        objects = watch.registered().union(answer)
        return _Result(answer, parsed, watch.markup, objects, {}, [], []) if parsed else None


@dataclass
class _Trace:
    """What one directive adds to its page's."""

    inputs: set[recorder.Input] = field(default_factory=set)
    in_tables: set[recorder.Lookup] = field(default_factory=set)
    files: list[str] = field(default_factory=list)
    for_features: list[Json] = field(default_factory=list)
    did_more: bool = False

    def is_repeatable(self, registered: set[str]) -> bool:
        return not self.did_more and all(name in registered for _, name in self.in_tables)


@contextmanager
def _tracing(task: recorder.Task, document: Any) -> Iterator[_Trace]:
    """Each collection is set aside meanwhile, since it may hold already what the directive adds."""
    trace, settings = _Trace(), document.settings
    collections: list[set[Any]] = [task.inputs, task.outputs, tables.looked_up_in_reading, tables.changed_in_reading]
    aside, dependencies = [each.copy() for each in collections], settings.record_dependencies
    for each in collections:
        each.clear()
    settings.record_dependencies, warnings_before = DependencyList(), len(warnings.given)
    for give, _ in tracking.companions:
        give()
    try:
        yield trace
    finally:
        trace.inputs, trace.in_tables = task.inputs.copy(), tables.looked_up_in_reading | tables.changed_in_reading
        trace.files, trace.for_features = settings.record_dependencies.list, [give() for give, _ in tracking.companions]
        trace.did_more = bool(task.outputs) or len(warnings.given) > warnings_before
        for each, earlier in zip(collections, aside):
            each |= earlier
        settings.record_dependencies = dependencies
        dependencies.add(*trace.files)
