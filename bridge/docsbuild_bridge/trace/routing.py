"""Sends what is observed elsewhere, or nowhere, for as long as some code runs."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from .task import Id

_redirections: list[tuple[Id, ...]] = []
_muted: set[str] = set()


class _Redirection:
    """A class, since a build enters thousands of these and a generator costs several times as much."""

    def __init__(self, task_ids: tuple[Id, ...]) -> None:
        self.task_ids = task_ids

    def __enter__(self) -> None:
        _redirections.append(self.task_ids)

    def __exit__(self, *_: object) -> None:
        _redirections.pop()


def inputs_to(*task_ids: Id) -> AbstractContextManager[None]:
    return _Redirection(task_ids)


def paused() -> AbstractContextManager[None]:
    """For work whose inputs are known by other means."""
    return inputs_to()


def is_paused() -> bool:
    return bool(_redirections) and not _redirections[-1]


def redirection() -> tuple[Id, ...] | None:
    return _redirections[-1] if _redirections else None


def muting(*tables: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """For a function that goes through these tables for less than all. `*` stands for every table."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def quietly(*args: Any, **kwargs: Any) -> Any:
            added = set(tables) - _muted
            _muted.update(added)
            try:
                return function(*args, **kwargs)
            finally:
                _muted.difference_update(added)

        return quietly

    return decorate


def is_muted(table: str = "*") -> bool:
    """Whether its present user says for itself what it depends on."""
    return table in _muted or "*" in _muted
