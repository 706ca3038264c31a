"""One build, from the driver's request to the last message."""

from __future__ import annotations

import atexit
import json
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from . import tunings
from .features.timings import clock
from .protocol import Done, Request
from .trace import channel, digests, lookups, places, recorder, routing, system, vault
from .trace.code_cache import CodeCache
from .watch import children, failure, files, imports, sightings, threads, world

if TYPE_CHECKING:
    from sphinx.application import Sphinx

    from .extension import Extension


def main(code: CodeCache) -> None:
    channel.take_standard_streams()
    system.install()
    request = Request(**channel.receive())
    clock.enter("configure")
    _start(request, code)
    failure.require_sphinx()

    from . import warm
    from .extension import Extension
    from .tasks import application
    from .tasks.set_up import begin_configuring
    from .watch import copying, warnings

    copying.install()
    children.install()
    if _await_order(request) == "prepare":
        warm.prepare(request, code)
        channel.send({"ready": None})
        _await_order(request)
        clock.take()
        clock.enter("configure")
    _begin_build(request)
    warnings.install(request)
    loaded: list[Extension] = []

    def set_up(app: Sphinx) -> None:
        threads.blame(lambda: "conf.py")
        loaded.append(Extension(app, request))

    begin_configuring(request)
    status = application.run(request, set_up)
    if not loaded:
        failure.stop(
            f"sphinx-build ended with status {status} before it read conf.py", "check the arguments for Sphinx"
        )
    threads_ended = True
    if request.mode == "stubs":
        threads_ended = threads.finish_soon()
    else:
        threads.finish()
    channel.send({"done": _outcome(loaded[0], status)})
    # Tearing down a large environment takes seconds. Only a file that the project left open needs it.
    if not files.written_by_project or not threads_ended:
        sys.stderr.flush()
        os._exit(0)


def _start(request: Request, code: CodeCache) -> None:
    places.add_project_folder(request.root)
    digests.set_movable_folders(project=request.root, output=request.out_dir, environment=sys.prefix)
    recorder.switch(recorder.begin(recorder.CONFIGURE, "run"))
    sys.argv = [os.path.join(os.path.dirname(sys.executable), "sphinx-build"), *request.argv]
    if copy := os.environ.pop("DOCSBUILD_COPY", None):
        original, scratch = json.loads(copy)
        moves = (places.is_project(it) and places.is_below(it, original) for it in sys.path)
        sys.path[:] = [scratch + it[len(original) :] if moved else it for it, moved in zip(sys.path, list(moves))]
    sys.path[:0] = request.python_paths
    tunings.start(request)

    def covers(name: str, path: str) -> bool:
        imports.loading(name, path)
        return path.startswith(places.BRIDGE) or places.is_project(path)

    code.covers, code.quietly = covers, routing.paused
    handlers: dict[str, Callable[..., None]] = {}
    files.install(request, handlers)
    world.install(handlers)
    imports.install()
    threads.install()
    main_thread = threading.get_ident()

    def audit(event: str, details: tuple[Any, ...]) -> None:
        if event in handlers:
            handlers[event](*details)
            if threading.get_ident() != main_thread:
                threads.credit_outputs(details)

    sys.addaudithook(audit)
    tunings.watch_nodes(request, handlers)


def _await_order(request: Request) -> str:
    [(order, briefing)] = channel.receive().items()
    if (recorded := briefing.pop("tasks")) is not None:
        recorder.load(recorded)
    vars(request).update(briefing)
    return str(order)


def _begin_build(request: Request) -> None:
    files.begin_build(request)
    sightings.keep_in(request.cache)
    vault.unlock(request)
    # The next build waits on this, should the driver be killed and this process not.
    with suppress(OSError):
        lock = system.hold_shared_lock(os.path.join(request.cache, "python.lock"))
        held = [] if lock is None else [lock]

        def leave_to_workers() -> None:
            """A process that an extension forks may live on for good, and no build could start."""
            forker = sys._getframe().f_back
            if held and not (forker and forker.f_code.co_filename.startswith(places.BRIDGE)):
                os.close(held.pop())

        if held:
            os.register_at_fork(after_in_child=leave_to_workers)


def _outcome(extension: Extension, status: int) -> Done:
    from . import warm
    from .features import locations, symbols

    session = extension.session
    request, config = session.request, session.app.config
    locations.finish()
    if extension.incremental:
        extension.incremental.finish()
    tunings.flush()
    atexit._run_exitfuncs()
    children.collect_all()
    imports.note_loaded()
    world.distrust_failed_downloads()
    mocks = getattr(config, "autodoc_mock_imports", None) or getattr(config, "autosummary_mock_imports", None)
    recorder.extend(recorder.INSTALLED).state = {
        "modules": warm.worth_loading(bool(mocks)),
        "own_files": imports.project_files(),
        "language": config.language,
    }
    early = recorder.begin(*recorder.EARLY)
    for task in filter(
        None, (recorder.done.get((recorder.CONFIGURE, "run")), recorder.done.get((recorder.CONSISTENCY, "")))
    ):
        early.outputs.update(filter(files.in_output, task.outputs))
        task.outputs -= early.outputs

    origins_of_warnings = (warning["origin"] or () for task in recorder.done.values() for warning in task.warnings)
    wants_names = request.misses_names or any("missing" in origin for origin in origins_of_warnings)
    for key in set().union(*(task.looked_up for task in recorder.done.values())):
        lookups.value(key)
    positions = {key: position for position, key in enumerate(lookups.values)}
    return {
        "status": status,
        "tasks": [task.to_json(positions) for task in recorder.done.values()],
        "values": [(*key, value) for key, value in lookups.values.items()],
        "dropped": list(recorder.dropped),
        "read": len(session.read),
        "written": len(session.written),
        "exclude_patterns": [str(pattern) for pattern in config.exclude_patterns],
        "installed_copies": sorted(
            {name for state in recorder.states(recorder.READ).values() for name in state.get("copies", ())}
        ),
        "touched": list(files.touched),
        "known_names": recorder.encode(locations.known_names(session.app)) if wants_names else "",
        "source_encoding": locations.source_encoding(session.app),
        "symbols": symbols.collect(session.app, request),
        "timings": clock.take() if request.timings else None,
    }
