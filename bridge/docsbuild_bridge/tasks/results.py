"""Keeps what each autodoc directive of a large page gave, so that an edit costs only the directives that it changes.

One whose probe is beyond doubt is not run at all. One that generates the same text again is not parsed. A result is
kept only if all else that its directive did is known and can be done again. Of an autosummary table, only the text of
the rows is kept. The transforms still go over the page.
"""

from __future__ import annotations

import pickle
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Optional

from docutils import nodes
from docutils.parsers.rst.states import RSTState
from docutils.utils import DependencyList

from ..compat import foreign_state, listeners, parsing, pickles
from ..protocol import Json
from ..trace import channel, digests, phases, places, routing, vault
from ..trace.state import Probe
from ..trace.task import Input, Lookup, Task
from ..watch import holdings, hooks, package_state
from ..watch.annotating import lists_undocumented
from ..watch.files import content_digest
from . import deciding
from .environment import doctree_path
from .markup_use import INVENTORIES
from .probes import Answer, Probes, annotating_of
from .session import Session

# With fewer, an edit leaves too little to take over.
_DIRECTIVES_WORTH_KEEPING = 6
_COMPARABLE = ("file", "exists", "variable")
_WHILE_PARSING = "object-description-transform"
# A warning about such a summary needs its docstring for the carets, so its row is made again.
_HAS_MARKUP = re.compile(r"[`*|\[]|_(?!\w)|://").search

# The definition of each role and directive that some text uses.
_Markup = dict[tuple[str, str], Optional[str]]
# Runs the directive. It gives no nodes if it has stopped short of parsing because its text has the given answer.
Run = Callable[["Answer | None"], "list[nodes.Node] | None"]


@dataclass(frozen=True)
class _Parsing:
    """What came of one text."""

    answer: Answer
    parsed: parsing.Parsed
    markup: _Markup
    objects: set[str]


@dataclass(frozen=True)
class _Result:
    parsing: _Parsing
    # The rest is what generating the text left behind.
    annotations: dict[str, dict[str, str]]
    files: list[str]
    notes_of_features: list[Json]


@dataclass(frozen=True)
class _Table:
    answer: Answer
    rows: list[tuple[str, str | None, str, str]]  # name, signature, summary, full name
    markup: _Markup  # a summary ends at the first sentence only if that parses
    annotations: dict[str, dict[str, str]]
    files: list[str]


class Results:
    def __init__(self, session: Session, probes: Probes) -> None:
        self.session, self.probes = session, probes
        self.recorder = session.recorder
        self.page: _Page | None = None
        request = session.request
        while_parsing = [hook for event, hook in listeners.all_of(session.app) if event == _WHILE_PARSING]
        self.packages = session.hooks.packages(hooks.GENERATING, hooks.ON_TEXT)
        self.packages.update(map(places.package_of, while_parsing))
        self.is_on = (
            request.tunings
            and not session.clean_because  # which would pay for edits that may never come
            and not (request.api or any(request.autodoc.values()))  # they keep notes of their own on each object
            and not set(while_parsing).intersection(session.hooks.of_project(hooks.READING))
        )
        session.app.connect("doctree-read", self._save, priority=-1_000_000)

    def give(self, directive: Any, probe: Probe, run: Run, run_plainly: Callable[[], Any]) -> Any:
        task = self.recorder.current()
        earlier = self.recorder.recorded.get(task.id, {})
        is_worthwhile = self.is_on and len(earlier.get("probes", ())) >= _DIRECTIVES_WORTH_KEEPING
        if not (is_worthwhile and isinstance(directive.state, RSTState)):
            return run(None)
        if self.page is None or self.page.task is not task:
            self.page = _Page(self.session, self.probes, task, self.packages)
        if probe["members"]:
            return self.page.give(directive, probe, run)
        return self.page.give_table(directive, probe, run, run_plainly)

    def _save(self, *_: object) -> None:
        page, self.page = self.page, None
        if page and page.task is self.recorder.current():
            page.save()


class _Page:
    def __init__(self, session: Session, probes: Probes, task: Task, packages: set[str]) -> None:
        self.session, self.probes, self.task, self.packages = session, probes, task, packages
        self.env: Any = session.app.env
        self.path = doctree_path(session, task.key).removesuffix("doctree") + "results"
        self.source = str(self.env.doc2path(task.key))
        self.earlier_state = session.recorder.recorded[task.id]
        self.earlier: dict[str, _Result | _Table] = {}
        self.kept: dict[str, _Result | _Table] = {}
        self.taken_over = 0
        # Of all the directives together, since what one has read may be kept for the next.
        self.inputs: set[Input] = set()
        self.held_by_extensions = self._held_by_extensions()
        with suppress(Exception):  # the page is then read in full
            self._load()

    def _held_by_extensions(self) -> object:
        app = self.session.app
        in_modules = [package_state.marks_of(it, app) for it in sorted(self.packages)]
        return foreign_state.digests(self.env), holdings.marks_of_added(app), in_modules

    def _load(self) -> None:
        if self.session.plan.reason(phases.SHARED) or self.earlier_state.get("results") != content_digest(self.path):
            return
        looked_up, inputs, providers, conditions, results = pickles.read(self.path)
        paths = (name for kind, name in inputs if kind != "variable")
        if self.session.plan.changed.isdisjoint(paths) and conditions == self._conditions(looked_up, inputs):
            self.earlier = results
            self.inputs.update(inputs)
            self.task.inputs.update(inputs)
            self.task.looked_up.update(looked_up)
            self.task.state["providers"] = sorted({*self.task.state.get("providers", ()), *providers})

    def _conditions(self, looked_up: list[Lookup], inputs: list[Input]) -> str:
        folders = self.session.request.root, self.session.request.source, sys.prefix  # nodes hold full paths
        variables = [vault.variable(name) for kind, name in inputs if kind == "variable"]
        return digests.of((folders, variables, list(map(self.session.lookups.value, looked_up))))

    def save(self) -> None:
        task, inputs = self.task, list(self.inputs)
        if self.taken_over:
            channel.explain("Keeping", task.key, f"{self.taken_over} autodoc directives give what they gave")
        is_comparable = all(kind in _COMPARABLE for kind, _ in inputs) and not task.state.get("runs_code")
        if not (self.kept and is_comparable) or self._have_extensions_kept_something():
            return
        providers = task.state.get("providers", [])
        looked_up = [*task.looked_up, *[deciding.INVENTORY] * (INVENTORIES in providers)]
        with suppress(OSError), routing.paused():
            with open(self.path, "wb") as file:
                pickles.dump((looked_up, inputs, providers, self._conditions(looked_up, inputs), self.kept), file)
            task.state["results"] = content_digest(self.path)

    def give(self, directive: Any, probe: Probe, run: Run) -> Any:
        document = directive.state.document
        # The marks for carets hold the place of any text that the page adds.
        place = directive.get_source_info() if directive.content or "(" in directive.arguments[0] else None
        if place and str(place[0]) != self.source:
            return run(None)
        own_text = place and (place[1], directive.content.items)
        annotated = lists_undocumented(directive) and annotating_of(self.task.state)
        key = digests.of((probe["call"], probe["tab_width"], own_text, annotated, parsing.context(self.env)))
        known = self.earlier.get(key)
        if not (isinstance(known, _Result) and self._fits(known.parsing, directive)):
            return self._run_and_keep(key, directive, None, run)
        if not self.probes.keep_earlier(self.earlier_state["probes"], probe, known.parsing.answer):
            return self._run_and_keep(key, directive, known.parsing, run)
        self.kept[key] = known
        self._annotations().update(known.annotations)
        document.settings.record_dependencies.add(*known.files)
        for (_, take), given in zip(self.session.from_directives, known.notes_of_features):
            take(given)
        return self._take_over(known.parsing, document)

    def give_table(self, directive: Any, probe: Probe, run: Run, run_plainly: Callable[[], Any]) -> Any:
        get_rows, key = directive.get_items, digests.of((probe["call"], probe["tab_width"]))
        known = self.earlier.get(key)
        if places.owner_of(get_rows) is not places.Owner.SPHINX or hasattr(get_rows, "__wrapped__"):
            return run(None)
        known = known if isinstance(known, _Table) and _is_defined_as(known.markup, directive) else None
        if known and self.probes.keep_earlier(self.earlier_state["probes"], probe, known.answer):
            self.kept[key] = known
            self.taken_over += 1
            for name, types in known.annotations.items():
                self._annotations().setdefault(name, {}).update(types)
            directive.state.document.settings.record_dependencies.add(*known.files)
            directive.get_items = partial(self._rows_again, get_rows, known)
            return run_plainly()
        tables: list[_Table] = []
        directive.get_items = partial(self._rows_afresh, get_rows, directive, tables)
        made = run(None)
        for table in tables:
            self.kept[key] = replace(table, answer=self.task.state["probes"][-1]["answer"])
        self._mind_the_extensions()
        return made

    def _rows_afresh(self, get_rows: Any, directive: Any, to_keep: list[_Table], names: list[str]) -> Any:
        document = directive.state.document
        watch = parsing.Watch(self.env, document)
        with watch.running(), _tracing(self.session, self.task, document) as trace:
            rows = get_rows(names)
        self.inputs |= trace.inputs - {("file", self.source)}
        markup = _definitions(watch, directive)
        is_repeatable = not (trace.did_more or trace.in_tables or watch.did_anything()) and all(markup.values())
        if is_repeatable and len(rows) == len(names):
            annotations = {name: dict(it) for name, it in self._annotations().items()}  # the directive's own, so far
            to_keep.append(_Table({}, list(rows), markup, annotations, trace.files))
        return rows

    def _rows_again(self, get_rows: Any, known: _Table, names: list[str]) -> Any:
        if with_markup := [name for name, row in zip(names, known.rows) if _HAS_MARKUP(row[2])]:
            with self.session.outside.imports.unwatched(), self.session.recorder.generating():
                get_rows(with_markup)
        return list(known.rows)

    def _take_over(self, known: _Parsing, document: Any) -> list[nodes.Node]:
        self.taken_over += 1
        return known.parsed.put_into(self.env, document)

    def _annotations(self) -> Any:
        """Of the objects that autodoc has met on the page. They go into the description of any namesake."""
        self.env.temp_data["annotations"] = self.env.temp_data.get("annotations") or {}
        return self.env.temp_data["annotations"]

    def _fits(self, known: _Parsing, directive: Any) -> bool:
        return (
            known.parsed.fits(self.env, directive.state.document)
            and known.objects.isdisjoint(self._annotations())
            and _is_defined_as(known.markup, directive)
        )

    def _run_and_keep(self, key: str, directive: Any, known: _Parsing | None, run: Run) -> Any:
        document, annotated = directive.state.document, set(self._annotations())
        watch = parsing.Watch(self.env, document)
        with watch.running(), _tracing(self.session, self.task, document) as trace:
            made = run(known.answer if known else None)
        unchanged = known if made is None else None
        self.inputs |= trace.inputs - {("file", self.source)}  # which is opened to place a warning
        is_repeatable = trace.in_tables <= watch.registered() and not (trace.did_more or watch.did_more())
        kept = is_repeatable and (unchanged or self._parsing_of(directive, made or [], watch))
        if kept and kept.objects.isdisjoint(annotated):
            added = {name: dict(it) for name, it in self._annotations().items() if name not in annotated}
            self.kept[key] = _Result(kept, added, trace.files, trace.notes_of_features)
        made = self._take_over(unchanged, document) if unchanged else made
        self._mind_the_extensions()
        return made

    def _mind_the_extensions(self) -> None:
        if self.earlier and self._have_extensions_kept_something():
            self.earlier = {}  # they may use it for the directives that follow

    def _have_extensions_kept_something(self) -> bool:
        return self._held_by_extensions() != self.held_by_extensions

    def _parsing_of(self, directive: Any, made: list[nodes.Node], watch: parsing.Watch) -> _Parsing | None:
        markup = _definitions(watch, directive)
        try:
            parsed = watch.result(made) if made and all(markup.values()) else None
        except (pickle.PicklingError, TypeError, AttributeError, RecursionError):
            return None  # a transform may yet take out what an extension has put there
        answer = self.task.state["probes"][-1]["answer"]
        objects = {name for _, name in watch.registered()}.union(answer)
        return _Parsing(answer, parsed, markup, objects) if parsed else None


def _definitions(watch: parsing.Watch, directive: Any) -> _Markup:
    return {name: parsing.plain_definition(*name, directive) for name in watch.markup}


def _is_defined_as(markup: _Markup, directive: Any) -> bool:
    return all(parsing.plain_definition(*name, directive) == it for name, it in markup.items())


@dataclass
class _Trace:
    """What one directive adds to its page's."""

    inputs: set[Input] = field(default_factory=set)
    in_tables: set[Lookup] = field(default_factory=set)
    files: list[str] = field(default_factory=list)
    notes_of_features: list[Json] = field(default_factory=list)
    did_more: bool = False


@contextmanager
def _tracing(session: Session, task: Task, document: Any) -> Iterator[_Trace]:
    """Each collection is set aside meanwhile, since it may hold already what the directive adds."""
    trace, settings, tables = _Trace(), document.settings, session.tables
    collections: list[set[Any]] = [task.inputs, task.outputs, tables.looked_up_in_reading, tables.changed_in_reading]
    aside, dependencies = [each.copy() for each in collections], settings.record_dependencies
    for each in collections:
        each.clear()
    settings.record_dependencies, warnings_before = DependencyList(), session.warnings.so_far
    for give, _ in session.from_directives:
        give()  # what came before is no part of it
    try:
        yield trace
    finally:
        trace.inputs, trace.in_tables = task.inputs.copy(), tables.looked_up_in_reading | tables.changed_in_reading
        trace.files = settings.record_dependencies.list
        trace.notes_of_features = [give() for give, _ in session.from_directives]
        trace.did_more = bool(task.outputs) or session.warnings.so_far > warnings_before
        for each, earlier in zip(collections, aside):
            each |= earlier
        settings.record_dependencies = dependencies
        dependencies.add(*trace.files)
