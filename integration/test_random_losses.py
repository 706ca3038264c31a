"""Random mixes of users' files, links, hooks, builds, kills and `clean` never lose a byte of the user's."""

import os
import random
import shutil
import subprocess

import pytest
from harness import BINARY

FIRST, LAST = map(int, os.environ.get("DOCSBUILD_SEEDS", "0-3").split("-"))
ACTIONS = 22
OUT = "docs/_build/html"
PAGES = ["guide", "faq", "parts/bolt"]
CONF = """
import os, shutil, signal, subprocess
from pathlib import Path
html_theme = "basic"
html_extra_path = ["extra"]

def mine(out):
    return [it for it in out.rglob("mine*") if it.is_file() and not it.is_symlink()]

def append(path):
    with open(path, "a") as file:
        file.write("+")

def rewrite(path):
    text = path.read_text()
    path.unlink()
    path.write_text(text)

def link(out):
    if not os.path.lexists(out / "linked"):
        os.symlink("../../../keep", out / "linked")

def hook(app, *_):
    out = Path(app.outdir)
    out.mkdir(exist_ok=True)
    {hook}

def stop(*_):
    os.killpg(0, signal.SIGKILL)

def setup(app):
    app.connect({event!r}, hook)
    if event := os.environ.get("STOP_AT"):
        app.connect(event, stop, priority=900)
"""
HOOKS = [
    "pass",
    "[os.utime(it) for it in out.rglob('*') if it.exists()]",
    "[append(it) for it in mine(out)]",
    "[rewrite(it) for it in mine(out)]",
    "[subprocess.run(['touch', it]) for it in mine(out)]",
    "link(out); (out / 'linked/by-hook').write_text('')",
    "(out / 'demo').exists() or shutil.copytree(Path(app.srcdir, 'extra'), out / 'demo')",
    "os.system(f'mkdir -p {out}/demo; cp {app.srcdir}/index.rst {out}/demo')",
]
EVENTS = ["builder-inited", "env-updated", "build-finished"]
STOPS = ["source-read", "html-page-context", "html-collect-pages", "build-finished"]


class Sequence:
    def __init__(self, project, seed):
        self.project, self.random, self.story = project, random.Random(seed), []
        self.mine = {}  # each of the user's files, by its real path, with the text that it must still start with
        self.links = {}
        self.write("docs/index.rst", "Shop\n====\n\n.. toctree::\n   :glob:\n\n   **\n")
        self.write("docs/extra/robots.txt", "\n")
        self.write("keep/film.txt", "film")
        for page in PAGES:
            self.write(f"docs/{page}.rst", "Page\n====\n")
        subprocess.run(["git", "init", "-q"], cwd=project.root, check=True)
        self.change_hook()

    def write(self, name, text):
        self.project.write({name: text})
        self.mine[(self.project.root / name).resolve()] = text

    def run(self, *args, env=None):
        return subprocess.run(
            [BINARY, *args],
            cwd=self.project.root,
            env=self.project.variables({"DOCSBUILD_PYTHON": str(self.project.python), **(env or {})}),
            capture_output=True,
            text=True,
            start_new_session=True,
            timeout=600,
            check=False,
        )

    def build(self):
        done = self.run("html")
        assert done.returncode == 0, (self.story, done.stderr)

    def kill(self):
        event = self.random.choice(STOPS)
        assert self.run("html", "-E", env={"STOP_AT": event}).returncode < 0, self.story
        return event

    def clean(self):
        assert self.run("clean").returncode == 0, self.story

    def change_hook(self):
        hook, event = self.random.choice(HOOKS), self.random.choice(EVENTS)
        self.write("docs/conf.py", CONF.format(hook=hook, event=event))
        return event, hook

    def add_a_file(self):
        folder = self.random.choice(
            [OUT, f"{OUT}/parts", f"{OUT}/_static", f"{OUT}/demo", f"{OUT}/.git", "docs/_build"]
        )
        self.write(name := f"{folder}/mine{len(self.story)}.txt", f"text {len(self.story)}")
        return name

    def add_or_remove_a_page(self):
        """Its place in the output may be taken by hand, or committed, once Sphinx has no more use for it."""
        page = self.random.choice(PAGES)
        source, output = self.project.root / f"docs/{page}.rst", (self.project.root / OUT / f"{page}.html").resolve()
        if not source.exists():
            self.mine.pop(output, None)
            self.write(f"docs/{page}.rst", "Page\n====\n")
            return page, "added"
        source.unlink()
        del self.mine[source]
        fate = self.random.choice(["left", "redirected", "committed"])
        if fate == "redirected":
            self.write(f"{OUT}/{page}.html", "a redirect")
        elif fate == "committed" and output.is_file():
            subprocess.run(["git", "add", "-f", output], cwd=self.project.root, check=True)
            self.mine[output] = output.read_text()
        return page, fate

    def move_a_folder_out(self):
        """It is the user's from then on, with all that is in it, and a link leads there."""
        folder = self.project.root / OUT / self.random.choice(["parts", "demo"])
        if folder.is_dir() and not folder.is_symlink():
            away = self.project.root / f"keep/away{len(self.story)}"
            shutil.move(folder, away)
            folder.symlink_to(away)
            self.links[folder] = away
            moved = [path for path in self.mine if path.is_relative_to(folder)]
            self.mine |= {away / path.relative_to(folder): self.mine.pop(path) for path in moved}
            self.mine |= {path: "" for path in away.rglob("*") if path.is_file() and path not in self.mine}
        return folder.name

    def act(self):
        actions = [self.build] * 3 + [self.add_a_file, self.add_or_remove_a_page, self.change_hook] * 2
        action = self.random.choice([*actions, self.kill, self.clean, self.move_a_folder_out])
        self.story.append((action.__name__, action()))

    def losses(self):
        files = [
            path for path, text in self.mine.items() if not path.is_file() or not path.read_text().startswith(text)
        ]
        return files + [link for link, to in self.links.items() if not link.is_symlink() or link.readlink() != to]


@pytest.mark.sphinxes_take_turns
@pytest.mark.parametrize("seed", range(FIRST, LAST + 1))
def test_nothing_of_the_users_is_lost(project, seed):
    sequence = Sequence(project, seed)
    for action in [sequence.act] * ACTIONS + [sequence.build, sequence.clean]:
        action()
        assert sequence.losses() == [], sequence.story
    assert not (project.root / OUT / "index.html").exists(), sequence.story
