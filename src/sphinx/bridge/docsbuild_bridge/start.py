"""The entry point."""

from __future__ import annotations


def run() -> None:
    from .main import main

    main()
