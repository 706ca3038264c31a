"""The benchmark's stopwatch, for a command and for a server."""

import contextlib
import http.client
import os
import signal
import socket
import subprocess
import sys
import time
from dataclasses import dataclass, field
from typing import NamedTuple

# A child inherits its parent's peak memory, so a parent that has loaded nothing starts it.
LAUNCHER = """
import os, sys, time
began = time.perf_counter()
child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=[(os.POSIX_SPAWN_DUP2, 2, 1)])
_, status, usage = os.wait4(child, 0)
print(os.waitstatus_to_exitcode(status), time.perf_counter() - began, usage.ru_maxrss)
"""
RSS_PER_MEGABYTE = 1 << 20 if sys.platform == "darwin" else 1 << 10
PATIENCE = 900


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # of the largest process


@dataclass
class Table:
    header: list
    rows: list = field(default_factory=list)
    misses: list = field(default_factory=list)


def variables():
    return {"LANG": "C.UTF-8", **{name: os.environ[name] for name in ("PATH", "HOME") if name in os.environ}}


def timed(argv, cwd, statuses=(0,)):
    launcher = [sys.executable, "-I", "-S", "-c", LAUNCHER]
    done = subprocess.run([*launcher, *argv], cwd=cwd, env=variables(), capture_output=True, text=True, check=False)
    if done.returncode or int(done.stdout.split()[0]) not in statuses:
        sys.exit(f"{' '.join(map(str, argv))} failed in {cwd}:\n{done.stderr[-4000:]}")
    _, seconds, memory = map(float, done.stdout.split())
    return Cost(seconds, memory / RSS_PER_MEGABYTE)


def seconds_text(seconds):
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.2f} s"


@contextlib.contextmanager
def server(argv, cwd):
    """Runs a command that takes `--port`, and gives a function that times the wait for a text on a page."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([*argv, "--port", str(port)], cwd=cwd, env=variables(), start_new_session=True, **quiet)

    def shows(page, text):
        try:
            with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)) as connection:
                connection.request("GET", f"/{page}")
                return text.encode() in connection.getresponse().read()
        except (OSError, http.client.HTTPException):
            return False

    def wait_for(page, text):
        began = time.perf_counter()
        while not shows(page, text):
            if process.poll() is not None or time.perf_counter() - began > PATIENCE:
                sys.exit(f"{argv[0]} never served {text!r} on {page}")
            time.sleep(0.02)
        return time.perf_counter() - began

    try:
        yield wait_for
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
