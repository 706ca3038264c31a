"""Keeps a copy of each intersphinx inventory, to spare the download and to stand in when its host fails."""

from __future__ import annotations

import io
import json
import os
import posixpath
import shutil
import sys
import threading
import time
import zlib
from concurrent.futures import Future
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlsplit

from ..compat import listeners
from ..protocol import Request
from ..trace import digests, routing
from .session import Session

if TYPE_CHECKING:
    from sphinx.application import Sphinx

_DAY = 86400
# Seconds to wait for a host where `intersphinx_timeout` is not set, and Sphinx would wait for ever.
_PATIENCE_WITH_COPY, _PATIENCE = 10, 30


class Copy(NamedTuple):
    fetched: int
    moved_to: str | None
    content: bytes


def must_fetch(request: Request) -> bool:
    return not request.demands.keys().isdisjoint(("refetch", "plain"))


def install(session: Session) -> None:
    def load(load_mappings: Any, app: Sphinx) -> None:
        module = sys.modules[load_mappings.__module__]
        host = _Host(session, module.requests)
        vars(module)["requests"] = host
        try:
            load_mappings(app)
        finally:
            vars(module)["requests"] = host.real
        host.settle()

    def wrap(*_: object) -> None:
        listeners.wrap(session.app, "builder-inited", "sphinx.ext.intersphinx.load_mappings", load)

    session.app.connect("config-inited", wrap, priority=0)


class _Host:
    """Takes the place of Sphinx's `requests`. Threads call `get`, so all files are read before and written after."""

    def __init__(self, session: Session, real: Any) -> None:
        app = self.app = session.app
        self.recorder = session.recorder
        self.session, self.request, self.real = session, session.request, real
        # For each place that an inventory is looked for, the project's name, its address and all its places.
        self.projects: dict[str, tuple[str, str, list[str]]] = {}
        for name, (uri, given) in app.config.intersphinx_mapping.values():
            places = [place or posixpath.join(uri, "objects.inv") for place in given]
            with routing.paused():
                places = [it for it in places if "://" in it or os.path.isfile(os.path.join(app.srcdir, it))]
            self.projects.update({place: (name, uri, places) for place in places if "://" in place})
        self.copies = {url: copy for url in self.projects if (copy := self._read(url))}
        self.fetched: dict[str, Copy] = {}
        self.used: dict[str, tuple[Copy, str | None]] = {}  # with why the host could not be used

    def get(self, url: str, **options: Any) -> Any:
        self.session.asked_for_inventory = True
        limit, copy = self.app.config.intersphinx_cache_limit, self.copies.get(url)
        if copy and not must_fetch(self.request) and (limit < 0 or 0 <= time.time() - copy.fetched < limit * _DAY):
            self.used[url] = copy, None
            return _response(url, copy)
        # The project's own alternatives come first.
        places = self.projects[url][2] if url in self.projects else [url]
        spare = next(filter(None, map(self.copies.get, places)), None) if url == places[-1] else None
        patience = options.get("timeout") or (_PATIENCE_WITH_COPY if spare else _PATIENCE)
        try:
            copy = self._download(url, {**options, "timeout": patience})
            failure = None if _is_inventory(copy.content) else "it sent something else"
        except Exception as error:
            if not spare:
                raise
            status = getattr(getattr(error, "response", None), "status_code", None)
            cause = "it sent something else" if isinstance(error, zlib.error) else type(error).__name__
            copy, failure = spare, f"it answered {status}" if status else cause
        if not failure:
            self.fetched[url] = copy
        elif spare:
            self.used[url] = (copy := spare), failure
        return _response(url, copy)

    def _download(self, url: str, options: dict[str, Any]) -> Copy:
        """The timeout of `requests` is for each read, which a host that trickles never reaches."""
        result: Future[Copy] = Future()

        def download() -> None:
            try:
                with self.real.get(url, **options) as answer:
                    answer.raise_for_status()
                    result.set_result(Copy(int(time.time()), answer.url if answer.url != url else None, answer.content))
            except Exception as error:
                result.set_exception(error)

        thread = threading.Thread(target=download, daemon=True)
        thread.start()
        thread.join(3 * options["timeout"] if isinstance(options["timeout"], (int, float)) else None)
        if not result.done():
            raise TimeoutError("the download did not end")
        return result.result()

    def settle(self) -> None:
        for url, copy in self.fetched.items():
            self._write(url, copy)
        # Sphinx 9 keeps each download too, but by the project's name alone, whatever its address.
        with routing.paused():
            shutil.rmtree(os.path.join(self.app.doctreedir, "__intersphinx_cache__"), ignore_errors=True)
        table = getattr(self.app.env, "intersphinx_cache", {})
        for url, (copy, failure) in sorted(self.used.items()):
            name, uri, _ = self.projects[url]
            if uri in table:  # so that Sphinx asks again when the copy is old, or its host has failed
                table[uri] = name, -1 if failure else copy.fetched, table[uri][2]
            if failure:
                day, host = time.strftime("%Y-%m-%d", time.gmtime(copy.fetched)), urlsplit(url).hostname
                self.recorder.note(
                    f"{host} gave no inventory for `{name}` ({failure}), so the copy of {day} is used",
                    "builds try again while the copy is older than `intersphinx_cache_limit`, and with `--refresh`",
                )
                self.recorder.current().inputs.add(
                    ("unknowable", "an inventory could not be fetched in the last build")
                )
        if self.projects and self.app.config.intersphinx_cache_limit == 0:
            self.recorder.current().inputs.add(("unknowable", "`intersphinx_cache_limit` is 0"))

    def _path(self, url: str) -> str:
        """An address may hold a password."""
        return os.path.join(self.request.inventories, digests.of_text(url))

    def _read(self, url: str) -> Copy | None:
        with routing.paused(), suppress(OSError, ValueError, TypeError), open(self._path(url), "rb") as file:
            fetched, moved_to, checksum = json.loads(file.readline())
            content = file.read()
            return Copy(int(fetched), moved_to, content) if zlib.crc32(content) == checksum else None
        return None

    def _write(self, url: str, copy: Copy) -> None:
        path, header = self._path(url), [copy.fetched, copy.moved_to, zlib.crc32(copy.content)]
        with routing.paused(), suppress(OSError):
            os.makedirs(self.request.inventories, exist_ok=True)
            with open(f"{path}.new", "wb") as file:
                file.write(f"{json.dumps(header)}\n".encode() + copy.content)
            os.replace(f"{path}.new", path)


def _is_inventory(content: bytes) -> bool:
    """One that was cut short is an error. Older Sphinx would take it for a small one, and keep it for days."""
    opening, *_, entries = [*content.split(b"\n", 4), b""][:5]
    if opening.rstrip() != b"# Sphinx inventory version 2":
        return opening.rstrip() == b"# Sphinx inventory version 1"
    zlib.decompress(entries)
    return True


def _response(url: str, copy: Copy) -> Any:
    import requests
    import urllib3

    response = requests.Response()
    response.status_code, response.url = 200, copy.moved_to or url
    response.raw = urllib3.HTTPResponse(io.BytesIO(copy.content), preload_content=False)
    return response
