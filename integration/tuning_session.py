"""As much of a build as a tuning needs, for the scripts that try one by itself."""

from types import SimpleNamespace

from docsbuild_bridge.trace import phases
from docsbuild_bridge.trace.attribution import Attribution
from docsbuild_bridge.trace.recorder import Recorder
from docsbuild_bridge.watch.tables import Tables


def session_of(app):
    recorder = Recorder()
    recorder.switch(recorder.begin(phases.CONFIGURE))
    return SimpleNamespace(
        app=app, written=set(), clean_because="", recorder=recorder, tables=Tables(recorder, Attribution(recorder))
    )
