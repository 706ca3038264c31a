"""Runs each auto* directive and summary table under a loan."""

from __future__ import annotations

import importlib
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from docutils.statemachine import StringList

from ...tasks.session import Session
from ..api_pages import is_generated
from . import entries, rewrite, targets
from .attributes import imported_attributes
from .loan import Lent, Loan

if TYPE_CHECKING:
    from sphinx.application import Sphinx

# The class-based autodoc, and the one that Sphinx 9 added.
_DIRECTIVE_MODULES = ("sphinx.ext.autodoc.directive", "sphinx.ext.autodoc._directive")
_running: list[Loan | None] = []


def patch(session: Session, everywhere: bool) -> None:
    """Unless `everywhere`, only the `[api]` pages are affected."""
    for name in _DIRECTIVE_MODULES:
        with suppress(ModuleNotFoundError):
            _patch_autodoc(session, importlib.import_module(name), everywhere)
    _patch_autosummary(session, importlib.import_module("sphinx.ext.autosummary"), everywhere)
    _patch_type_aliases()
    _patch_stub_generator(session, everywhere)


def _patch_autodoc(session: Session, module: Any, everywhere: bool) -> None:
    plain_run, plain_parse = module.AutodocDirective.run, module.parse_generated_content

    def run(self: Any) -> Any:
        generated = is_generated(self.env)
        loan = Loan(session, generated) if generated or everywhere else None
        given = self.name, self.options, self.content
        _running.append(loan)
        try:
            return plain_run(self) if loan is None or _prepare(session.app, self, loan) else []
        finally:
            _running.pop()
            self.name, self.options, self.content = given
            if loan:
                loan.close()

    def parse_generated_content(state: Any, content: StringList, *rest: Any, **named: Any) -> Any:
        if _running and (loan := _running[-1]):
            # Directives in the text see the modules as they are, and take loans of their own.
            loan.close()
            rewrite.show_generics(content, loan.generics)
            if loan.generated:
                targets.guard(state.document)
                rewrite.merge_repeats(content)
                rewrite.drop_toctrees(content)
        return plain_parse(state, content, *rest, **named)

    module.AutodocDirective.run, module.parse_generated_content = run, parse_generated_content


def _prepare(app: Sphinx, directive: Any, loan: Loan) -> bool:
    """False if there is nothing to show."""
    objtype, argument = directive.name.removeprefix("auto"), directive.arguments[0]
    if objtype == "module":
        entries.for_module(loan, directive.env, argument, directive.options)
        return True
    lent = entries.for_object(loan, directive.env, argument)
    if lent is None or not loan.generated:
        return True
    if entries.is_skipped(directive.env, lent) or entries.is_in_module_docstring(directive.state.document, lent):
        return False
    fitting, options = entries.fitting_directive(loan, lent, objtype, directive.options)
    if objtype in ("class", "exception") and fitting not in ("class", "exception"):
        directive.content = StringList()
    if custom := _custom_documenter(app, lent, fitting):
        fitting, options = custom.objtype, {key: value for key, value in options.items() if key in custom.option_spec}
    directive.name, directive.options = f"auto{fitting}", dict(options)
    return True


def _custom_documenter(app: Sphinx, lent: Lent, objtype: str) -> Any:
    """The project's own documenter, if `automodule` would choose it for this member."""
    documenters: dict[str, Any] = app.registry.documenters
    if "." in lent.qualname or objtype not in documenters or "module" not in documenters:
        return None
    parent = object.__new__(documenters["module"])
    vars(parent).update(object=lent.module, modname=lent.module.__name__, objpath=[], env=app.env, config=app.config)
    best, shown = documenters[objtype], vars(lent.module).get(lent.qualname, lent.value)
    for documenter in documenters.values():
        if not documenter.__module__.startswith("sphinx.") and documenter.priority > best.priority:
            with suppress(Exception):  # It may want more of its parent than there is here.
                if documenter.can_document_member(shown, lent.qualname, objtype == "data", parent):
                    best = documenter
    return None if best is documenters[objtype] else best


def _patch_autosummary(session: Session, autosummary: Any, everywhere: bool) -> None:
    plain = autosummary.Autosummary.get_items

    def get_items(self: Any, names: list[str]) -> Any:
        generated = is_generated(self.env)
        if not generated and not everywhere:
            return plain(self, names)
        with Loan(session, generated) as loan:
            if generated:
                targets.guard(self.state.document)
            rows = [(name, entries.for_row(loan, self.env, name)) for name in names]
            return plain(
                self, [name for name, lent in rows if not (generated and lent and entries.is_skipped(self.env, lent))]
            )

    autosummary.Autosummary.get_items = get_items


def _patch_type_aliases() -> None:
    """Before Sphinx 9, an alias's value is entered as a name for it: `type Pence = int` would take links to `int`."""
    directive = importlib.import_module("sphinx.domains.python").PyTypeAlias
    own = vars(directive).get("add_target_and_index")

    def add_target_and_index(self: Any, *args: Any) -> None:
        given = self.options
        if _running and _running[-1]:
            self.options = {key: value for key, value in given.items() if key != "canonical"}
        try:
            own(self, *args) if own else super(directive, self).add_target_and_index(*args)
        finally:
            self.options = given

    directive.add_target_and_index = add_target_and_index


def _patch_stub_generator(session: Session, everywhere: bool) -> None:
    generate: Any = importlib.import_module("sphinx.ext.autosummary.generate")
    plain_import, plain_render = generate.import_by_name, generate.AutosummaryRenderer.render

    def import_by_name(name: str, *rest: Any, **named: Any) -> Any:
        with Loan(session, generated=False) as loan:
            # The generator also looks into the docstring of every `automodule`, those of the `[api]` pages too.
            if not (everywhere and loan.named(name)):
                loan.module(name)
            return plain_import(name, *rest, **named)

    def render(self: Any, template_name: str, context: dict[str, Any]) -> Any:
        found = imported_attributes(context["fullname"]) if context.get("objtype") == "module" else []
        return plain_render(self, template_name, {"imported_attributes": found, **context})

    generate.import_by_name = import_by_name
    if everywhere:
        generate.AutosummaryRenderer.render = render
