"""Shortens Python's search for a "Did you mean" name. autodoc formats a traceback for every instance attribute."""

from __future__ import annotations

import traceback
from typing import Any

from ..tasks.session import Session
from .guard import expect, replace


def apply(_session: Session) -> None:
    measure = vars(traceback).get("_levenshtein_distance")
    if measure is None:
        return
    expect(measure, "26bafd92")
    edit_cost = vars(traceback)["_MOVE_COST"]

    def distance(one: str, other: str, max_cost: int) -> Any:
        # Each letter of one name that the other has no partner for takes an edit.
        unpaired = other.lower()
        for letter in one.lower():
            unpaired = unpaired.replace(letter, "", 1)
        edits = len(unpaired) + max(0, len(one) - len(other))
        if edits * edit_cost > max_cost and one.isascii() and other.isascii():
            return max_cost + 1
        return measure(one, other, max_cost)

    replace(traceback, "_levenshtein_distance", distance)
