"""Each example of sphinx-gallery's is a generator of its own, so that one runs again without the others."""

from __future__ import annotations

import functools
import importlib
import os
from typing import Any

from ..compat import listeners
from ..tasks import generators
from ..tasks.generators import Generator
from ..tasks.session import Session

_SETTING = "sphinx_gallery_conf"
# It notes its progress among its settings.
_PROGRESS = ("titles", "passing_examples", "failing_examples", "stale_examples")


def install(session: Session) -> None:
    session.settings.stand_ins[_SETTING] = lambda given: {
        name: it for name, it in given.items() if name not in _PROGRESS
    }
    given = vars(session.app.config)["_raw_config"].get(_SETTING, {})
    wants_cache = given.get("run_stale_examples") is False
    module = importlib.import_module("sphinx_gallery.gen_rst")
    listeners.around(module, "generate_file_rst", functools.partial(_generate, session, wants_cache))
    if given.get("parallel"):
        session.recorder.note(
            "with `parallel`, sphinx-gallery runs examples out of docsbuild's sight, so only its own cache decides",
            "turn it off, and an example runs again whenever what it uses has changed",
        )


def _generate(
    session: Session, wants_cache: bool, generate: Any, name: Any, target: Any, folder: Any, settings: Any
) -> Any:
    script, root = os.path.join(folder, name), session.request.root
    given = (
        generators.name_of(target, root),
        settings["plot_gallery"],
        session.lookups.value(generators.CONF_EFFECTS),
    )
    example = Generator(session, f"the example {generators.name_of(script, root)}", given, is_isolated=True)
    if wants_cache:
        example.hold("build with `run_stale_examples = True` once, or leave that setting out")
    # A result that is not ours to remove may be of any age.
    must_run = example.reason and not wants_cache
    with example:
        example.running.settings.add(_SETTING)
        result = generate(name, target, folder, {**settings, "run_stale_examples": True} if must_run else settings)
        if not example.has_files:
            example.depends_on_any_code()
    return result
