"""What the cache must withstand: a move, a change under a running build, secrets, and a disk with no locks."""

import http.server
import shutil
import subprocess
import sys
import threading
import time
import zlib
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import Project

pytestmark = pytest.mark.sphinxes_take_turns

CONF, GUIDE, FAQ = "docs/conf.py", "docs/guide.rst", "docs/faq.rst"
SMALL = {
    CONF: "import os, subprocess, sys\nproject = 'Shop'\nhtml_theme = 'basic'\nextensions = []\n",
    "docs/index.rst": "Shop\n====\n\n.. toctree::\n\n   guide\n   faq\n",
    GUIDE: "Guide\n=====\n\nWe take coins.\n",
    FAQ: "Questions\n=========\n\nNone yet.\n",
}
AUTODOC = "sys.path.insert(0, os.path.abspath('../src'))\nextensions.append('sphinx.ext.autodoc')\n"


def small(additions):
    return SMALL | {name: SMALL.get(name, "") + text for name, text in additions.items()}


def git(project, *args):
    identity = ["-c", "user.name=T", "-c", "user.email=t@example.org"]
    subprocess.run(["git", *identity, *args], cwd=project.root, check=True, capture_output=True)


def release(project, tag):
    git(project, "init")
    git(project, "commit", "--allow-empty", "-m", tag)
    git(project, "tag", tag)


# OLD stands for the folder that the project is moved from. The number is how many pages are read after the move.
MOVES = {
    "literals": ({GUIDE: "\n``OLD`` and ``OLD/docs/faq.rst`` and https://shop.example/xOLD/intro\n"}, 1),
    "title": ({GUIDE: "\nOLD\n" + "-" * 300 + "\n"}, 3),
    "warning": ({GUIDE: "\n:doc:`OLD/intro`\n\n.. OLD::\n\n.. image:: OLD/a.png\n", FAQ: "\n*open\n"}, 3),
    "setting": ({CONF: "rst_epilog = '.. |at| replace:: OLD/data'\n", GUIDE: "\n|at|\n"}, 3),
    "docstring-and-real-path": (
        {
            CONF: AUTODOC,
            "src/till.py": "def pay(at='OLD/till'):\n    'See OLD/docs.'\n",
            "src/here.py": "def find(at=__file__):\n    'Find it.'\n",
            GUIDE: "\n.. autofunction:: till.pay\n",
            FAQ: "\n.. autofunction:: here.find\n",
        },
        2,
    ),
    "paths-in-a-warning": ({GUIDE: "\n.. literalinclude:: absent.py\n"}, 1),
    "ordinary": (
        {
            CONF: AUTODOC + "extensions += ['myst_parser', 'sphinx.ext.viewcode']\nexclude_patterns = ['part.*']\n",
            "src/till.py": "def pay():\n    'Pay *at once, or see :any:`nothing`.'\n",
            GUIDE: "\n.. autofunction:: till.pay\n\n.. include:: part.rst\n\n.. literalinclude:: ../src/till.py\n",
            FAQ: "\n.. image:: a.svg\n\n:download:`a.svg`\n\n.. raw:: html\n   :file: a.svg\n",
            "docs/part.rst": "A :ref:`part`.\n",
            "docs/part.md": "A {ref}`bit`.\n",
            "docs/notes.md": "# Notes\n\n[](nowhere.md)\n\n```{include} part.md\n```\n",
            "docs/a.svg": "<svg xmlns='http://www.w3.org/2000/svg'/>",
        },
        0,
    ),
}


@pytest.mark.parametrize("name", MOVES)
def test_a_move_changes_paths_and_no_text(project, name):
    additions, most_read = MOVES[name]
    files = {file: text.replace("OLD", str(project.root)) for file, text in small(additions).items()}
    project.create(files).build()
    moved = Project(project.scratch, project.python, "moved")
    project.root.replace(moved.root)
    build = moved.build("html", "-v")
    assert build.site.differences(moved.clean_build(files)) == []
    assert build.summary["read"] <= most_read, build.stderr
    assert not moved.build().summary["sphinx_started"]


# No hook sees what compiled code does, so holding the build like this leaves no trace in its records.
HOLD = """
def hold(app, env):
    import ctypes, time
    libc = ctypes.CDLL(None)
    libc.mkdir(b"SCRATCH/reached", 0o777)
    while libc.access(b"SCRATCH/go", 0):
        time.sleep(0.02)

def setup(app):
    app.connect("env-updated", hold)
"""
DESCRIBE = "subprocess.check_output(['git', 'describe', '--tags', '--dirty'], text=True).strip()"
IN_A_THREAD = (
    "from concurrent.futures import ThreadPoolExecutor\nrelease = ThreadPoolExecutor().submit(lambda: {}).result()\n"
)
READ_DATA = "release = open('../data/a').read() if os.path.exists('../data/a') else 'none'\n"
INSTALLED = "import importlib.metadata as m\nrelease = str(len(list(m.distributions(name='till'))))\n"
# What conf.py does, what happens meanwhile, and what the next build must then show.
CHANGES = {
    "git": (f"release = {DESCRIBE}\n", lambda it: release(it, "v2"), "Shop v2"),
    "git-of-the-working-tree": (f"release = {DESCRIBE}\n", lambda it: it.write({"data/a": "x"}), "Shop v1-dirty"),
    "git-in-a-thread": (
        IN_A_THREAD.format(DESCRIBE.replace(", '--dirty'", "")),
        lambda it: release(it, "v2"),
        "Shop v2",
    ),
    "file-edited": (READ_DATA, lambda it: it.write({"data/a": "edited"}), "Shop edited"),
    "file-deleted": (READ_DATA, lambda it: (it.root / "data/a").unlink(), "Shop none"),
    "folder-swapped": (
        READ_DATA,
        lambda it: ((it.root / "data").rename(it.root / "old"), (it.root / "spare").rename(it.root / "data")),
        "Shop spare",
    ),
    "listing-shrinks": (
        "release = str(len(os.listdir('../data')))\n",
        lambda it: (it.root / "data/b.rst").unlink(),
        "Shop 1 ",
    ),
    "pages-moved-in": ("", lambda it: (it.root / "data").rename(it.root / "docs/data"), "Latecomer"),
    "package-removed": (INSTALLED, lambda it: shutil.rmtree(it.scratch / "site-packages/till-1.dist-info"), "Shop 0 "),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_during_the_first_build_outdates_it(project, name):
    conf, change, expected = CHANGES[name]
    data = {"data/a": "first", "data/b.rst": "Latecomer\n=========\n", "spare/a": "spare"}
    project.create(small({CONF: conf + HOLD.replace("SCRATCH", str(project.scratch))}) | data)
    project.write({"../site-packages/till-1.dist-info/METADATA": "Name: till\nVersion: 1\n"})
    env = {"PYTHONPATH": str(project.scratch / "site-packages")}
    git(project, "init")
    git(project, "add", "data")
    release(project, "v1")
    with ThreadPoolExecutor() as pool:
        first = pool.submit(project.build, env=env)
        try:
            while not (project.scratch / "reached").exists() and not first.done():
                time.sleep(0.02)
            change(project)
        finally:
            (project.scratch / "go").mkdir()

    def shows(build):
        return any(expected.encode() in text for name, text in build.site.files.items() if name.endswith(".html"))

    assert not shows(first.result())
    assert shows(project.build(env=env))
    assert not project.build(env=env).summary["sphinx_started"]


def test_what_a_build_does_itself_does_not_outdate_it(project):
    conf = IN_A_THREAD.format(DESCRIBE.replace(", '--dirty'", "")) + f"version = {DESCRIBE}\n"
    conf += "os.listdir('.'), os.path.exists('made')\nos.makedirs('made', exist_ok=True)\n"
    conf += "open('made/page.rst', 'w').write(':orphan:')\n"
    release(project.create(small({CONF: conf})), "v1")
    project.build()
    assert not project.build().summary["sphinx_started"]


TOKEN, OTHER_TOKEN = "plum-7731", "pear-4410"


def holders(project, secret=TOKEN):
    """The files of the cache that hold it, as it is or compressed."""

    def forms(data):
        yield data
        at = -1
        while (at := data.find(b"x", at + 1)) >= 0:
            if int.from_bytes(data[at : at + 2]) % 31 == 0:
                try:
                    yield zlib.decompressobj().decompress(data[at : at + 65536])
                except zlib.error:
                    continue

    files = [path for path in (project.root / "docs/_build/.docsbuild").rglob("*") if path.is_file()]
    assert any(path.suffix == ".doctree" for path in files)
    return [path.name for path in files if any(secret.encode() in form for form in forms(path.read_bytes()))]


@pytest.fixture
def inventories():
    """Serves an inventory whose link depends on the credentials. Yields its address, and the requests so far."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.headers["Authorization"])
            self.send_response(404 if "absent" in self.path else 200)
            self.end_headers()
            self.wfile.write(b"# Sphinx inventory version 2\n# Project: p\n# Version: 1\n# zlib\n")
            self.wfile.write(zlib.compress(b"pay py:function 1 edition%d.html -\n" % len(set(asked))))

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{server.server_port}", asked
        server.shutdown()


def with_inventory(address):
    mapping = f"intersphinx_mapping = {{'bank': (f\"http://ci:{{os.environ['TOKEN']}}@{address}/\", None)}}\n"
    return small({CONF: "extensions.append('sphinx.ext.intersphinx')\n" + mapping, GUIDE: "\n:py:func:`pay`\n"})


@pytest.mark.sphinx("7", "8", "9")
def test_an_inventorys_credentials_are_not_stored_and_still_count(project, inventories):
    address, asked = inventories
    env = {"TOKEN": TOKEN}
    project.create(with_inventory(address)).build(env=env)
    assert holders(project) == []
    assert not project.build(env=env).summary["sphinx_started"]
    other = {"TOKEN": OTHER_TOKEN}
    assert b"edition2.html" in project.build(env=other).site.files["guide.html"]
    edited = project.replace(GUIDE, "coins", "cards").build(env=other)
    assert (edited.summary["read"], len(asked)) == (1, 2)
    assert b"edition2.html" in edited.site.files["guide.html"]
    assert holders(project, OTHER_TOKEN) == []


def test_a_warning_that_quotes_a_secret_is_given_and_not_stored(project, inventories):
    build = project.create(with_inventory(inventories[0] + "/absent")).build(env={"TOKEN": TOKEN})
    assert TOKEN in build.site.log
    assert holders(project) == []


SPREADS_IT = """
rst_epilog = ".. |unused| replace:: " + SECRET
subprocess.run(["git", "log", "--grep", SECRET], capture_output=True)
sys.path.insert(0, os.path.abspath("."))
import helper

def keep(app):
    app.env.shop = app.env.settings["shop"] = [SECRET, app.config.shop_key, app.config.html_context]

def warn(app, name, source):
    from sphinx.util import logging
    if name == "faq":
        logging.getLogger("shop").warning("refused: %s", app.env.shop)

def setup(app):
    app.add_config_value("shop_key", "", "env")
    app.connect("builder-inited", keep)
    app.connect("source-read", warn)
"""


@pytest.mark.parametrize("source", ["variable", "conf", "flags"])
def test_no_secret_is_stored_wherever_the_project_puts_it(project, source):
    def build(token):
        value = {"variable": "os.environ['TOKEN']", "conf": repr(token), "flags": "'none'"}[source]
        project.write(small({CONF: f"SECRET = {value}\n{SPREADS_IT}"}))
        args = ["-D", f"shop_key={token}", "-A", f"key={token}"] if source == "flags" else []
        return project.build("html", *args, env={"TOKEN": token})

    release(project.create({"docs/helper.py": f"def key():\n    return {TOKEN!r}\n"}), "v1")
    build(TOKEN)
    assert holders(project) == []
    again = build(TOKEN)
    assert not again.summary["sphinx_started"]
    assert TOKEN in again.site.log
    project.write({"docs/new.rst": ":orphan:\n"})
    assert build(TOKEN).summary["read"] <= 2
    other = build(OTHER_TOKEN)
    assert OTHER_TOKEN in other.site.log and TOKEN not in other.site.log
    assert holders(project) + holders(project, OTHER_TOKEN) == []


def test_a_variable_that_a_page_holds_by_chance_may_change(project):
    files = small({CONF: "os.environ['BRANCH']\n", GUIDE: "\nAsk for the winter-sale.\n"})
    project.create(files).build(env={"BRANCH": "winter-sale"})
    build = project.build("html", "-a", env={"BRANCH": "spring-sale"})
    assert build.site.differences(project.clean_build(files, env={"BRANCH": "spring-sale"})) == []


def test_a_sphinx_that_is_left_to_itself_stores_no_secret(project):
    unfit = "from sphinx.builders.html import StandaloneHTMLBuilder as B\nREAL = B.gen_indices\ndel B.gen_indices\n"
    unfit += "html_context = {'key': os.environ['TOKEN']}\ndef setup(app):\n    B.gen_indices = REAL\n"
    assert project.create(small({CONF: unfit})).build(env={"TOKEN": TOKEN}).notes
    assert holders(project) == []


NO_LOCKS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>

int flock(int file, int how) { errno = ENOLCK; return -1; }

static int refusing_locks(const char *name, int file, int command, void *argument) {
    /* F_GETLK to F_SETLKW, and their forms for open files. */
    if ((command >= 5 && command <= 7) || (command >= 36 && command <= 38)) { errno = ENOLCK; return -1; }
    return ((int (*)(int, int, ...))dlsym(RTLD_NEXT, name))(file, command, argument);
}

int fcntl(int file, int command, void *argument) { return refusing_locks("fcntl", file, command, argument); }
int fcntl64(int file, int command, void *argument) { return refusing_locks("fcntl64", file, command, argument); }
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the disk is faked with LD_PRELOAD")
def test_a_disk_with_no_locks_works(project):
    shim = project.scratch / "no_locks.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", shim, "-ldl"], input=NO_LOCKS, text=True, check=True)
    env = {"LD_PRELOAD": str(shim)}
    lock = [sys.executable, "-c", "import fcntl; fcntl.lockf(open('probe', 'w'), fcntl.LOCK_EX)"]
    assert "No locks" in subprocess.run(lock, cwd=project.scratch, env=env, capture_output=True, text=True).stderr

    project.create(SMALL).build(env=env)
    assert not project.build(env=env).summary["sphinx_started"]
    project.replace(GUIDE, "coins", "cards")
    assert f"{GUIDE} changed" in project.run("status", "--python", project.python, env=env).stdout
    assert project.build(env=env).summary["read"] == 1
    assert project.run("clean", env=env).returncode == 0


def test_projects_share_the_compiled_bridge_and_do_without_it(project):
    project.home = project.scratch / "home"
    clean = project.clean_build(SMALL)
    project.create(SMALL).build()
    [shared] = project.home.rglob("bridge.*")
    made = shared.stat().st_mtime_ns

    other = Project(project.scratch, project.python, "other")
    other.home = project.home
    assert other.create(SMALL).build().site.differences(clean) == []
    assert shared.stat().st_mtime_ns == made

    unpacked = other.root / "docs/_build/.docsbuild/bridge/docsbuild_bridge"
    for name in ("._main.py", "of_another_version.py"):
        (unpacked / name).write_bytes(b"\0")
        for compiled in (shared, *other.root.rglob("bridge.*")):
            compiled.unlink()
        if "version" in name:
            (unpacked / "main.py").write_text("")
        assert other.build("html", "-E").site.differences(clean) == []

    whole = shared.read_bytes()
    shared.write_bytes(whole[:1000] + bytes(1000) + whole[2000:])
    assert other.create(SMALL).build().site.differences(clean) == []
    assert bytes(1000) not in shared.read_bytes()

    shutil.rmtree(shared.parent)
    shared.parent.write_text("in the way")
    assert other.create(SMALL).build().site.differences(clean) == []
