"""Encrypts what the cache must hold and nobody may read from it. The standard library has no cipher but this XOF."""

from __future__ import annotations

import hashlib
import os

_NONCE = _CHECK = 16
_BLOCK = 1 << 18


class WrongKey(OSError):
    """To whoever reads the file, it is as good as absent."""


def key_of(*parts: bytes) -> bytes:
    key = hashlib.blake2b(digest_size=32, person=b"docsbuild key")
    for part in parts:
        key.update(b"%d:" % len(part))
        key.update(part)
    return key.digest()


def encrypt(key: bytes, plain: bytes) -> bytes:
    """It does not guard against damage: each file has a checksum for that."""
    nonce = os.urandom(_NONCE)
    return nonce + _masked(key + nonce, bytes(_CHECK) + plain)


def decrypt(key: bytes, data: bytes) -> bytes:
    plain = _masked(key + data[:_NONCE], data[_NONCE:])
    if plain[:_CHECK] != bytes(_CHECK):
        raise WrongKey("it was saved with another conf.py, other flags or other variables")
    return plain[_CHECK:]


def _masked(seed: bytes, data: bytes) -> bytes:
    blocks = []
    for start in range(0, len(data), _BLOCK):
        block = data[start : start + _BLOCK]
        mask = hashlib.shake_128(seed + start.to_bytes(8, "little")).digest(len(block))
        mixed = int.from_bytes(block, "little") ^ int.from_bytes(mask, "little")
        blocks.append(mixed.to_bytes(len(block), "little"))
    return b"".join(blocks)
