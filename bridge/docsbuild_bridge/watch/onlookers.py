"""Notes when the project's code, while one document is read, looks at what the environment holds of another.

A clean build shows it only the documents that come earlier, so `claims` has the two read together.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sphinx.environment import BuildEnvironment

from ..trace import places, recorder

EVERY_DOCUMENT = "*"
_TABLES = ("titles", "longtitles", "tocs", "metadata", "toctree_includes")


def note(other: object) -> None:
    task = recorder.current()
    is_another = task.phase == recorder.READ and isinstance(other, str) and other != task.key
    if is_another and other not in task.state.setdefault("looks_at", []):
        task.state["looks_at"].append(other)


def _noting(method: Callable[..., Any], by_key: bool) -> Callable[..., Any]:
    def look(table: Any, *args: Any) -> Any:
        if places.is_project(sys._getframe(1).f_code.co_filename):
            note(args[0] if by_key else EVERY_DOCUMENT)
        return method(table, *args)

    return look


class _Table(defaultdict[str, Any]):
    __getitem__ = _noting(dict.__getitem__, by_key=True)
    __contains__ = _noting(dict.__contains__, by_key=True)
    get = _noting(dict.get, by_key=True)
    __iter__ = _noting(dict.__iter__, by_key=False)
    keys = _noting(dict.keys, by_key=False)
    values = _noting(dict.values, by_key=False)
    items = _noting(dict.items, by_key=False)


@contextmanager
def watched(env: BuildEnvironment) -> Iterator[None]:
    real = {name: getattr(env, name) for name in _TABLES}
    for name, table in real.items():
        setattr(env, name, _Table(getattr(table, "default_factory", None), table))
    try:
        yield
    finally:
        for name, table in real.items():
            table.clear()
            table.update(dict.items(getattr(env, name)))  # not entry by entry through `look`
            setattr(env, name, table)
