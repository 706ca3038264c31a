"""Runs the `[autodoc]` options inside Sphinx, and hides from them which autodoc it has.

The reST that autodoc generates is left as it is, so hooks, documenters and other extensions see what they always do.
While it is generated, `generation` asks the options about each object. When its `py:` directive runs, `directives`
has them change the signature and the nodes. `documenters` and `loader` hook into the two kinds of autodoc.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ....tasks.session import Session
from . import directives, documenters, loader
from .generation import Generation

if TYPE_CHECKING:
    from ..model import Option


def install(session: Session, by_hand: list[Option[Any]], on_api_pages: list[Option[Any]]) -> None:
    generation = Generation(session, by_hand, on_api_pages)
    directives.install(generation)
    if "sphinx.ext.autodoc" not in session.app.extensions:
        return
    try:
        documenters.install(generation)
        loader.install(generation)
    except (ImportError, AttributeError) as error:
        session.recorder.note(
            f"some [autodoc] options have no effect: this Sphinx's autodoc is not one that docsbuild knows ({error})",
            help="update docsbuild, or use an earlier Sphinx",
        )
    generation.connect(session.app)
    for option in dict.fromkeys([*by_hand, *on_api_pages]):
        option.connect(session.app)
