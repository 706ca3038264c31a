"""Decides which step an observed input belongs to.

Much is loaded once and used by later steps with no sign of it, so such inputs go to a step that all of them share.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager
from types import FrameType

from .. import places, steps
from ..places import Owner

_SHARED_BY = {
    steps.CONFIGURE: steps.CONFIGURE,
    steps.CONSISTENCY: steps.CONFIGURE,
    steps.STUB: steps.TEMPLATES,
    steps.WRITE: steps.RENDER,
    steps.FINISH: steps.RENDER,
}

_redirections: list[tuple[steps.Id, ...]] = []
# What extensions read for the present document, with the packages that were running.
lent: dict[steps.Input, set[str]] = {}


class _Redirection:
    """A class, since a build enters thousands of these and a generator costs several times as much."""

    def __init__(self, step_ids: tuple[steps.Id, ...]) -> None:
        self.step_ids = step_ids

    def __enter__(self) -> None:
        _redirections.append(self.step_ids)

    def __exit__(self, *_: object) -> None:
        _redirections.pop()


def inputs_to(*step_ids: steps.Id) -> AbstractContextManager[None]:
    return _Redirection(step_ids)


def paused() -> AbstractContextManager[None]:
    """For work whose inputs are known by other means."""
    return inputs_to()


def is_paused() -> bool:
    return bool(_redirections) and not _redirections[-1]


def has_own(used: steps.Input) -> bool:
    """Whether the document that is being read has this input already."""
    step = steps.current()
    return step.phase == steps.READ and not _redirections and used in step.inputs


def note(used: steps.Input, frame: FrameType | None) -> None:
    importer = places.importer(frame)
    if importer is not None:
        steps.extend(steps.IMPORT if importer is Owner.PROJECT else steps.INSTALLED).inputs.add(used)
    elif _redirections:
        for step_id in _redirections[-1]:
            steps.extend(*step_id).inputs.add(used)
    else:
        step = steps.current()
        # A command or a download belongs to the run that made it; it must not outlast that in a step that only grows.
        lasts = used[0] not in ("command", "unknowable") or step.phase in (steps.WRITE, steps.FINISH)
        (steps.extend(_SHARED_BY[step.phase]) if lasts and step.phase in _SHARED_BY else step).inputs.add(used)
        may_be_kept = step.phase == steps.READ and used[0] in ("file", "listing", "variable")
        if may_be_kept and places.caller(frame)[0] in (Owner.PROJECT, Owner.INSTALLED):
            lent.setdefault(used, set()).update(_running_packages(frame))


def _running_packages(frame: FrameType | None) -> Iterator[str]:
    while frame:
        yield places.package_at(frame)
        frame = frame.f_back
