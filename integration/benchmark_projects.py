"""The benchmark on a published project: each scenario with sphinx-build and with docsbuild, in turn on one tree."""

import functools
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
import zlib
from pathlib import Path

from benchmark_clock import Table, seconds_text, server, timed
from harness import Site, find_python, make_environment

SCENARIOS = {
    "noop": "Nothing changed",
    "checkout": "Fresh checkout, build folder restored",
    "body_edit": "Function body edited",
    "docstring_edit": "Docstring edited",
    "page_edit": "Page edited",
    "heading_edit": "Heading added",
    "function_edit": "Function added",
    "conf_edit": "A setting for `linkcheck` added to `conf.py`",
    "serve": "Docstring edited, under `serve`",
    "autobuild": "The same, against sphinx-autobuild",
    "history": "Twenty files of a later release, one by one",
    "cold": "Cold `html`",
    "check": "Cold `check`, against Sphinx's cold `html`",
}
AUTOBUILD = "sphinx-autobuild==2025.8.25"
MOST_MEMORY = 1.5
HISTORY_STEPS = 20
# A person reads the page before the next edit, and a server may use that time.
READING_SECONDS = 8


def toggle(root, edits):
    """Make the edit, or undo it if it is made, and return the text that is now there."""
    for edit in edits if isinstance(edits, list) else [edits]:
        path = root / edit["file"]
        text = path.read_text(encoding="utf-8")
        old, new = (edit["new"], edit["old"]) if edit["new"] in text else (edit["old"], edit["new"])
        assert old in text, f"{path} lacks {old!r}"
        path.write_text(text.replace(old, new, 1), encoding="utf-8")
    return new


class Subject:
    """A project's tree, which every scenario starts from afresh or edits back and forth."""

    def __init__(self, binary, folder, case):
        self.case, self.root, self.pristine = case, folder / "tree", folder / "pristine"
        interpreter = find_python("3.12") or sys.exit("the benchmark needs Python 3.12")
        python = make_environment(folder / "venv", interpreter, [*case["requirements"], AUTOBUILD, "pip"])
        self.python = python
        self.fetch(case["sdist"], self.pristine)
        install = [sys.executable, "-m", "uv", "-q", "pip", "install", "--compile-bytecode", "-p", python]
        subprocess.run([*install, "-e", self.reset()], check=True)
        self.build_dir, self.plain_out = self.root / case["docs"] / "_build", folder / "plain"
        self.plain = [python.with_name("sphinx-build"), "-q", "-j", "auto", case["docs"], self.plain_out]
        self.autobuild = [python.with_name("sphinx-autobuild"), *self.plain[1:], "--watch", case["package"]]
        self.ours = lambda command: [binary, command, "--python", python]

    def fetch(self, sdist, target):
        if target.exists():
            return target
        with tempfile.TemporaryDirectory() as scratch:
            download = ["download", "-q", "--no-deps", "--no-binary", sdist.partition("==")[0], "-d", scratch, sdist]
            subprocess.run([self.python, "-m", "pip", *download], check=True)
            with tarfile.open(next(Path(scratch).glob("*.tar.gz"))) as archive:
                archive.extractall(Path(scratch, "tree"), filter="data")
            [tree] = Path(scratch, "tree").iterdir()
            with (tree / self.case["docs"] / "conf.py").open("a", encoding="utf-8") as conf:
                conf.write(self.case["conf_append"])
            return Path(shutil.move(tree, target))

    def reset(self):
        """New files with new times, and nothing that a build made."""
        shutil.rmtree(self.root, ignore_errors=True)
        return shutil.copytree(self.pristine, self.root, symlinks=True, copy_function=shutil.copy)

    def check_out_again(self):
        saved = self.root.with_name("saved")
        shutil.rmtree(saved, ignore_errors=True)
        self.build_dir.rename(saved)
        self.reset()
        shutil.copytree(saved, self.build_dir, copy_function=shutil.copy)

    def later_files(self):
        """Brings in each changed page or module of a later release, in a mixed order, unless the import then fails.

        Gives the way to take each back.
        """
        later = self.fetch(self.case["later_sdist"], self.root.with_name("later"))
        pages = (path for path in (later / self.case["docs"]).rglob("*") if path.suffix in (".rst", ".md"))
        found = [*pages, *(later / self.case["package"]).rglob("*.py")]
        names = (path.relative_to(later) for path in found if "tests" not in path.parts)
        imports = [self.python, "-B", "-c", f"import {Path(self.case['package']).name}"]
        for name in sorted(names, key=lambda name: zlib.crc32(bytes(name))):
            path, pristine, text = self.root / name, self.pristine / name, (later / name).read_bytes()
            if pristine.exists() and pristine.read_bytes() != text:
                before = path.read_bytes()
                path.write_bytes(text)
                if subprocess.run(imports, capture_output=True, check=False).returncode == 0:
                    yield functools.partial(path.write_bytes, before)
                else:
                    path.write_bytes(before)

    def history(self):
        """Total seconds of sphinx-build and of docsbuild."""
        pairs = []
        for take_back in self.later_files():
            try:
                ours = timed(self.ours("html"), self.root).seconds
            except SystemExit:  # autosummary fails on a page that lists a module which is yet to come
                timed(self.plain, self.root, statuses=(2,))
                take_back()
                self.paired("noop", 1)
                continue
            pairs.append((timed(self.plain, self.root).seconds, ours))
            if len(pairs) == HISTORY_STEPS:
                break
        return tuple(map(sum, zip(*pairs, strict=True)))

    def cold(self, rounds, checks):
        """The best of each, since noise only ever adds: sphinx-build's, `check`'s and `html`'s."""
        plain, check, html = [], [], []
        for _ in range(rounds):
            shutil.rmtree(self.plain_out, ignore_errors=True)
            plain.append(timed(self.plain, self.reset()))
            if checks:
                check.append(timed(self.ours("check"), self.reset(), statuses=(0, 1)))
            html.append(timed(self.ours("html"), self.reset()))
        return min(plain), min(check, default=None), min(html)

    def paired(self, kind, rounds):
        """Median seconds of sphinx-build and of docsbuild."""
        theirs, ours = [], []
        for _ in range(rounds):
            if kind != "noop":
                toggle(self.root, self.case[kind])
            ours.append(timed(self.ours("html"), self.root).seconds)
            theirs.append(timed(self.plain, self.root).seconds)
        return statistics.median(theirs), statistics.median(ours)

    def served(self, argv, rounds, when_idle=lambda: None):
        """Median seconds from saving a docstring until the server has the new page."""
        page, waits = self.case["docstring_edit"]["page"], []
        with server(argv, self.root) as wait_for:
            wait_for(page, "</html>")
            time.sleep(READING_SECONDS)
            for _ in range(rounds):
                waits.append(wait_for(page, toggle(self.root, self.case["docstring_edit"])))
                time.sleep(READING_SECONDS)
                when_idle()
        return statistics.median(waits)


def measure(binary, folder, case, scenarios, rounds):
    subject, table, seconds = (
        Subject(binary, folder, case),
        Table(["Scenario", "Sphinx", "docsbuild", "Ratio", "Goal"]),
        {},
    )
    wanted = {kind for kind in scenarios if ("serve" if kind == "autobuild" else kind) in case["goals"]}

    cold_rounds = min(rounds, case["cold_rounds"]) if wanted & {"cold", "check"} else 1
    plain, check, html = subject.cold(cold_rounds, "check" in wanted)
    seconds["cold"], seconds["check"] = (plain.seconds, html.seconds), (plain.seconds, check and check.seconds)
    table.misses += Site.read(subject.build_dir / "html").differences(Site.read(subject.plain_out))[:10]
    if "checkout" in wanted:
        # sphinx-build reads and writes everything again, so its cold time stands for it.
        subject.check_out_again()
        seconds["checkout"] = plain.seconds, timed(subject.ours("html"), subject.root).seconds

    edits = {kind for kind in wanted if kind == "noop" or kind.endswith("_edit")}
    if edits or wanted & {"serve", "autobuild", "history"}:
        # Both catch up with the new files' times.
        subject.paired("noop", 1)
    for kind in sorted(edits):
        seconds[kind] = subject.paired(kind, rounds)
    if wanted & {"serve", "autobuild"}:
        # In turn, as for the other edits, so that a machine whose speed drifts slows both alike.
        theirs = []
        served = subject.served(
            subject.ours("serve"), rounds, lambda: theirs.append(timed(subject.plain, subject.root).seconds)
        )
        seconds["serve"] = statistics.median(theirs), served
        if "autobuild" in wanted:
            seconds["autobuild"] = subject.served(subject.autobuild, rounds), served
    if "history" in wanted:  # last, since it is not undone
        seconds["history"] = subject.history()

    for kind in (kind for kind in SCENARIOS if kind in wanted):
        (theirs, ours), goal = seconds[kind], case["goals"].get(kind)
        times = map(seconds_text, (theirs, ours))
        table.rows.append([SCENARIOS[kind], *times, f"{theirs / ours:.1f}x", f"{goal}x" if goal else ""])
        if goal and theirs / ours < goal:
            table.misses.append(f"{kind} is {theirs / ours:.2f}x, and the goal {goal}x")
    if "cold" in wanted:
        memory = html.megabytes / plain.megabytes
        sizes = (f"{cost.megabytes:.0f} MB" for cost in (plain, html))
        table.rows.append(["Peak memory, cold `html`", *sizes, f"{memory:.2f} of Sphinx's", f"at most {MOST_MEMORY}"])
        if memory > MOST_MEMORY:
            table.misses.append(f"it takes {memory:.2f}x the memory")
    return table
