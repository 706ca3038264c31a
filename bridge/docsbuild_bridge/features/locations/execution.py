"""The line of a notebook's cell that raised an exception."""

from __future__ import annotations

import re

from ...tasks.session import Session
from . import borrowed, passages, stack
from .origin import Origin

_COLOUR = re.compile(r"\x1b\[[\d;]*m")
# IPython's traceback begins with the cell that it ran.
_FRAME = re.compile(r"Cell In\s*\[\d+\], line (\d+)")


def failed_cell(session: Session, origin: Origin) -> None:
    """myst-nb stops at the first cell that fails and was not meant to."""
    notebook, path = stack.running_notebook()
    errors = [
        (at, cell, output)
        for at, cell in enumerate(notebook["cells"])
        for output in cell.get("outputs", ())
        if output["output_type"] == "error" and "raises-exception" not in cell["metadata"].get("tags", ())
    ]
    if not errors:
        return
    index, cell, error = errors[0]
    frame = _FRAME.search(_COLOUR.sub("", "\n".join(error["traceback"])))
    lines = cell["source"].strip().split("\n")
    in_cell = min(int(frame[1]), len(lines)) - 1 if frame else 0
    if starts := notebook["metadata"].get("source_map"):  # a notebook that is written in Markdown
        passage, near = passages.of(session, path), starts[index] + in_cell
    else:
        passage, near = borrowed.passage_at(session, path, borrowed.row_of_cell(index + 1) + in_cell)
    if passage and (row := passage.shown.row_of(lines[in_cell], near)) is not None:
        passage.point(origin, passage.shown.row_span(row), bool(frame))
