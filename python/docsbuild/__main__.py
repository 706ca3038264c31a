"""`python -m docsbuild`: runs the binary, which takes this interpreter for the one that it is installed in."""

import os
import signal
import subprocess
import sys

from . import find_binary


def main() -> int:
    try:
        argv = [str(find_binary()), *sys.argv[1:]]
    except FileNotFoundError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    os.environ["DOCSBUILD_LAUNCHER"] = sys.executable
    if os.name != "nt":
        os.execv(argv[0], argv)
    # Windows cannot replace a process. Ctrl-C reaches the binary too, which decides the status.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(argv)


if __name__ == "__main__":
    sys.exit(main())
