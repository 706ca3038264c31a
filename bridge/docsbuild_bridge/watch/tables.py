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
from typing import Any

from docutils import nodes

from ..compat import foreign_state
from ..trace import digests, fingerprint, lookups, places, recorder, routing
from ..trace.places import Owner

_OF_ENVIRONMENT = (
    *("titles", "longtitles", "tocs", "toc_num_entries", "toc_secnumbers", "toc_fignumbers", "toctree_includes"),
    *("metadata", "all_docs", "images", "dlfiles", "original_image_uri", "dependencies", "included"),
    *("files_to_rebuild", "glob_toctrees", "numbered_toctrees"),
)
# These keep nothing that they look up for one page for another.
_FORGETFUL_PACKAGES = ("jinja2", "myst_parser")

_ONLY_CHANGING = ("__setitem__", "__delitem__", "update")
_CHANGING = (*_ONLY_CHANGING, "setdefault", "pop")

# What the set-up leaves on the environment, with a digest of each thing.
KEPT = "kept"

made_at_set_up: set[str] = set()
muted: set[str] = set()  # tables whose present user says for itself what it depends on
# What the present document has looked up, and what it has changed.
looked_up_in_reading: set[recorder.Lookup] = set()
changed_in_reading: set[recorder.Lookup] = set()
held_elsewhere: set[str] = set()  # tables that someone looks into where we cannot see
forgetful_files: set[str] = set()  # modules that a tuning knows to keep nothing from one page for another
_copies: list[set[recorder.Lookup]] = []
_are_pages_followed: list[None] = []
_is_complete: list[None] = []
_task_frames: list[FrameType] = []


def note(table: str, name: str | None = None, *, looks: bool = True, changes: bool = False) -> None:
    task, key = recorder.current(), (table, name)
    if table in muted or "*" in muted:
        return
    if task.phase == recorder.READ and table in made_at_set_up:
        task.looked_up.add((KEPT, table))
        if reader := places.caller(sys._getframe(1))[1]:
            routing.lent_lookups.add(((KEPT, table), places.package_at(reader)))
        return
    if task.phase == recorder.READ:
        (changed_in_reading if changes else looked_up_in_reading).add(key)
        return
    if looks:
        note_all({key}, is_own=name == task.key and task.phase == recorder.WRITE)


def note_all(keys: set[recorder.Lookup], *, is_own: bool = False) -> None:
    """For what is looked up once the documents are read."""
    task = recorder.current()
    if "*" in muted or not _are_pages_followed or task.phase == recorder.FINISHED:
        return
    for copied in _copies:
        copied |= keys
    if (shared := recorder.done.get((recorder.RENDER, ""))) and not (keys := keys - shared.looked_up):
        return
    if _may_be_kept(sys._getframe(1), is_own):
        recorder.extend(recorder.RENDER).looked_up |= keys
    elif _task_frames:
        task.looked_up |= keys
    else:
        return  # Sphinx's own work between tasks is done in every build
    for key in keys.difference(lookups.values) if _is_complete else ():
        lookups.value(key)


@contextmanager
def copying_lookups() -> Iterator[set[recorder.Lookup]]:
    """For work whose result other pages will use, so that they can note the same."""
    _copies.append(set())
    try:
        yield _copies[-1]
    finally:
        _copies.pop()


def _may_be_kept(frame: FrameType | None, is_own: bool) -> bool:
    """Whether an extension is running, which may use the value for other pages without looking again."""
    outermost = _task_frames[-1] if _task_frames else None
    while frame and frame is not outermost:
        # Asking a frame for its code raises an audit event, which costs ten times as much.
        if _is_foreign(frame.f_globals.get("__file__") or frame.f_code.co_filename):
            function = frame.f_globals.get(frame.f_code.co_name)
            if not is_own or type(function) is type(_is_foreign):  # as behind `functools.cache`
                return True
        frame = frame.f_back
    return False


@functools.cache
def _is_foreign(path: str) -> bool:
    is_forgetful = not path.endswith(".py") or not set(_FORGETFUL_PACKAGES).isdisjoint(
        path.replace("\\", "/").split("/")
    )
    return places.owner(path) in (Owner.PROJECT, Owner.INSTALLED) and not is_forgetful and path not in forgetful_files


@contextmanager
def traced(task: recorder.Task) -> Iterator[recorder.Task]:
    """Runs a task that is redone only when something that it looked up has changed."""
    _task_frames.append(sys._getframe(2))
    try:
        with recorder.running(task):
            yield task
    finally:
        _task_frames.pop()


def muting(*tables: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """For a function that goes through these tables for less than all. `*` stands for every table."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def quietly(*args: Any, **kwargs: Any) -> Any:
            added = set(tables) - muted
            muted.update(added)
            try:
                return function(*args, **kwargs)
            finally:
                muted.difference_update(added)

        return quietly

    return decorate


def complete() -> None:
    """The tables are as the pages will find them."""
    _is_complete.append(None)
    recorder.extend(recorder.RENDER).looked_up.update((table, None) for table in held_elsewhere)
    for key in recorder.extend(recorder.RENDER).looked_up:
        lookups.value(key)


def digest(value: object) -> str | None:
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


def offer(table: str, content: Callable[[], Any], made_from: str | None = None) -> None:
    """`content` gives a mapping, or any other value that only counts as a whole. A later offer replaces this one."""

    @functools.cache
    def entries() -> Mapping[str, Any]:
        found = content()
        return {name_of(key): it for key, it in dict.items(found)} if isinstance(found, dict) else {}

    def digest_of(name: str | None) -> str | None:
        if name is None:
            return lookups.value((made_from, None)) if made_from else digest(entries() or content())
        return digest([entries()[name]]) if entries().get(name, {}) != {} else None

    lookups.digesters[table] = muting("*")(digest_of)


class _Watched:
    """Mixed into a table's own class."""

    _docsbuild_table: str
    _docsbuild_original: dict[Any, Any]

    def copy(self) -> object:
        return copy.copy(self.__reduce_ex__(None)[1][0])

    __copy__ = copy

    def __reduce_ex__(self, _protocol: object) -> tuple[Any, ...]:
        """Whoever pickles or copies it gets a plain table."""
        note(self._docsbuild_table)
        return _itself, (self._docsbuild_plain(),)

    def _docsbuild_plain(self: Any) -> object:
        original, items = self._docsbuild_original, list(dict.items(self))
        dict.clear(original)
        dict.update(original, items)
        return original


def _itself(value: object) -> object:
    return value


@functools.cache
def _watched_kind(kind: Any) -> Any:
    def noting(name: str, by_key: bool) -> Callable[..., Any]:
        method, looks, changes = getattr(kind, name), name not in _ONLY_CHANGING, name in _CHANGING

        def look(table: _Watched, *args: Any, **kwargs: Any) -> Any:
            note(table._docsbuild_table, name_of(args[0]) if by_key else None, looks=looks, changes=changes)
            return method(table, *args, **kwargs)

        return look

    by_key = ("__getitem__", "__contains__", "get", "setdefault", "pop", "__setitem__", "__delitem__")
    whole = ("__iter__", "__reversed__", "__len__", "__eq__", "__or__", "__repr__", "keys", "values", "items", "update")
    methods = {name: noting(name, name in by_key) for name in (*by_key, *whole)}
    return type(kind.__name__, (_Watched, kind), methods)


def _watch(holder: dict[str, Any], name: str, table: str) -> Any:
    """Gives what the holder has under the name, after putting a watched table in the place of a plain one."""
    kind: Any = type(dict.__getitem__(holder, name))
    if issubclass(kind, _Watched):
        return dict.__getitem__(holder, name)
    # An extension's own kind of table may not survive a copy.
    if kind not in (dict, defaultdict) and not (issubclass(kind, dict) and places.owner_of(kind) is Owner.SPHINX):
        note(table)
        return dict.__getitem__(holder, name)
    if _is_held_elsewhere(holder, name):
        held_elsewhere.add(table)
        note(table)
        return dict.__getitem__(holder, name)
    value = dict.__getitem__(holder, name)
    watched: Any = dict.__new__(_watched_kind(kind))
    dict.update(watched, value)
    vars(watched).update(getattr(value, "__dict__", ()), _docsbuild_table=table, _docsbuild_original=value)
    if isinstance(value, defaultdict):
        watched.default_factory = value.default_factory
    dict.__setitem__(holder, name, watched)
    return watched


def _is_held_elsewhere(holder: dict[str, Any], name: str) -> bool:
    """A copy in its place would part from the one that they hold."""
    counts = [sys.getrefcount(dict.__getitem__(each, name)) for each in (holder, {name: object()})]
    return counts[0] > counts[1]


class _DomainData(dict[str, Any]):
    """Only the tables of Sphinx's own domains are known to be looked into by name."""

    domain = ""

    def __getitem__(self, name: str) -> Any:
        if self.domain in foreign_state.KNOWN_DOMAINS and super().__contains__(name):
            return _watch(self, name, f"{self.domain}:{name}")
        note(f"{self.domain}:{name}")
        return super().__getitem__(name)

    def __contains__(self, name: object) -> bool:
        note(f"{self.domain}:{name}")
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


def watch_attribute(owner: object, name: str, table: str, by_entry: bool = True) -> None:
    """On the class, since Sphinx replaces some of its tables as it goes."""

    def get(instance: object) -> Any:
        if name not in vars(instance):
            raise AttributeError(name)
        if by_entry and instance is owner:
            return _watch(vars(instance), name, table)
        note(table)
        return vars(instance)[name]

    def set(instance: object, value: object) -> None:
        vars(instance)[name] = value

    setattr(type(owner), name, property(get, set, lambda instance: vars(instance).__delitem__(name)))
    offer(table, lambda: foreign_state.comparable(table, vars(owner).get(name)))


def install(env: Any) -> None:
    """Before the documents are read."""
    for name in _OF_ENVIRONMENT:
        watch_attribute(env, name, name)
    for name in made_at_set_up & vars(env).keys():
        watch_attribute(env, name, name, by_entry=False)
    for domain in list(env.domaindata):
        data = _DomainData(env.domaindata[domain])
        data.domain = domain
        if env.domains.get(domain):
            env.domains[domain].data = data
        if _is_held_elsewhere(env.domaindata, domain):
            held_elsewhere.update(f"{domain}:{name}" for name in data)
        env.domaindata[domain] = data


def follow_pages(env: Any) -> None:
    """Once the documents are read."""
    _are_pages_followed.append(None)
    for name in foreign_state.of(env).keys() & vars(env).keys():
        watch_attribute(env, name, name, by_entry=name not in foreign_state.stand_ins)
    for domain, data in env.domaindata.items():
        for name in data:
            offer(f"{domain}:{name}", functools.partial(dict.get, data, name))
