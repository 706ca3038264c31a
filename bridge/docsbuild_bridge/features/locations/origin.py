"""The description of a warning's origin. It mirrors `src/diagnostics/locate/origin.rs`."""

from __future__ import annotations

import json
from dataclasses import dataclass, field

from ...protocol import Json
from .homes import Home


@dataclass
class Origin:
    """Its size is bounded, and it holds no line number of a Python file."""

    object: str | None = None
    homes: list[Home] = field(default_factory=list)
    excerpts: list[Json] = field(default_factory=list)  # text to search the project for, before any lead is followed
    leads: list[Json] = field(default_factory=list)  # where to look, in order
    parsed: Json = None  # the reST that Sphinx saw
    missing: Json = None  # the role and target of a reference that failed

    def as_json(self) -> Json:
        known = {key: value for key, value in vars(self).items() if value}
        # A lone surrogate is legal in a docstring, but not in JSON.
        return json.loads(json.dumps(known, ensure_ascii=False).encode(errors="replace")) or None


def annotation(
    part: str, target: str, parameter: str | None = None, overload: int | None = None, repeat: int = 0
) -> Json:
    """A name in the object's definition: in a `parameter`, an `attribute`, the `return` type, its `bases`, or `any`.

    `repeat` is how often the name comes earlier in the same annotation.
    """
    where = {"part": part, "parameter": parameter, "overload": overload, "repeat": repeat}
    return {"kind": "annotation", "target": target, **where}
