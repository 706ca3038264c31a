"""Finds the docsbuild binary that this wheel installed."""

from __future__ import annotations

import os
from importlib import metadata
from pathlib import Path

__all__ = ["find_binary"]


def find_binary() -> Path:
    """The installer's own record tells where the binary went, whichever scheme it used."""
    name = "docsbuild.exe" if os.name == "nt" else "docsbuild"
    recorded = [Path(str(file.locate())) for file in metadata.files("docsbuild") or () if file.name == name]
    # `pip install --target` moves the scripts after it has recorded them.
    for path in [*recorded, Path(__file__).parent.parent / "bin" / name]:
        if path.is_file():
            return path.resolve()
    raise FileNotFoundError(f"the {name} binary is missing; install docsbuild again")
