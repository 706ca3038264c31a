"""sphinxcontrib-bibtex lists every citation, and looks into that list only after reading."""

from __future__ import annotations

from operator import attrgetter

from ..compat import foreign_state
from ..tasks.session import Session


def install(_session: Session) -> None:
    foreign_state.lists_by_document["cite:citation_refs"] = attrgetter("docname")
