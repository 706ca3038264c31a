"""What every integration test uses: Sphinx environments, scratch projects, and the two tools."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
import tomllib
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from unittest import SkipTest

from filelock import FileLock

REPOSITORY = Path(__file__).resolve().parent.parent
IS_WINDOWS = os.name == "nt"
BINARY = Path(os.environ.get("DOCSBUILD_BINARY", REPOSITORY / f"target/debug/docsbuild{'.exe' * IS_WINDOWS}"))
# An interpreter that has Sphinx and `EXTENSIONS`, to use in place of any that the tests would make.
GIVEN_PYTHON = os.environ.get("DOCSBUILD_TEST_PYTHON")
# A release of Python, such as 3.15, to make the environments with.
GIVEN_VERSION = os.environ.get("DOCSBUILD_TEST_VERSION")
# Windows cannot start a program without these.
SYSTEM_VARIABLES = ("SYSTEMROOT", "COMSPEC", "PATHEXT", "TEMP", "LOCALAPPDATA", "APPDATA") * IS_WINDOWS
ENVIRONMENTS = Path(os.environ.get("DOCSBUILD_TEST_ENVIRONMENTS", REPOSITORY / "target/environments"))
EXTENSIONS = ["myst-parser", "numpydoc", "sphinx-autodoc-typehints", "autodocsumm", "furo"]
# Each Sphinx, and the Pythons that it runs on, best first.
SPHINXES = {
    "7": ("7.4.7", ["3.9", "3.10", "3.11", "3.12", "3.13"]),
    "8": ("8.2.3", ["3.12", "3.13", "3.11", "3.14"]),
    "9": ("9.2.0", ["3.13", "3.12", "3.14"]),
}
# What the `sphinx-build` script does. Collecting garbage would be a third of its time on these small projects.
JUDGE = """
import atexit, gc, os, sys
gc.disable()
atexit.register(gc.freeze)
sys.path[0] = os.path.dirname(sys.executable)
sys.argv[0] = os.path.join(sys.path[0], "sphinx-build")
from sphinx.cmd.build import main
sys.exit(main(sys.argv[1:]))
"""
LEFT_OUT = os.environ.get("DOCSBUILD_TEST_WITHOUT", "").replace(",", " ").split()
WANTED = [major for major in SPHINXES if major not in LEFT_OUT]


def load_cases(name):
    return tomllib.loads((REPOSITORY / "integration/cases" / f"{name}.toml").read_text(encoding="utf-8"))


@cache
def find_python(version):
    if shutil.which("pyenv"):
        root = Path(subprocess.check_output(["pyenv", "root"], text=True).strip())
        if found := sorted(root.glob(f"versions/{version}.*/bin/python")):
            return str(found[-1])
    found = shutil.which(f"python{version}")
    works = found and subprocess.run([found, "-c", ""], capture_output=True, check=False).returncode == 0
    if not works and version == "{}.{}".format(*sys.version_info):
        return sys.executable
    return found if works else None


@cache
def fetch_python(version):
    """One that few machines have yet."""
    folder = ENVIRONMENTS / f"python{version}"
    if python := find_python(version):
        return python
    if not shutil.which("micromamba"):
        raise SkipTest(f"this needs Python {version}, or micromamba to fetch it")
    ENVIRONMENTS.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{folder}.lock"):
        if not (folder / "bin/python").exists():
            create = ["micromamba", "create", "-qy", "-p", folder, "--override-channels", "-c", "conda-forge"]
            subprocess.run([*create, f"python={version}"], check=True)
    return str(folder / "bin/python")


def make_environment(folder, python, requirements):
    """Make a virtual environment unless it is there already, and return its interpreter."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    stamp, wanted = folder / "made-from.json", json.dumps([python, *requirements])
    with FileLock(f"{folder}.lock"):
        if not stamp.exists() or stamp.read_text() != wanted:
            shutil.rmtree(folder, ignore_errors=True)
            uv = [sys.executable, "-m", "uv", "-q"]
            subprocess.run([*uv, "venv", "-p", python, folder], check=True)
            subprocess.run([*uv, "pip", "install", "--compile-bytecode", "-p", folder, *requirements], check=True)
            stamp.write_text(wanted)
    return folder / ("Scripts/python.exe" if IS_WINDOWS else "bin/python")


def python_for(major):
    """A Python that this Sphinx runs on. Only a Sphinx that was left out by name may go untested."""
    if major in LEFT_OUT:
        raise SkipTest(f"DOCSBUILD_TEST_WITHOUT leaves out Sphinx {major}")
    versions = SPHINXES[major][1]
    if python := next(filter(None, map(find_python, versions)), None):
        return python
    raise LookupError(
        f"Sphinx {major} needs one of Python {', '.join(versions)}: install one, or set DOCSBUILD_TEST_WITHOUT={major}"
    )


@cache
def sphinx_python(major, version=GIVEN_VERSION):
    if GIVEN_PYTHON and major not in LEFT_OUT:
        return Path(GIVEN_PYTHON)
    requirements = [f"sphinx=={SPHINXES[major][0]}", *EXTENSIONS]
    if version and major not in LEFT_OUT:
        return make_environment(ENVIRONMENTS / f"sphinx{major}-on-{version}", fetch_python(version), requirements)
    return make_environment(ENVIRONMENTS / f"sphinx{major}", python_for(major), requirements)


@cache
def named_python(name):
    """The interpreter of one of `cases/environments.toml`."""
    if GIVEN_PYTHON or GIVEN_VERSION:
        raise SkipTest("this needs an environment of its own")
    requirements = load_cases("environments")[name]
    major = requirements[0].removeprefix("sphinx==")[0]
    return make_environment(ENVIRONMENTS / name, python_for(major), requirements)


def comparable(name, raw):
    """Drop what no reader can notice: a BOM, and search words that lead nowhere."""
    if name != "searchindex.js":
        return raw.removeprefix(b"\xef\xbb\xbf")
    index = json.loads(raw[raw.index(b"(") + 1 : raw.rindex(b")")])
    for key in ("terms", "titleterms"):
        index[key] = {word: documents for word, documents in index[key].items() if documents != []}
    return json.dumps(index, sort_keys=True).encode()


@dataclass(frozen=True)
class Site:
    """What a user sees of a build: the files, and the `-w` log."""

    files: dict
    log: str
    printed: str = field(default="", compare=False)  # by a clean build

    @classmethod
    def read(cls, out, log=None):
        paths = {path.relative_to(out).as_posix(): path for path in out.rglob("*") if path.is_file()}
        files = {
            name: comparable(name, path.read_bytes())
            for name, path in paths.items()
            if not name.startswith((".doctrees/", ".buildinfo"))
        }
        return cls(files, log.read_text(encoding="utf-8") if log and log.exists() else "")

    @property
    def warnings(self):
        return [line for line in self.log.splitlines() if re.search(r"\b(WARNING|ERROR|CRITICAL|SEVERE): ", line)]

    def differences(self, clean):
        found = [f"differs: {n}" for n in self.files.keys() & clean.files.keys() if self.files[n] != clean.files[n]]
        found += [f"left over: {name}" for name in self.files.keys() - clean.files.keys()]
        found += [f"missing: {name}" for name in clean.files.keys() - self.files.keys()]
        if self.warnings != clean.warnings:
            found.append(f"warnings are {self.warnings}, not {clean.warnings}")
        return sorted(found)


@dataclass(frozen=True)
class Build:
    """One finished docsbuild command, run with JSON messages."""

    summary: dict
    diagnostics: list
    notes: list
    stderr: str
    out: Path | None
    site: Site


class SphinxFailed(Exception):
    """Plain sphinx-build cannot build these files."""


class Project:
    """A project in a scratch folder."""

    home = Path.home()

    def __init__(self, scratch, python, name="project"):
        self.scratch, self.python, self.root = scratch, python, scratch / name
        self.root.mkdir(parents=True, exist_ok=True)

    def write(self, files):
        for name, content in files.items():
            path = self.root / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return self

    def create(self, files):
        """Lay the project out afresh, backdated so that any edit moves an mtime."""
        shutil.rmtree(self.root)
        self.write(files)
        past = time.time() - 3600
        for name in files:
            os.utime(self.root / name, (past, past))
        return self

    def replace(self, name, old, new):
        text = (self.root / name).read_bytes().decode()
        assert text.count(old) == 1, f"{old!r} must occur once in {name}"
        return self.write({name: text.replace(old, new)})

    def variables(self, extra=None):
        inherited = {name: os.environ[name] for name in ("PATH", *SYSTEM_VARIABLES)}
        return {
            **inherited,
            "USERPROFILE" if IS_WINDOWS else "HOME": str(self.home),
            "LANG": "C.UTF-8",
            **(extra or {}),
        }

    @property
    def sphinx_build(self):
        script = shutil.which("sphinx-build", path=self.python.parent)
        return [script] if script else [self.python, "-P", "-m", "sphinx"]

    def run(self, *args, env=None, cwd="."):
        """Run docsbuild with exactly these arguments."""
        return subprocess.run(
            [BINARY, *args],
            cwd=self.root / cwd,
            env=self.variables(env),
            capture_output=True,
            encoding="utf-8",
            timeout=600,
            check=False,
        )

    def build(self, command="html", *args, env=None, status=0):
        log = self.scratch / "warnings.txt"
        log.unlink(missing_ok=True)
        done = self.run(command, "--python", self.python, "--message-format", "json", "-w", log, *args, env=env)
        assert done.returncode == status, done.stderr + done.stdout
        messages = [json.loads(line) for line in done.stdout.splitlines()]
        [summary] = [message for message in messages if message["type"] == "summary"]
        found = [message for message in messages if message["type"] == "diagnostic"]
        out = summary["out_dir"] and self.root / summary["out_dir"]
        return Build(
            summary,
            [message for message in found if message["level"] != "note"],
            [message for message in found if message["level"] == "note"],
            done.stderr,
            out,
            Site.read(out or self.scratch / "no site", log),
        )

    def clean_build(self, files, *args, builder="html", env=None):
        """What plain sphinx-build makes of `files`, at this project's path, since pages and warnings hold paths."""
        aside, out, log = self.scratch / "aside", self.root / "docs/_build" / builder, self.scratch / "clean.txt"
        self.root.rename(aside)
        try:
            self.root.mkdir()
            self.write(files)
            argv = [self.python, "-c", JUDGE, "-b", builder, "-q", "--no-color", "-w", log, *args]
            done = subprocess.run(
                [*argv, "-d", self.root / "docs/_build/doctrees", "docs", out],
                cwd=self.root,
                env=self.variables(env),
                capture_output=True,
                errors="replace",
                check=False,
            )
            if done.returncode:
                raise SphinxFailed(done.stderr)
            return replace(Site.read(out, log), printed=done.stderr)
        finally:
            shutil.rmtree(self.root)
            aside.rename(self.root)
