"""To document an attribute, autodoc writes the types that the source gives, as in `self.count: int`, into its class.

From then on `:undoc-members:` finds those names too. So a directive that lists such members must find the writing of
the directives that were skipped before it.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, partial, reduce
from types import ModuleType
from typing import Any

from sphinx.pycode import ModuleAnalyzer
from sphinx.util.inspect import getannotations

from ..compat import listeners
from ..trace import places, routing
from ..trace.recorder import Recorder
from ..trace.state import Annotating
from .imports import Imports

_LOADER = "sphinx.ext.autodoc._dynamic._loader"  # of Sphinx 9
_FUNCTION = "_ensure_annotations_from_type_comments"
_DOCUMENTERS = ("AttributeDocumenter", "DataDocumenter")


class AnnotationWrites:
    def __init__(self, recorder: Recorder, imports: Imports) -> None:
        self.recorder, self.imports = recorder, imports
        self._writers: dict[str, Callable[[Any], None]] = {}
        self._skipped: list[Annotating] = []

    def install(self) -> None:
        def write(how: str, real: Any, *args: Any) -> None:
            self._note(how, args[-1])
            real(*args)

        if hasattr(loader := sys.modules.get(_LOADER), _FUNCTION):
            listeners.around(loader, _FUNCTION, partial(write, _FUNCTION))
            self._writers[_FUNCTION] = getattr(loader, _FUNCTION)
        for name in _DOCUMENTERS:
            documenter: Any = getattr(sys.modules.get("sphinx.ext.autodoc"), "__dict__", {}).get(name)
            if hasattr(documenter, "update_annotations"):
                listeners.around(documenter, "update_annotations", partial(write, name))
                self._writers[name] = partial(documenter.update_annotations, None)

    def _note(self, how: str, holder: Any) -> None:
        with suppress(Exception), routing.paused():  # it may be a mock, or anything else
            is_module = isinstance(holder, ModuleType)
            modules = [holder.__name__] if is_module else [base.__module__ for base in holder.__mro__]
            entry = [how, modules[0], "" if is_module else holder.__qualname__]
            # Each is asked, so that its first answer is from before any writing.
            if any([*map(_has_more_types, modules)]) and entry not in (
                noted := self.recorder.generations[-1].annotates
            ):
                noted.append(entry)

    def skip(self, recorded: Iterable[Annotating]) -> None:
        self._skipped.extend(recorded)

    def catch_up(self) -> None:
        pending, self._skipped[:] = self._skipped[:], []
        with routing.paused(), self.imports.unwatched():
            for how, module, qualname in pending:
                if how in self._writers and (holder := _find(module, qualname)) is not None:
                    with self.recorder.generating():  # which is no part of the running directive's
                        self._writers[how](holder)


@cache
def _has_more_types(module: str) -> bool:
    if not places.is_project(places.module_file(module)):
        return False
    analyzer = ModuleAnalyzer.for_module(module)
    analyzer.analyze()
    holders = {qualname: _find(module, qualname) for qualname, _ in analyzer.annotations}
    return any(name not in getannotations(holders[qualname]) for qualname, name in analyzer.annotations)


def _find(module: str, qualname: str) -> Any:
    parts = filter(None, qualname.split("."))
    return reduce(lambda holder, name: getattr(holder, name, None), parts, sys.modules.get(module))


def lists_undocumented(directive: Any) -> bool:
    return "undoc-members" in {*directive.options, *getattr(directive.config, "autodoc_default_options", ())}
