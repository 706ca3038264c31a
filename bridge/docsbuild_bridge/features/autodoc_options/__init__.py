"""The `[autodoc]` options. Each is an `Option`; `private.autodoc` runs them in whichever autodoc is there."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from .. import facts
from . import hooks, links, plain_docs
from .badges import Badges
from .c_types import StripCTypes
from .callables import CallableAttributes
from .dataclass_fields import DataclassFields
from .fenced_code import FencedCode
from .field_types import MarkOptional, ParamTypes
from .hide_bases import HideBases
from .hide_params import HideParams
from .members import EnumMembers, SpecialMembers
from .model import Option
from .modern_types import ModernTypes
from .source import AsWritten
from .special_syntax import SpecialSyntax
from .values import HideValues, MaxValueLength

if TYPE_CHECKING:
    from sphinx.application import Sphinx

    from ...protocol import Request


def setup(app: Sphinx, request: Request) -> None:
    options = list(_chosen(app, request.autodoc))
    if not options:
        return
    facts.open(request.facts)
    links.setup(app)

    def start(app: Sphinx) -> None:
        hooks.install(app, options)
        plain_docs.connect(app)

    # By then every extension is loaded, and has patched what it wants to.
    app.connect("builder-inited", start, priority=1)


def _chosen(app: Sphinx, table: dict[str, Any]) -> Iterator[Option[Any]]:
    """In the order of their work: each sees what those before it made."""
    if table.get("fenced-code"):
        yield FencedCode()
    if table.get("special-members"):
        yield SpecialMembers(app)
    if table.get("enum-members"):
        yield EnumMembers()
    if table.get("dataclass-fields"):
        yield DataclassFields(app)
    if table.get("callable-attributes"):
        yield CallableAttributes(app)
    if table.get("strip-c-types"):
        yield StripCTypes()
    defaults, types = bool(table.get("source-defaults")), bool(table.get("source-types"))
    if patterns := table.get("hide-params"):
        yield HideParams(app, patterns)
    if defaults or types:
        yield AsWritten(app, defaults, types)
    if table.get("param-types"):
        yield ParamTypes(app, as_written=types)
    if table.get("modern-types"):
        yield ModernTypes()
    if table.get("mark-optional"):
        yield MarkOptional()
    if patterns := table.get("hide-bases"):
        yield HideBases(app, patterns)
    if patterns := table.get("hide-values"):
        yield HideValues(app, patterns)
    if limit := table.get("max-value-length"):
        yield MaxValueLength(app, limit)
    if marks := table.get("badges"):
        yield Badges(app, marks)
    if table.get("special-syntax"):
        yield SpecialSyntax()
