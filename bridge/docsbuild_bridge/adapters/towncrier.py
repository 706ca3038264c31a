"""sphinxcontrib-towncrier keeps its list of fragments in a module, for its one directive alone."""

from __future__ import annotations

from ..tasks import set_up
from ..tasks.session import Session


def install(_session: Session) -> None:
    set_up.keeping_for_markup.add("sphinxcontrib.towncrier")
