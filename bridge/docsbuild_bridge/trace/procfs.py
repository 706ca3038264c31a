"""What Linux says of a process. Elsewhere, or of one that is gone, each answer is empty."""

from __future__ import annotations

import os
import re
import sys
from contextlib import suppress
from typing import NamedTuple

from . import routing

_FUTEX_CALLS = {"x86_64": 202, "aarch64": 98, "riscv64": 98, "loongarch64": 98, "ppc64le": 221, "s390x": 238}
_FUTEX = str(_FUTEX_CALLS.get(os.uname().machine)) if sys.platform == "linux" and sys.maxsize > 2**32 else None
_FUTEX_PRIVATE = 128
_FUTEX_COMMAND = 127
_FUTEX_WAITS = (0, 9)
_unwatched_stat = os.stat

is_available = sys.platform == "linux" and os.path.isdir(f"/proc/{os.getpid()}/task")


class Thread(NamedTuple):
    awaits_a_thread: bool  # with no timeout, and only another of its process can wake it
    switches: int  # grows whenever it has run


def _read(path: str) -> str:
    with suppress(OSError), routing.paused(), open(path, "rb") as file:
        return file.read().decode("latin-1")
    return ""


def _list(path: str) -> list[str]:
    with suppress(OSError), routing.paused():
        return os.listdir(path)
    return []


def own_thread_count() -> int:
    """Cheap enough to ask at every import."""
    try:
        return _unwatched_stat("/proc/self/task").st_nlink - 2 if is_available else 1
    except OSError:
        return 1


def threads_of(process: int) -> list[int]:
    return [int(name) for name in _list(f"/proc/{process}/task")] if is_available else []


def thread(process: int, number: int) -> Thread:
    folder = f"/proc/{process}/task/{number}"
    call, status = _read(f"{folder}/syscall").split(), _read(f"{folder}/status")
    waits = False
    if len(call) > 4 and call[0] == _FUTEX and "State:\tS" in status:
        operation, timeout = int(call[2], 16), int(call[4], 16)
        waits = bool(operation & _FUTEX_PRIVATE) and operation & _FUTEX_COMMAND in _FUTEX_WAITS and not timeout
    return Thread(waits, sum(map(int, re.findall(r"ctxt_switches:\s*(\d+)", status))))


def processor_seconds(process: int) -> float:
    """With those of all its descendants, living or waited for."""
    # The fields after the name, which may hold anything.
    fields = {it: _read(f"/proc/{it}/stat").rpartition(")")[2].split() for it in _list("/proc") if it.isdigit()}
    family = [str(process)]
    for member in family:
        family += [it for it in fields if fields[it][1:2] == [member] and it not in family]
    ticks = sum(int(field) for member in family for field in fields.get(member, [])[11:15])
    return ticks / os.sysconf("SC_CLK_TCK") if ticks else 0


def files_being_written(process: int) -> set[str]:
    """Those that it has open to write them anew, and not to add to them or update them."""
    found = set()
    for number in _list(f"/proc/{process}/fd"):
        flags = re.search(r"flags:\s*(\d+)", _read(f"/proc/{process}/fdinfo/{number}"))
        if flags and int(flags[1], 8) & (os.O_WRONLY | os.O_APPEND) == os.O_WRONLY:
            with suppress(OSError), routing.paused():
                found.add(os.readlink(f"/proc/{process}/fd/{number}"))
    return found
