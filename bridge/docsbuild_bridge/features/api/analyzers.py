"""Adds to what `ModuleAnalyzer` found in a module, which is where every autodoc looks for comments and overloads."""

from __future__ import annotations

import importlib
import inspect
import sys
from contextlib import ExitStack
from typing import TYPE_CHECKING

from sphinx.errors import PycodeError
from sphinx.pycode import ModuleAnalyzer

if TYPE_CHECKING:
    from sphinx.config import Config


def import_module(name: str, config: Config) -> object:
    """As autodoc would import it; none if that fails."""
    if name in sys.modules:
        return sys.modules[name]
    load = importlib.import_module("sphinx.ext.autodoc.importer").import_module
    mock = importlib.import_module("sphinx.ext.autodoc.mock").mock
    options = {"try_reload": True} if "try_reload" in inspect.signature(load).parameters else {}
    try:
        with mock(config.autodoc_mock_imports):
            return load(name, **options)
    except ImportError:
        return None


class Analyzers:
    """What Sphinx found itself always stays. All additions are gone when `stack` closes."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._analyzers: dict[str, ModuleAnalyzer] = {}

    def of(self, module: str, path: str = "") -> ModuleAnalyzer:
        if module not in self._analyzers:
            try:
                analyzer = ModuleAnalyzer.for_module(module)
                analyzer.analyze()
            except PycodeError:  # compiled, or with nothing but a stub
                analyzer = self._blank(module, path)
            self._stack.callback(vars(analyzer).update, attr_docs=analyzer.attr_docs, overloads=analyzer.overloads)
            analyzer.attr_docs, analyzer.overloads = dict(analyzer.attr_docs), dict(analyzer.overloads)
            self._analyzers[module] = analyzer
        return self._analyzers[module]

    def doc(self, module: str, namespace: str, name: str, text: str) -> None:
        self.of(module).attr_docs.setdefault((namespace, name), [*text.splitlines(), ""])

    def overloads(self, module: str, qualname: str, signatures: list[inspect.Signature]) -> None:
        self.of(module).overloads.setdefault(qualname, signatures)

    def _blank(self, module: str, path: str) -> ModuleAnalyzer:
        # autodoc makes the page depend on this file, so it has to be one.
        own = getattr(sys.modules.get(module), "__file__", None)
        analyzer = ModuleAnalyzer.for_string("", module, own or (path if path.endswith((".py", ".pyi")) else __file__))
        analyzer.analyze()
        ModuleAnalyzer.cache["module", module] = analyzer
        self._stack.callback(ModuleAnalyzer.cache.pop, ("module", module), None)
        return analyzer
