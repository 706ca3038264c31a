"""Tells the driver what this build makes, and removes only what the driver says is ours. See `src/ownership/`."""

from __future__ import annotations

import json
import os
import stat
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from types import FrameType

from ..protocol import Request
from ..trace import channel, places, routing, system
from ..trace.attribution import Attribution
from ..trace.recorder import Recorder
from ..trace.task import Id

BUILT = "built"  # by the builder itself
MADE = "made"
ARRIVED = "arrived"  # by a move or from another process, so it may be an older file


class Outputs:
    def __init__(self, request: Request, recorder: Recorder, attribution: Attribution) -> None:
        self.recorder, self.attribution = recorder, attribution
        self._cache, self._out, self._source = request.cache, request.out_dir, request.source
        self._ours_as_of = 0
        self.claimed: dict[str, str] = {}  # with how each came about
        self._ours: set[str] = set()  # of earlier builds, and neither removed nor claimed in this one
        self.opened: set[str] = set()  # for reading
        self._journals: list[tuple[str, str, int]] = []  # folder, file, descriptor

    def begin(self, request: Request) -> None:
        """Once the driver has said what is ours."""
        self._ours.update(request.owned["paths"])
        self._ours_as_of = request.owned["as_of"]
        for journal in request.journals:
            descriptor = os.open(journal["file"], system.APPENDING, 0o666)
            self._journals.append((journal["folder"], journal["file"], descriptor))

    def _journal_for(self, path: str) -> int | None:
        for folder, _, descriptor in self._journals:
            in_cache = places.is_below(path, self._cache) and len(self._cache) > len(folder)
            if places.is_below(path, folder) and not in_cache:
                # Only a generator's trace can tell when a file among the sources has to go.
                is_followed = folder != self._source or self.attribution.generators
                return descriptor if path != folder and is_followed else None
        return None

    def may_be_ours(self, path: str) -> bool:
        return self._journal_for(path) is not None

    def is_ours(self, path: str) -> bool:
        return path in self.claimed or self.is_left_over(path)

    def is_left_over(self, path: str) -> bool:
        """Whether an earlier build made it, and nothing has touched it since the driver looked."""
        try:
            found = os.lstat(path) if path in self._ours else None
        except OSError:
            return False
        # A time in the future comes from another machine's clock.
        is_touched = found and self._ours_as_of < system.last_change(found) <= time.time_ns()
        return bool(found and (stat.S_ISDIR(found.st_mode) or not is_touched))

    def is_from_before(self, path: str) -> bool:
        return os.stat(path).st_mtime_ns <= self._ours_as_of

    def claim(self, path: str, how: str = MADE) -> None:
        descriptor = self._journal_for(path)
        if descriptor is not None and (path not in self.claimed or how not in (MADE, self.claimed[path])):
            self.claimed[path] = how
            self._ours.discard(path)
            task = None if channel.in_main_process() else self.recorder.current().id
            os.write(descriptor, json.dumps([how, path, task]).encode() + b"\n")

    def before_change(self, path: str, *, replaces: bool = False, how: str = MADE) -> None:
        """A file that was there stays its owner's, unless the builder `replaces` all of it, as sphinx-build does."""
        if (self.claimed.get(path) == BUILT and how == MADE) or self._journal_for(path) is None:
            return
        is_new = not os.path.lexists(path)
        if how == MADE and (is_new or (replaces and not os.path.islink(path))) and is_builders_doing():
            self.claim(path, BUILT)
        elif is_new or self.is_ours(path):
            self.claim(path, how)

    def before_removal(self, top: str, *, moves: bool = False) -> None:
        """Looks after the user's files among these. The driver misses those of the output by itself."""
        for path in [top, *self.below(top)]:
            in_output = bool(self._journals) and self._journals[0][0] == self._out and places.is_below(path, self._out)
            matters = not moves if in_output else moves or path in self.opened
            if not matters or places.is_below(path, self._cache) or self.is_ours(path):
                continue
            with suppress(OSError, NotImplementedError):
                found = os.lstat(path)
                if stat.S_ISDIR(found.st_mode) or system.last_change(found) > self._ours_as_of:
                    continue
                if in_output:
                    spare = os.path.splitext(self._journals[0][1])[0] + ".spares" + path[len(self._out) :]
                    os.makedirs(os.path.dirname(spare), exist_ok=True)
                    os.link(path, spare, follow_symlinks=os.link not in os.supports_follow_symlinks)
                else:
                    for _, _, descriptor in self._journals:
                        os.write(descriptor, json.dumps(["theirs", path, None]).encode() + b"\n")

    def below(self, path: str) -> Iterator[str]:
        """Follows no link, and enters neither the cache nor a repository."""
        for folder, folders, names in () if os.path.islink(path) else os.walk(path):
            folders[:] = [it for it in folders if it != ".git" and os.path.join(folder, it) != self._cache]
            yield from (os.path.join(folder, name) for name in folders + names)

    def remove(self, paths: Iterable[str]) -> None:
        """Those that are left over from earlier builds; folders only once they are empty."""
        with routing.paused():
            for path in sorted(paths, reverse=True):
                if self.is_left_over(path):
                    with suppress(OSError):
                        (os.rmdir if stat.S_ISDIR(os.lstat(path).st_mode) else os.remove)(path)
                        self._ours.discard(path)

    def discard(self, paths: Iterable[str]) -> None:
        """Removes those that this build or a fork of it began to write."""
        list(self.claimed_by_forks())
        for path in paths:
            if self.claimed.get(path, ARRIVED) != ARRIVED:
                with suppress(OSError), routing.paused():
                    os.remove(path)

    def make_way(self, path: str, *, for_folder: bool) -> None:
        """Clears what earlier builds left where a clean one would find nothing.

        That is a file where a folder is wanted, the reverse, or another spelling that the disk takes for the same.
        """
        if not self._ours or path in self.claimed or self._journal_for(path) is None:
            return
        folder, name = os.path.split(path)
        self.make_way(folder, for_folder=True)
        with routing.paused():
            in_the_way = [other for other in self._by_folded_name.get(system.folded(path), ()) if other != path]
            if in_the_way and not (os.path.lexists(path) and name not in os.listdir(folder)):
                in_the_way = []
            if self.is_left_over(path) and os.path.isdir(path) != for_folder:
                in_the_way.append(path)
            self.remove(it for top in in_the_way for it in [top, *self.below(top)])

    @cached_property
    def _by_folded_name(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for path in self._ours:
            found.setdefault(system.folded(path), []).append(path)
        return found

    def claimed_by_forks(self) -> Iterator[tuple[Id, str]]:
        """Each with the task that forked. A fork shares the journal, and nothing else."""
        for _, journal, _ in self._journals[:1]:
            with routing.paused(), open(journal, "rb") as file:
                lines = [line for line in file if line.endswith(b"]]\n")]
            for line in lines:
                with suppress(ValueError):  # one that is being written
                    how, path, (phase, key) = json.loads(line)
                    self.claimed.setdefault(path, how)
                    yield (phase, key), path


def is_builders_doing() -> bool:
    """Whether Sphinx is writing its own files, and running no hook, directive or other code of the project's."""
    frame: FrameType | None = sys._getframe()
    while frame:
        place = frame.f_globals.get("__name__"), frame.f_code.co_name
        if place == ("sphinx.builders", "build"):
            return True
        if place in (("sphinx.events", "emit"), ("sphinx.builders", "read")) or places.is_project(
            frame.f_code.co_filename
        ):
            return False
        frame = frame.f_back
    return False
