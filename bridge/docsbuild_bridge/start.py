"""The entry point. It has the rest of the bridge compiled through the code cache, which survives any damage."""

from __future__ import annotations

import os

from .trace.code_cache import CodeCache


def run(compiled_for_all: str) -> None:
    bridge = os.path.dirname(os.path.abspath(__file__))
    cache = os.path.dirname(os.path.dirname(bridge))
    code = CodeCache(os.path.join(cache, "code"), bridge, compiled_for_all)
    code.install()

    from .main import main

    main(code)
