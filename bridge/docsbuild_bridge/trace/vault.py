"""Keeps secrets out of Sphinx's pickles, where any extension may have put a setting or a variable.

Nothing can tell a secret from other text, so each pickle is encrypted whole: with the driver's key, and with the
variables whose values it holds. `src/inputs/vault.rs` says who can have that key.
"""

from __future__ import annotations

import os
import pickle
from typing import Any
from urllib.parse import quote, quote_plus

from ..protocol import Request
from . import cipher, routing

# A shorter value is in most files by chance.
_SHORTEST_SECRET = 6

variables_read: set[str] = set()
_variables = dict(os.environ)  # as they were before the project's code could change them
_settings: list[bytes] = []


def unlock(request: Request) -> None:
    _settings[:] = [bytes(request.key)]


def variable(name: str) -> str | None:
    return _variables.get(name)


class Concealed:
    """Unpickles as the value itself, so Sphinx and extensions load the file as they always do."""

    def __init__(self, value: object) -> None:
        plain = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self.names = sorted(name for name in variables_read.copy() if _holds(plain, _variables.get(name, "")))
        self.data = cipher.encrypt(_key(self.names), plain)

    def __reduce__(self) -> tuple[Any, ...]:
        return _reveal, (self.names, self.data)


def _reveal(names: list[str], data: bytes) -> Any:
    variables_read.update(names)  # the value may be saved again by a build in which nothing asks for them
    return pickle.loads(cipher.decrypt(_key(names), data))


def _key(names: list[str]) -> bytes:
    return cipher.key_of(*_settings, *(os.fsencode(_variables.get(name, "")) for name in names))


def _holds(plain: bytes, value: str) -> bool:
    with routing.paused():
        # A folder's name is in every doctree below it, and changes when the project moves.
        if len(value) < _SHORTEST_SECRET or (os.path.isabs(value) and os.path.exists(value)):
            return False
    raw = value.strip().encode("utf-8", "surrogatepass")
    return any(form in plain for form in {raw, quote(raw).encode(), quote(raw, "").encode(), quote_plus(raw).encode()})
