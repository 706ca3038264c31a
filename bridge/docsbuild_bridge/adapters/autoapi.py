"""sphinx-autoapi's pages hold their own text. Of all that it parsed, they ask only for summaries and annotations."""

from __future__ import annotations

import importlib
from functools import partial
from typing import Any

from ..compat import foreign_state, listeners
from ..tasks import set_up
from ..tasks.session import Session
from ..trace import digests, routing

_OBJECTS = "autoapi objects"
_KEPT = ("autoapi_objects", "autoapi_all_objects", "autoapi_annotations", "autoapi_source_hashes")
_IN_A_SUMMARY = ("short_name", "id", "summary", "overloads", "args", "return_annotation")


def install(session: Session) -> None:
    app, directives = session.app, importlib.import_module("autoapi.directives")
    session.hints.followed_directives.update((directives.NestedParse, directives.AutoapiSummary))
    # Going through all that it parsed would take as long as parsing it.
    stamp = partial(set_up.stamp_of, session, "run_autoapi", "autoapi")
    foreign_state.stand_ins.update(dict.fromkeys(_KEPT, stamp))
    listeners.around(directives.AutoapiSummary, "get_items", partial(_summarise, session))
    listeners.wrap(app, "source-read", "autoapi.source_read", lambda read, *args: routing.muting(*_KEPT)(read)(*args))
    app.connect("object-description-transform", partial(_describe, session))
    app.connect("builder-inited", lambda _: _offer(session, app.env, stamp()), priority=1_000)


def _offer(session: Session, env: Any, stamp: object) -> None:
    objects, annotations = (vars(env).get(name, {}) for name in ("autoapi_all_objects", "autoapi_annotations"))

    def digest(name: str | None) -> str:
        if name is None:
            return digests.of(stamp)
        return digests.of(([getattr(objects.get(name), it, None) for it in _IN_A_SUMMARY], annotations.get(name)))

    session.lookups.digesters[_OBJECTS] = digest
    session.plan.compare(_OBJECTS)


def _summarise(session: Session, get_items: Any, directive: Any, names: list[str]) -> Any:
    session.recorder.current().looked_up.update((_OBJECTS, name) for name in names)
    return routing.muting(*_KEPT)(get_items)(directive, names)


def _describe(session: Session, app: Any, domain: str, _kind: str, content: Any) -> None:
    """autodoc is about to add the object's annotations to its description."""
    if domain == "py" and getattr(app.config, "autodoc_typehints", None) in ("both", "description"):
        signature = content.parent[0]
        name = ".".join(filter(None, (signature.get("module"), signature.get("fullname"))))
        session.recorder.current().looked_up.add((_OBJECTS, name))
