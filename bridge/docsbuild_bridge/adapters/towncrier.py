"""sphinxcontrib-towncrier keeps its list of fragments in a module, for its one directive alone."""

from __future__ import annotations

from ..tasks.session import Session


def install(session: Session) -> None:
    session.hints.keeping_for_markup.add("sphinxcontrib.towncrier")
