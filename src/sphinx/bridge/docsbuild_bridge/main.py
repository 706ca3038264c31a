"""One build, from the driver's request to the last message."""

from __future__ import annotations

import sys

from . import channel, digests, extension, failure, steps
from .request import Request


def main() -> None:
    channel.take_standard_streams()
    request = Request(**channel.receive())
    digests.ignore_folders(request.root, request.out_dir, sys.prefix)
    steps.switch(steps.begin(steps.CONFIGURE))
    sys.argv = ["sphinx-build", *request.argv]
    sys.path[:0] = request.python_paths
    if (tunings := extension.optional("private.tunings")) and request.tunings:
        tunings.start(request)
    failure.require_sphinx()

    from .private import application, warnings

    apps = []

    def set_up(app):
        apps.append(app)
        extension.set_up(app, request)

        def inited(app):
            for name, phase in (("read_doc", steps.READ), ("write_doc", steps.WRITE)):
                wrap(app.builder, name, phase)

        app.connect("builder-inited", inited)

    def wrap(builder, name, phase):
        inner = getattr(builder, name)

        def wrapped(docname, *args, **kwargs):
            with steps.running(steps.extend(phase, docname)):
                return inner(docname, *args, **kwargs)

        setattr(builder, name, wrapped)

    warnings.install(request.verbose)
    status = application.run(request, set_up)
    if tunings and request.tunings:
        tunings.flush()
    origins, timings = extension.optional("origins"), request.timings and extension.optional("timings")
    channel.send(
        "done",
        {
            "status": status,
            "steps": [step.to_json() for step in steps.done.values()],
            "known_names": origins.known_names(apps[0]) if origins else None,
            "timings": timings.take() if timings else None,
        },
    )
