"""Splits `conf.py` into statements that only give names their values, and those that may do anything else.

The values are compared. What the others do, such as patching a library, nobody can compare, so their code counts.
"""

from __future__ import annotations

import ast
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import PurePath
from typing import Any

from ..trace import digests, fingerprint, routing

_DATA = (str, bytes, int, float, list, tuple, dict, set, frozenset, PurePath)
_REFLECTION = ("globals", "locals", "vars", "eval", "exec")
_COLLECTIONS = (ast.List, ast.Dict, ast.Set, ast.ListComp, ast.DictComp, ast.SetComp)


class ConfCode:
    def __init__(self, conf_dir: str | None) -> None:
        self.path = os.path.join(conf_dir, "conf.py") if conf_dir else ""
        tree = ast.Module([], [])
        with suppress(OSError, SyntaxError), routing.paused(), open(self.path, "rb") as file:
            tree = ast.parse(file.read())
        self.whole = digests.of_text(ast.dump(tree))  # which no comment changes
        loaded = _names(tree, ast.Load)
        acting = (it for it in tree.body if not loaded.isdisjoint(_REFLECTION) or not _is_mere_setting(it, loaded))
        # All that could change the project's objects, or what a function of `conf.py` makes of them.
        self.beyond_settings = digests.of(list(map(ast.dump, acting)))
        literals = (it for it in tree.body if isinstance(it, ast.Assign) and isinstance(it.value, _COLLECTIONS))
        collections = {name for it in literals for name in _names(it, ast.Store)}
        targets = {it: _targets(it, collections) for it in tree.body}
        # A name that an effect uses may have had another value by then, so all that leads to it is an effect too.
        self.used = {"setup"}
        while True:
            self.effects = [it for it, names in targets.items() if names is None or names & self.used]
            # What a hook uses is compared with the hook.
            running = (it for it in self.effects if not isinstance(it, ast.FunctionDef) or it.name in self.used)
            used = self.used.union(*(_names(it, ast.Load) for it in running))
            if used == self.used:
                break
            self.used = used
        # Any call may do more than return a value.
        self.code = [it for it in tree.body if it in self.effects or _calls_something(it, collections)]

    def digest(self, namespace: Mapping[str, Any]) -> str:
        """Of all that `conf.py` may have done besides setting values."""
        data = [namespace[name] for name in sorted(self.used) if isinstance(namespace.get(name), _DATA)]
        return digests.of_text(repr([*map(ast.dump, self.code), fingerprint.of(data, "")]))

    def is_in_an_effect(self, line: int) -> bool:
        return any(it.lineno <= line <= (it.end_lineno or it.lineno) for it in self.effects)


def _is_mere_setting(statement: ast.stmt, loaded: set[str]) -> bool:
    """Whether it gives a literal to names that only Sphinx looks at."""
    if not isinstance(statement, ast.Assign) or not all(map(_is_names, statement.targets)):
        return False
    try:
        ast.literal_eval(statement.value)
    except (ValueError, TypeError):
        return False
    return loaded.isdisjoint(_names(statement, ast.Store))


def _targets(statement: ast.stmt, collections: set[str]) -> set[str] | None:
    """The names whose values it sets or adds to. None if it may do anything else."""
    if isinstance(statement, (ast.If, ast.With, ast.Try, ast.For)):
        blocks = [getattr(statement, name, []) for name in ("body", "orelse", "finalbody")]
        blocks += [handler.body for handler in getattr(statement, "handlers", ())]
        inner = [_targets(it, collections) for block in blocks for it in block]
        return None if None in inner else _names(statement, ast.Store).union(*filter(None, inner))
    if isinstance(statement, (ast.Assign, ast.AnnAssign, ast.AugAssign)):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        inside = [_collection_of(it, collections) for it in targets if not _is_names(it)]
        return None if None in inside else _names(statement, ast.Store).union(filter(None, inside))
    if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Call):
        name = _collection_of(statement.value.func, collections)
        return {name} if name else None
    is_text = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
    return set() if is_text or isinstance(statement, ast.Pass) else None


def _is_names(target: ast.expr) -> bool:
    return all(map(_is_names, target.elts)) if isinstance(target, ast.Tuple) else isinstance(target, ast.Name)


def _collection_of(part: ast.expr, collections: set[str]) -> str | None:
    """The list or dict of `conf.py`'s own that this is an item or a method of."""
    holder = part.value if isinstance(part, (ast.Attribute, ast.Subscript)) else None
    return holder.id if isinstance(holder, ast.Name) and holder.id in collections else None


def _calls_something(statement: ast.stmt, collections: set[str]) -> bool:
    calls = (it for it in ast.walk(statement) if isinstance(it, ast.Call))
    return any(not _collection_of(call.func, collections) for call in calls)


def _names(statement: ast.AST, use: type[ast.expr_context]) -> set[str]:
    return {it.id for it in ast.walk(statement) if isinstance(it, ast.Name) and isinstance(it.ctx, use)}
