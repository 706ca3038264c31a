"""The entry point. It has the rest of the bridge compiled through the code cache, which survives any damage."""

from __future__ import annotations

import os

from .trace.code_cache import CodeCache


def run() -> None:
    bridge = os.path.dirname(os.path.abspath(__file__))
    cache = os.path.dirname(os.path.dirname(bridge))
    code = CodeCache(os.path.join(cache, "code"), lambda _name, path: path.startswith(bridge))
    code.install()

    from .main import main

    main(code)
