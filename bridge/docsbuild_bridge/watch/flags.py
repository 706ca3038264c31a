"""Sphinx runs quietly, in one process and without `-W`, since docsbuild does that work. Others see the user's flags."""

from __future__ import annotations

import os
import sys
from types import FrameType
from typing import TYPE_CHECKING, Any

import sphinx

from ..protocol import Request
from ..trace import phases, places
from ..trace.attribution import Attribution
from ..trace.places import Owner

if TYPE_CHECKING:
    from sphinx.application import Sphinx


def show(app: Sphinx, request: Request, attribution: Attribution) -> None:
    # The properties go on a class of its own, since a project may document Sphinx's.
    kind = type(app)
    app.__class__ = type(kind.__name__, (kind,), {"__module__": kind.__module__, "__doc__": kind.__doc__})
    flags, stops_early = request.flags, sphinx.version_info[:2] < (8, 1)
    is_strict = bool(stops_early and flags["-W"] and not flags["--keep-going"])
    _attribute(app, attribution, "warningiserror", is_strict, "-W", "--keep-going")
    _attribute(app, attribution, "keep_going", bool(flags["-W"]) and not is_strict, "-W", "--keep-going")
    _attribute(app, attribution, "parallel", flags["-j"] or os.cpu_count() or 1, "-j")
    _attribute(app, attribution, "verbosity", flags["-v"], "-v")
    if request.builder == "coverage":  # under `-q`, or a `-W` that stops early, its report counts as warnings
        task = attribution.recorder.extend(phases.CONFIGURE)
        task.inputs.update(("variable", it) for it in ("-q", "-W", "--keep-going"))
        if not request.quiet and not is_strict:
            app.quiet = False
            if "_verbosity" in vars(app.config):
                vars(app.config)["_verbosity"] = 0


def _attribute(app: Sphinx, attribution: Attribution, name: str, shown: object, *flags: str) -> None:
    real = vars(app).setdefault(name, getattr(app, name))

    def get(self: Any) -> Any:
        reader: FrameType = sys._getframe(1)
        owner = places.owner(reader.f_code.co_filename)
        own = vars(self).get(name, real)
        if self is not app or own != real or owner not in (Owner.PROJECT, Owner.INSTALLED):
            return own
        # Libraries ask only to draw their progress, and `-v` must not cause the work that it is to explain.
        for flag in flags if name != "verbosity" or owner is Owner.PROJECT else ():
            attribution.note(("variable", flag), reader)
        return shown

    setattr(type(app), name, property(get, lambda self, value: vars(self).update({name: value})))
