"""A running `docsbuild serve`, and a headless Chromium to look at it with."""

import contextlib
import http.client
import json
import os
import queue
import shutil
import signal
import subprocess
import threading
import time
from urllib.parse import urlsplit

from harness import BINARY

PATIENCE = 120


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def stop(process):
    """Ends a process that has a session of its own, and all that it started."""
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


class Served:
    def __init__(self, project, *args):
        self.project, self.messages = project, queue.Queue()
        self.log = project.scratch / "serve.txt"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [BINARY, "serve", *args, "--port", "0", "--python", project.python, "--message-format", "json"],
                cwd=project.root,
                env=project.variables(),
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,
            )
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self):
        for line in self.process.stdout:
            self.messages.put(json.loads(line))
        self.messages.put(None)

    def __enter__(self):
        try:
            self.url = self.next(lambda message: message["type"] == "serving")["url"]
        except BaseException:
            stop(self.process)
            raise
        self.port = urlsplit(self.url).port
        return self

    def __exit__(self, *_):
        stop(self.process)

    def next(self, wanted):
        while True:
            message = self.messages.get(timeout=PATIENCE)
            assert message, self.log.read_text()
            if wanted(message):
                return message

    def rebuilt(self):
        """The summary of the next build, or its error."""
        return self.next(lambda message: message["type"] == "summary" or message.get("level") == "error")

    def rebuilds(self):
        """How many have begun, after a pause in which a needless one would have."""
        time.sleep(0.8)
        return self.log.read_text().count("Changed ")

    def request(self, path, method="GET", **headers):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)) as connection:
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            response.body = response.read()
            return response

    def text(self, path):
        return self.request(path).body.decode()


class Browser:
    """One tab, driven through Chromium's debugging pipe."""

    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)

    def __init__(self, profile):
        flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
        flags += ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]
        flags += ["--remote-debugging-pipe", f"--user-data-dir={profile}"] + ["--no-sandbox"] * (os.geteuid() == 0)
        # Chromium takes commands on descriptor 3 and answers on 4.
        self.process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", self.program, *flags, "about:blank"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )
        self.sent, self.unread, self.session = 0, b"", {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        stop(self.process)

    def call(self, method, **params):
        self.sent += 1
        command = {"id": self.sent, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(command).encode() + b"\0")
        while True:
            while b"\0" not in self.unread:
                more = self.process.stdout.read(1 << 16)
                assert more, "Chromium ended"
                self.unread += more
            message, _, self.unread = self.unread.partition(b"\0")
            if (answer := json.loads(message)).get("id") == self.sent:
                return answer.get("result", {})

    def open(self, url):
        tab = self.call("Target.createTarget", url=url)["targetId"]
        self.session = {"sessionId": self.call("Target.attachToTarget", targetId=tab, flatten=True)["sessionId"]}

    def value(self, expression):
        """None while the page is being replaced."""
        return self.call("Runtime.evaluate", expression=expression, returnByValue=True).get("result", {}).get("value")
