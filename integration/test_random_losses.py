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

def wipe(out, remove):
    links = {{it: os.readlink(it) for it in out.iterdir() if it.is_symlink()}}
    files = {{it: it.read_bytes() for it in out.rglob("*") if it.is_file() and "_sources" not in it.parts}}
    remove(out)
    out.mkdir()
    for path, to in links.items():
        path.symlink_to(to)
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)

def convert(path):
    Path(f"{{path}}.z").write_text(path.read_text())
    path.unlink()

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
    "[it.rename(f'{it}.moved') for it in mine(out)]",
    "[convert(it) for it in mine(out)]",
    "[os.system(f'cat {it} > {it}.z; rm {it}') for it in mine(out)]",
    "wipe(out, shutil.rmtree)",
    "wipe(out, lambda it: shutil.rmtree(it.rename(it.with_name('aside'))))",
    "link(out); (out / 'linked/by-hook').write_text('')",
    "(out / 'demo').exists() or shutil.copytree(Path(app.srcdir, 'extra'), out / 'demo')",
    "os.system(f'mkdir -p {out}/demo; cp {app.srcdir}/index.rst {out}/demo')",
]
# Each is a `before` and an `after` step, which run in the output if it is there.
STEPS = [
    ("true", "true"),
    ("true", "date > stamp; rm -rf _sources"),
    ("true", "for it in mine*; do [ ! -f $it ] || { cat $it > $it.z; rm $it; }; done"),
    (
        "mkdir -p ../../../saved; for it in mine*; do [ ! -f $it ] || { cp $it ../../../saved; rm $it; }; done",
        "for it in ../../../saved/*; do [ ! -f $it ] || { cp $it .; rm $it; }; done",
    ),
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

    def change_steps(self):
        steps = self.random.choice(STEPS)
        lines = [["sh", "-c", f"cd {OUT} || exit 0; {step}"] for step in steps]
        self.write("docsbuild.toml", "[target.html]\nbefore = [{}]\nafter = [{}]\n".format(*lines))
        return steps

    def add_a_file(self):
        folder = self.random.choice(
            [OUT, f"{OUT}/parts", f"{OUT}/_static", f"{OUT}/demo", f"{OUT}/.git", "docs/_build"]
        )
        self.write(name := f"{folder}/mine{len(self.story)}.txt", f"text {len(self.story)}.")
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
            self.mine |= {
                path: path.read_text() for path in away.rglob("*") if path.is_file() and path not in self.mine
            }
        return folder.name

    def act(self):
        actions = [self.build] * 3 + [self.add_a_file, self.add_or_remove_a_page, self.change_hook] * 2
        action = self.random.choice([*actions, self.kill, self.clean, self.change_steps, self.move_a_folder_out])
        self.story.append((action.__name__, action()))

    def is_kept(self, path, text):
        """Hooks and steps add endings to the names of the user's own files, and carry them to `saved`."""
        places = [path]
        if path.name.startswith("mine"):
            places = self.project.root.rglob(f"{path.name}*")
        # A page in a folder that was moved out is still written there, through the link.
        may_be_rewritten = text.startswith("<!DOCTYPE") and path.parent in self.links.values()
        return any(it.is_file() and (may_be_rewritten or it.read_text().startswith(text)) for it in places)

    def losses(self):
        files = [path for path, text in self.mine.items() if not self.is_kept(path, text)]
        return files + [link for link, to in self.links.items() if not link.is_symlink() or link.readlink() != to]


@pytest.mark.sphinxes_take_turns
@pytest.mark.parametrize("seed", range(FIRST, LAST + 1))
def test_nothing_of_the_users_is_lost(project, seed):
    sequence = Sequence(project, seed)
    for action in [sequence.act] * ACTIONS + [sequence.build, sequence.clean]:
        action()
        assert sequence.losses() == [], sequence.story
    assert not (project.root / OUT / "index.html").exists(), sequence.story
