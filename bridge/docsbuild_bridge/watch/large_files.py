"""Python files whose size matters: the driver parses a large one only on demand, and none past the limit."""

from __future__ import annotations

import os
import subprocess

from ..trace import routing
from . import failure

#: `MAX_BYTES` in `src/python/source.rs`.
_LIMIT_IN_MIB = 32
#: `FLAG` in `src/index/large.rs`.
FACTS_FLAG = "--print-facts-for-the-bridge"


def refuse_past_limit(path: str) -> None:
    """For a file that the docs need. Compiling or parsing it could take all the memory that the machine has."""
    try:
        with routing.paused():
            size = os.path.getsize(path)
    except OSError:
        return
    if size > _LIMIT_IN_MIB << 20:
        failure.stop(
            f"the docs need {path}, which is larger than {_LIMIT_IN_MIB} MiB",
            "move its data to a file that is not Python; if no page shows it, name it in `autodoc_mock_imports`",
        )


def facts_of(path: str, command: list[str]) -> bytes:
    """Asks another process, since a forked worker cannot ask the driver. See `src/index/large.rs`."""
    refuse_past_limit(path)
    try:
        with routing.paused():
            return subprocess.run([*command, path], stdout=subprocess.PIPE, check=True).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        failure.stop(
            f"the docs need {path}, which could not be parsed: {error}",
            "parsing takes some 70 times a file's size in memory; free some, or split the file",
        )
