"""Imports the modules whose source does not tell their public names, so that the driver can lay out the `[api]` pages.

`src/api/survey.rs` chooses them. A worker does it if there can be one, since reading must not find them imported.
"""

from __future__ import annotations

import importlib
import inspect
import sys
import warnings
from contextlib import suppress
from types import FunctionType, ModuleType

from sphinx.util.logging import suppress_logging

from ..protocol import Findings, Made
from ..trace import digests, phases
from .session import Session
from .workers import forking, pool


def take(session: Session) -> None:
    questions = session.plan.api["questions"]
    if not questions:
        return
    mocked = list(session.app.config.autodoc_mock_imports)

    def work() -> dict[str, Findings]:
        mock = importlib.import_module("sphinx.ext.autodoc.mock").mock
        # Whatever is wrong with a module, its page reports.
        with (
            session.recorder.running(session.recorder.extend(phases.IMPORT)),
            suppress_logging(),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")
            with mock(mocked):
                return {name: found for name, known in questions.items() if (found := _examine(name, set(known)))}

    asked, answer = digests.of((session.code_version, questions, mocked)), None
    earlier = session.recorder.recorded.get((phases.CONFIGURE, "run"), {})
    # With no worker it is never skipped, so that each build imports in the same order.
    if forking.is_allowed(session):
        if not session.clean_because and earlier.get("surveyed") == asked:
            answer = earlier["findings"]
        else:
            with suppress(pool.WorkerFailed):
                answer = pool.Worker(session, work).result()
    findings = session.surveyed = work() if answer is None else answer
    session.recorder.state(phases.CONFIGURE, "run").update({"surveyed": asked, "findings": findings})
    session.plan.ask({"survey": findings})


def _examine(module_name: str, known: set[str]) -> Findings | None:
    try:
        module = importlib.import_module(module_name)
        exports, eager = getattr(module, "__all__", None), set(vars(module))
        listed = None if exports is None else sorted(name for name in exports if isinstance(name, str))
        guessed = set() if listed is not None or "__dir__" in eager else _guesses(module)
        names = [name for name in sorted({*dir(module), *guessed}) if name[:1] != "_"] if listed is None else listed
    except (Exception, SystemExit):
        return None
    made: dict[str, Made] = {}
    for name in (name for name in names if name not in known):
        with suppress(Exception, SystemExit), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            value = getattr(module, name)
            # A warning from an import that this set off has another file and does not name it.
            is_retired = name in guessed and any(
                name in str(it.message) or it.filename in (__file__, module.__file__) for it in caught
            )
            # What a module goes to the trouble of loading lazily is meant to be there.
            is_meant = listed is not None or name not in eager or not _is_foreign(value, module_name)
            if is_meant and not is_retired:
                made[name] = {"sort": _sort_of(value), "origins": _origins(value, name, module_name)}
    return {"listed": listed, "made": made}


def _guesses(module: ModuleType) -> set[str]:
    """Nothing lists the names that its `__getattr__` knows, but its code and the tables that it uses spell them."""
    hook = vars(module).get("__getattr__")
    if not isinstance(hook, FunctionType):
        return set()
    with suppress(Exception):
        hook("docsbuild_no_such_name")
        return set()  # It answers to anything.
    code = hook.__code__
    pending: list[object] = [*code.co_consts, *map(hook.__globals__.get, code.co_names)]
    pending += [cell.cell_contents for cell in hook.__closure__ or ()]
    for _ in range(2):
        tables = [each for each in pending if isinstance(each, (dict, list, tuple, set, frozenset))]
        pending += [item for each in tables for item in (*each, *(each.values() if isinstance(each, dict) else ()))]
    return {each for each in pending if isinstance(each, str) and each.isidentifier()}


def _package(module_name: object) -> str:
    return str(module_name).lstrip("_").partition(".")[0]


def _is_foreign(value: object, module_name: str) -> bool:
    if isinstance(value, ModuleType):
        return True
    # A compiled class may claim to be built in, or to come from a module of a name that nothing has.
    home = getattr(value, "__module__", None) if isinstance(value, type) or inspect.isroutine(value) else None
    is_elsewhere = _package(home) != _package(module_name)
    return is_elsewhere and hasattr(sys.modules.get(str(home)), getattr(value, "__name__", ""))


def _sort_of(value: object) -> str:
    if issubclass(type(value), ModuleType):
        return "module"
    if issubclass(type(value), type) and isinstance(value, type):
        return "exception" if issubclass(value, BaseException) else "class"
    return "function" if inspect.isroutine(value) else "data"


def _origins(value: object, name: str, module_name: str) -> list[str]:
    if isinstance(value, ModuleType):
        return [value.__name__]
    claimed = str(getattr(value, "__module__", "")), str(getattr(value, "__name__", ""))
    relatives = sorted(other for other in list(sys.modules) if _package(other) == _package(module_name))
    places = dict.fromkeys([claimed, *((other, name) for other in relatives if other != module_name)])
    namespaces = ((owner, key, getattr(sys.modules.get(owner), "__dict__", {})) for owner, key in places)
    return [f"{owner}.{key}" for owner, key, namespace in namespaces if key in namespace and namespace[key] is value]
