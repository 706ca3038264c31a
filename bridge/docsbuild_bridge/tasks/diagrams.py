"""Makes a probe of each inheritance diagram, so that its page is read again only when the graph changes."""

from __future__ import annotations

import sys
from typing import Any

from ..compat import listeners
from ..trace import digests, phases
from ..trace.state import Probe
from .probes import Answer, Kind, Probes
from .session import Session

_KIND = "diagram"


def install(session: Session, probes: Probes) -> None:
    graph_class = getattr(sys.modules.get("sphinx.ext.inheritance_diagram"), "InheritanceGraph", None)
    if graph_class is None:
        return
    build = graph_class.__init__

    def ask_again(_document: str, probe: Probe) -> tuple[Answer, set[str]]:
        graph = graph_class.__new__(graph_class)
        with session.recorder.generating() as generation:
            build(graph, *probe["arguments"], **probe["options"])
        return _answer(graph), generation.files

    def build_and_keep(_build: Any, graph: Any, *arguments: Any, **options: Any) -> None:
        if type(graph) is graph_class and len(arguments) == 2 and session.recorder.current().phase == phases.READ:
            _keep(session, probes, build, graph, arguments, options)
        else:
            build(graph, *arguments, **options)

    listeners.around(graph_class, "__init__", build_and_keep)
    # Asking is as cheap as a snapshot, and no snapshot shows a class's subclasses.
    probes.kinds[_KIND] = Kind(ask_again, lambda *_: True)


def _keep(
    session: Session, probes: Probes, build: Any, graph: Any, arguments: tuple[Any, ...], options: dict[str, Any]
) -> None:
    names, module = arguments
    probe: Probe = {
        "kind": _KIND,
        "subject": f"the diagram of {', '.join(names)}",
        "names": [[name, f"{module}.{name}"] for name in names],
        "arguments": [list(names), module],
        "options": {key: sorted(it) if isinstance(it, (set, frozenset)) else it for key, it in options.items()},
    }
    session.outside.imports.catch_up()
    question = probes.ask(probe)
    answer: Answer = {}
    with session.outside.imports.unwatched(), session.recorder.generating() as generation:
        try:
            build(graph, *arguments, **options)
            answer = _answer(graph)
        finally:
            probes.keep(question, answer, generation)


def _answer(graph: Any) -> Answer:
    return {"": digests.of(graph.class_info)}
