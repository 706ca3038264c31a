"""Has the environment's tables note what is looked up in them, misses too.

To go through a table, or to touch what an extension keeps, is to depend on all of it. While documents are read, that
tells `read_order` which of them belong together. Afterwards it goes into the traces of the pages.
"""

from __future__ import annotations

import copy
import functools
import json
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import FrameType
from typing import Any, ClassVar

from docutils import nodes

from ..compat import foreign_state
from ..trace import digests, fingerprint, phases, places, routing
from ..trace.attribution import Attribution
from ..trace.places import Owner
from ..trace.recorder import Recorder
from ..trace.task import SIDEBARS, Id, Lookup, Task

_OF_ENVIRONMENT = (
    *("titles", "longtitles", "tocs", "toc_num_entries", "toc_secnumbers", "toc_fignumbers", "toctree_includes"),
    *("metadata", "all_docs", "images", "dlfiles", "original_image_uri", "dependencies", "included"),
    *("files_to_rebuild", "glob_toctrees", "numbered_toctrees"),
)
# These keep nothing that they look up for one page for another.
_FORGETFUL_PACKAGES = ("jinja2", "myst_parser")

_BY_KEY = ("__getitem__", "__contains__", "get", "setdefault", "pop", "__setitem__", "__delitem__")
_OF_THE_WHOLE = (
    *("__iter__", "__reversed__", "__len__", "__eq__", "__or__", "__repr__"),
    *("keys", "values", "items", "update"),
)
_ONLY_CHANGING = ("__setitem__", "__delitem__", "update")
_CHANGING = (*_ONLY_CHANGING, "setdefault", "pop")

# What the set-up leaves on the environment, with a digest of each thing.
KEPT = "kept"


class Tables:
    def __init__(self, recorder: Recorder, attribution: Attribution) -> None:
        self.recorder, self.attribution = recorder, attribution
        self._kind_for = functools.cache(self._watched_kind)
        self.made_at_set_up: set[str] = set()
        # What the present document has looked up, and what it has changed.
        self.looked_up_in_reading: set[Lookup] = set()
        self.changed_in_reading: set[Lookup] = set()
        self.held_elsewhere: set[str] = set()  # tables that someone looks into where we cannot see
        self.forgetful_files: set[str] = set()  # modules that a tuning knows to keep nothing from one page for another
        self._copies: list[set[Lookup]] = []
        self._are_pages_followed = False
        self._is_complete = False
        self._task_frames: list[FrameType] = []
        self._shared: Id = phases.RENDER, ""

    def note(self, table: str, name: str | None = None, *, looks: bool = True, changes: bool = False) -> None:
        task, key = self.recorder.current(), (table, name)
        if routing.is_muted(table):
            return
        if task.phase == phases.READ and table in self.made_at_set_up:
            task.looked_up.add((KEPT, table))
            if reader := places.caller(sys._getframe(1))[1]:
                self.attribution.lent_lookups.add(((KEPT, table), places.package_at(reader)))
            return
        if task.phase == phases.READ:
            (self.changed_in_reading if changes else self.looked_up_in_reading).add(key)
            return
        if looks:
            self.note_all({key}, is_own=name == task.key and task.phase == phases.WRITE)

    def note_all(self, keys: set[Lookup], *, is_own: bool = False) -> None:
        """For what is looked up once the documents are read."""
        task = self.recorder.current()
        if routing.is_muted() or not self._are_pages_followed or task.phase == phases.FINISHED:
            return
        for copied in self._copies:
            copied |= keys
        if (shared := self.recorder.done.get(self._shared)) and not (keys := keys - shared.looked_up):
            return
        if self._may_be_kept(sys._getframe(1), is_own):
            self.recorder.extend(*self._shared).looked_up |= keys
        elif self._task_frames:
            task.looked_up |= keys
        else:
            return  # Sphinx's own work between tasks is done in every build
        for key in keys.difference(self.recorder.lookups.values) if self._is_complete else ():
            self.recorder.lookups.value(key)

    @contextmanager
    def copying_lookups(self) -> Iterator[set[Lookup]]:
        """For work whose result other pages will use, so that they can note the same."""
        self._copies.append(set())
        try:
            yield self._copies[-1]
        finally:
            self._copies.pop()

    def for_sidebars(self, render: Callable[..., str], *args: Any, **options: Any) -> str:
        outer, self._shared = self._shared, SIDEBARS
        try:
            return render(*args, **options)
        finally:
            self._shared = outer

    def _may_be_kept(self, frame: FrameType | None, is_own: bool) -> bool:
        """Whether an extension is running, which may use the value for other pages without looking again."""
        outermost = self._task_frames[-1] if self._task_frames else None
        while frame and frame is not outermost:
            # Asking a frame for its code raises an audit event, which costs ten times as much.
            path = frame.f_globals.get("__file__") or frame.f_code.co_filename
            if _is_foreign(path) and path not in self.forgetful_files:
                function = frame.f_globals.get(frame.f_code.co_name)
                if not is_own or type(function) is type(_is_foreign):  # as behind `functools.cache`
                    return True
            frame = frame.f_back
        return False

    @contextmanager
    def traced(self, task: Task) -> Iterator[Task]:
        """Runs a task that is redone only when something that it looked up has changed."""
        self._task_frames.append(sys._getframe(2))
        try:
            with self.recorder.running(task):
                yield task
        finally:
            self._task_frames.pop()

    def complete(self) -> None:
        """The tables are as the pages will find them."""
        self._is_complete = True
        self.recorder.extend(phases.RENDER).looked_up.update((table, None) for table in self.held_elsewhere)
        for key in self.recorder.extend(phases.RENDER).looked_up:
            self.recorder.lookups.value(key)

    def offer(self, table: str, content: Callable[[], Any], made_from: str | None = None) -> None:
        """`content` gives a mapping, or another value that only counts as a whole. A later offer replaces this one."""

        @functools.cache
        def entries() -> Mapping[str, Any]:
            found = content()
            return {name_of(key): it for key, it in dict.items(found)} if isinstance(found, dict) else {}

        def digest_of(name: str | None) -> str | None:
            if name is None and made_from:
                return self.recorder.lookups.value((made_from, None))
            if name is None:
                return digest_of_entry(entries() or content())
            return digest_of_entry([entries()[name]]) if entries().get(name, {}) != {} else None

        self.recorder.lookups.digesters[table] = routing.muting("*")(digest_of)

    def _watched_kind(self, kind: Any) -> Any:
        def noting(name: str, by_key: bool) -> Callable[..., Any]:
            method, looks, changes = getattr(kind, name), name not in _ONLY_CHANGING, name in _CHANGING

            def look(table: _Watched, *args: Any, **kwargs: Any) -> Any:
                self.note(table._docsbuild_table, name_of(args[0]) if by_key else None, looks=looks, changes=changes)
                return method(table, *args, **kwargs)

            return look

        methods = {name: noting(name, name in _BY_KEY) for name in (*_BY_KEY, *_OF_THE_WHOLE)}
        return type(kind.__name__, (_Watched, kind), {**methods, "_docsbuild_tables": self})

    def watch(self, holder: dict[str, Any], name: str, table: str) -> Any:
        """Gives what the holder has under the name, after putting a watched table in the place of a plain one."""
        kind: Any = type(dict.__getitem__(holder, name))
        if issubclass(kind, _Watched):
            return dict.__getitem__(holder, name)
        # An extension's own kind of table may not survive a copy.
        if kind not in (dict, defaultdict) and not (issubclass(kind, dict) and places.owner_of(kind) is Owner.SPHINX):
            self.note(table)
            return dict.__getitem__(holder, name)
        if _is_held_elsewhere(holder, name):
            self.held_elsewhere.add(table)
            self.note(table)
            return dict.__getitem__(holder, name)
        value = dict.__getitem__(holder, name)
        watched: Any = dict.__new__(self._kind_for(kind))
        dict.update(watched, value)
        vars(watched).update(getattr(value, "__dict__", ()), _docsbuild_table=table, _docsbuild_original=value)
        if isinstance(value, defaultdict):
            watched.default_factory = value.default_factory
        dict.__setitem__(holder, name, watched)
        return watched

    def watch_attribute(self, owner: object, name: str, table: str, by_entry: bool = True) -> None:
        """On the class, since Sphinx replaces some of its tables as it goes."""

        def get(instance: object) -> Any:
            if name not in vars(instance):
                raise AttributeError(name)
            if by_entry and instance is owner:
                return self.watch(vars(instance), name, table)
            self.note(table)
            return vars(instance)[name]

        def set(instance: object, value: object) -> None:
            vars(instance)[name] = value

        setattr(type(owner), name, property(get, set, lambda instance: vars(instance).__delitem__(name)))
        self.offer(table, lambda: foreign_state.comparable(table, vars(owner).get(name)))

    def install(self, env: Any) -> None:
        """Before the documents are read."""
        for name in _OF_ENVIRONMENT:
            self.watch_attribute(env, name, name)
        for name in self.made_at_set_up & vars(env).keys():
            self.watch_attribute(env, name, name, by_entry=False)
        _DomainData.tables = self
        for domain in list(env.domaindata):
            data = _DomainData(env.domaindata[domain])
            data.domain = domain
            if env.domains.get(domain):
                env.domains[domain].data = data
            if _is_held_elsewhere(env.domaindata, domain):
                self.held_elsewhere.update(f"{domain}:{name}" for name in data)
            env.domaindata[domain] = data

    def follow_pages(self, env: Any) -> None:
        """Once the documents are read."""
        self._are_pages_followed = True
        for name in foreign_state.of(env).keys() & vars(env).keys():
            self.watch_attribute(env, name, name, by_entry=name not in foreign_state.stand_ins)
        for domain, data in env.domaindata.items():
            for name in data:
                self.offer(f"{domain}:{name}", functools.partial(dict.get, data, name))


@functools.cache
def _is_foreign(path: str) -> bool:
    is_forgetful = not path.endswith(".py") or not set(_FORGETFUL_PACKAGES).isdisjoint(
        path.replace("\\", "/").split("/")
    )
    return places.owner(path) in (Owner.PROJECT, Owner.INSTALLED) and not is_forgetful


def digest_of_entry(value: object) -> str | None:
    """An empty collection is as good as none, since Sphinx makes them on first use."""
    if value is None or (isinstance(value, (dict, list, set)) and not value):
        return None
    try:
        return digests.of_text(_encode(list(value.items()) if isinstance(value, dict) else value))
    except (TypeError, ValueError):
        return fingerprint.of(value)


def _as_plain_data(value: object) -> object:
    if isinstance(value, nodes.Element):
        return value.source, value.line, value.pformat()
    if isinstance(value, (set, frozenset)):
        return sorted(map(_encode, value))
    return str(value) if type(value).__name__ in ("_TranslationProxy", "_StrPath") else fingerprint.of(value)


_encode = json.JSONEncoder(default=_as_plain_data, ensure_ascii=False).encode


def name_of(key: object) -> str:
    return key if isinstance(key, str) else _encode(key)


class _Watched:
    """Mixed into a table's own class."""

    _docsbuild_tables: ClassVar[Tables]  # on the class, where no digest of the table comes across it
    _docsbuild_table: str
    _docsbuild_original: dict[Any, Any]

    def copy(self) -> object:
        return copy.copy(self.__reduce_ex__(None)[1][0])

    __copy__ = copy

    def __reduce_ex__(self, _protocol: object) -> tuple[Any, ...]:
        """Whoever pickles or copies it gets a plain table."""
        self._docsbuild_tables.note(self._docsbuild_table)
        return _itself, (self._docsbuild_plain(),)

    def _docsbuild_plain(self: Any) -> object:
        original, items = self._docsbuild_original, list(dict.items(self))
        dict.clear(original)
        dict.update(original, items)
        return original


def _itself(value: object) -> object:
    return value


def _is_held_elsewhere(holder: dict[str, Any], name: str) -> bool:
    """A copy in its place would part from the one that they hold."""
    counts = [sys.getrefcount(dict.__getitem__(each, name)) for each in (holder, {name: object()})]
    return counts[0] > counts[1]


class _DomainData(dict[str, Any]):
    """Only the tables of Sphinx's own domains are known to be looked into by name."""

    tables: ClassVar[Tables]
    domain = ""

    def __getitem__(self, name: str) -> Any:
        if self.domain in foreign_state.KNOWN_DOMAINS and super().__contains__(name):
            return self.tables.watch(self, name, f"{self.domain}:{name}")
        self.tables.note(f"{self.domain}:{name}")
        return super().__getitem__(name)

    def __contains__(self, name: object) -> bool:
        self.tables.note(f"{self.domain}:{name}")
        return super().__contains__(name)

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if super().__contains__(name) or name in self else default

    def setdefault(self, name: str, default: Any = None) -> Any:
        if not super().__contains__(name):
            self[name] = default.copy() if isinstance(default, dict) else default
        return self[name]

    def items(self) -> Any:
        return {name: self[name] for name in self}.items()

    def values(self) -> Any:
        return {name: self[name] for name in self}.values()

    def __reduce_ex__(self, _protocol: object) -> tuple[Any, ...]:
        return dict, (), None, None, iter(dict.items(self))
