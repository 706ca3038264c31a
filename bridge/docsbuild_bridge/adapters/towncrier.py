"""sphinxcontrib-towncrier keeps its list of fragments in a module, for its one directive alone."""

from __future__ import annotations

from ..compat import foreign_state
from ..tasks import set_up
from ..tasks.session import Session


def install(_session: Session) -> None:
    set_up.keeping_for_markup.add("sphinxcontrib.towncrier")
    # By this it would have the directive's pages read again, which their traces decide.
    foreign_state.stand_ins["towncrier_fragment_paths"] = lambda: None
