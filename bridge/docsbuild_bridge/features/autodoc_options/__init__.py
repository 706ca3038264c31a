"""The `[autodoc]` options, and those of the `[api]` pages. `hooks` runs them in whichever autodoc is there."""

from __future__ import annotations

import enum
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...tasks.session import Session
from .. import facts, plain_docs
from . import hooks, links
from .badges import Badges
from .c_types import EmbeddedSignatures, StripCTypes
from .callables import CallableAttributes
from .dataclass_fields import DataclassFields
from .fenced_code import FencedCode
from .field_types import MarkOptional, ParamTypes
from .generic_bases import GenericBases
from .hide_bases import HideBases
from .hide_params import HideParams
from .member_tables import MemberTables, complete_api_tables
from .members import EnumMembers, SpecialMembers
from .model import Option
from .modern_types import ModernTypes
from .reference import Exclude, NoBoilerplate, OddNames, OverloadDocs, ProtocolMethods
from .source import AsWritten
from .special_syntax import SpecialSyntax
from .values import HideValues, MaxValueLength

if TYPE_CHECKING:
    from sphinx.application import Sphinx


class _Pages(enum.Flag):
    BY_HAND = 1
    API = 2
    ALL = BY_HAND | API


def setup(session: Session) -> None:
    app, request = session.app, session.request
    facts.open(request.facts, session.recorder)
    links.setup(session)
    chosen = list(_chosen(session, request.autodoc, request.api))
    by_hand = [option for option, pages in chosen if pages & _Pages.BY_HAND]
    on_api_pages = [option for option, pages in chosen if pages & _Pages.API]

    def start(app: Sphinx) -> None:
        hooks.install(session, by_hand, on_api_pages)
        plain_docs.connect(app)
        if request.autodoc.get("summary") and "sphinx.ext.autodoc" in app.extensions:
            MemberTables(session, request.autodoc["summary"])

    if request.api is not None:
        # Once `api` has marked the references, and has removed the tables that lost all of their rows.
        app.connect("doctree-read", complete_api_tables, priority=120)
    # By then every extension is loaded, and has patched what it wants to.
    app.connect("builder-inited", start, priority=1)


def _chosen(
    session: Session, table: dict[str, Any], api: dict[str, Any] | None
) -> Iterator[tuple[Option[Any], _Pages]]:
    """In the order of their work: each sees what those before it made."""

    def api_and(key: str) -> _Pages:
        return _Pages.ALL if table.get(key) else _Pages.API

    if api and api["exclude"]:
        yield Exclude(session, api["exclude"]), _Pages.API
    yield NoBoilerplate(), _Pages.API
    yield OddNames(), _Pages.API
    yield OverloadDocs(session.app), api_and("source-docs")
    yield ProtocolMethods(), api_and("special-members")
    if table.get("fenced-code"):
        yield FencedCode(), _Pages.ALL
    if table.get("special-members"):
        yield SpecialMembers(session.app), _Pages.ALL
    if table.get("enum-members"):
        yield EnumMembers(), _Pages.ALL
    if table.get("dataclass-fields"):
        yield DataclassFields(session.app), _Pages.ALL
    if table.get("callable-attributes"):
        yield CallableAttributes(session.app), _Pages.ALL
    if table.get("strip-c-types"):
        yield StripCTypes(), _Pages.ALL
    yield EmbeddedSignatures(), api_and("strip-c-types")
    defaults, types = bool(table.get("source-defaults")), bool(table.get("source-types"))
    if patterns := table.get("hide-params"):
        yield HideParams(session, patterns), _Pages.ALL
    if defaults or types:
        yield AsWritten(session.app, defaults, types, mends=False), _Pages.BY_HAND
    yield AsWritten(session.app, defaults, types, mends=True), _Pages.API
    yield GenericBases(session.app), api_and("source-types")
    if table.get("param-types"):
        yield ParamTypes(session.app, as_written=types), _Pages.ALL
    if table.get("modern-types"):
        yield ModernTypes(), _Pages.ALL
    if table.get("mark-optional"):
        yield MarkOptional(), _Pages.ALL
    if patterns := table.get("hide-bases"):
        yield HideBases(session, patterns), _Pages.ALL
    if patterns := table.get("hide-values"):
        yield HideValues(session, patterns), _Pages.ALL
    if limit := table.get("max-value-length"):
        yield MaxValueLength(session.app, limit), _Pages.ALL
    if marks := table.get("badges"):
        yield Badges(session, marks), _Pages.ALL
    if table.get("special-syntax"):
        yield SpecialSyntax(), _Pages.ALL
