"""One build, from the driver's request to the last message."""

from __future__ import annotations

import atexit
import json
import os
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from . import tunings
from .features.timings import clock
from .protocol import Done, Request
from .trace import channel, digests, phases, places, system, vault
from .trace.code_cache import CodeCache
from .trace.recorder import Recorder
from .trace.task import EARLY_OUTPUTS
from .watch import failure, threads
from .watch.imports import project_files
from .watch.outside import Outside

if TYPE_CHECKING:
    from .extension import Extension


def main() -> None:
    channel.take_standard_streams()
    system.install()
    request = Request(**channel.receive())
    clock.enter("configure")
    outside = Outside(request, Recorder())
    code = _start(request, outside)
    failure.require_sphinx()

    from . import warm
    from .extension import Extension
    from .tasks import application
    from .tasks.session import Session
    from .tasks.set_up import begin_configuring
    from .watch import copying

    session = Session(request, outside)
    copying.install(outside.files)
    outside.children.install()
    if _await_order(request, outside.recorder) == "prepare":
        warm.prepare(session, code)
        channel.send({"ready": None})
        _await_order(request, outside.recorder)
        clock.take()
        clock.enter("configure")
    outside.begin_build(request)
    vault.unlock(request)
    _hold_lock(request)
    session.warnings.install(request)
    loaded: list[Extension] = []

    def set_up() -> None:
        outside.threads.blame(lambda: "conf.py")
        loaded.append(Extension(session))

    begin_configuring(session)
    status = application.run(session, set_up)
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
    if not outside.files.written_by_project or not threads_ended:
        sys.stderr.flush()
        os._exit(0)


def _start(request: Request, outside: Outside) -> CodeCache:
    places.add_project_folder(request.root)
    digests.set_movable_folders(project=request.root, output=request.out_dir, environment=sys.prefix)
    outside.recorder.switch(outside.recorder.begin(phases.CONFIGURE, "run"))
    sys.argv = [os.path.join(os.path.dirname(sys.executable), "sphinx-build"), *request.argv]
    if copy := os.environ.pop("DOCSBUILD_COPY", None):
        original, scratch = json.loads(copy)
        moves = (places.is_project(it) and places.is_below(it, original) for it in sys.path)
        sys.path[:] = [scratch + it[len(original) :] if moved else it for it, moved in zip(sys.path, list(moves))]
    sys.path[:0] = request.python_paths
    tunings.start(request)

    def covers(name: str, path: str) -> bool:
        outside.imports.loading(name, path)
        return places.is_project(path)

    code = CodeCache(os.path.join(request.cache, "code"), covers)
    code.install()
    outside.install()
    tunings.watch_nodes(request, outside.on_audit)
    return code


def _await_order(request: Request, recorder: Recorder) -> str:
    [(order, briefing)] = channel.receive().items()
    if (recorded := briefing.pop("tasks")) is not None:
        recorder.load(recorded)
    vars(request).update(briefing)
    return str(order)


def _hold_lock(request: Request) -> None:
    """The next build waits on it, should the driver be killed and this process not."""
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
    request, recorder, outside, config = session.request, session.recorder, session.outside, session.app.config
    files, lookups = outside.files, recorder.lookups
    extension.locations.finish()
    if extension.incremental:
        extension.incremental.finish()
    tunings.flush()
    atexit._run_exitfuncs()
    outside.children.collect_all()
    outside.imports.note_loaded()
    outside.world.distrust_failed_downloads()
    mocks = getattr(config, "autodoc_mock_imports", None) or getattr(config, "autosummary_mock_imports", None)
    recorder.extend(phases.INSTALLED).state = {
        "modules": warm.worth_loading(session, bool(mocks)),
        "own_files": project_files(),
        "language": config.language,
    }
    early = recorder.begin(*EARLY_OUTPUTS)
    for task in filter(
        None, (recorder.done.get((phases.CONFIGURE, "run")), recorder.done.get((phases.CONSISTENCY, "")))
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
        "tasks": [recorder.as_message(task, positions) for task in recorder.done.values()],
        "values": [(*key, value) for key, value in lookups.values.items()],
        "dropped": list(recorder.dropped),
        "read": len(session.read),
        "written": len(session.written),
        "exclude_patterns": [str(pattern) for pattern in config.exclude_patterns],
        "installed_copies": sorted(
            {name for state in recorder.states(phases.READ).values() for name in state.get("copies", ())}
        ),
        "touched": list(files.touched),
        "known_names": channel.encode(locations.known_names(session.app)) if wants_names else "",
        "source_encoding": locations.source_encoding(session.app),
        "symbols": symbols.collect(session.app, request),
        "timings": clock.take() if request.timings else None,
    }
