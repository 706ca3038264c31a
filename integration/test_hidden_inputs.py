"""Inputs that no `open` of the build's own shows: links, times, other processes, and a library's view of variables."""

import os

import pytest
from shop import CONF, FAQ, with_more

pytestmark = pytest.mark.sphinxes_take_turns

ROLE = """
from docutils import nodes

def setup(app):
    app.add_role("answer", lambda *_, **__: ([nodes.Text(f"<{answer()}>")], []))
"""


def asking(project, definition):
    return project.create(with_more({CONF: definition + ROLE, FAQ: "\n:answer:`it`\n"}) | {"data.txt": "one"})


def shows(project, answer, **options):
    return f"&lt;{answer}&gt;" in project.build(**options).site.files["faq.html"].decode()


def with_library(project, **modules):
    folder = project.scratch / "site-packages"
    folder.mkdir()
    for name, text in modules.items():
        (folder / f"{name}.py").write_text(text)
    return {"PYTHONPATH": str(folder)}


def test_a_links_target(project):
    link = asking(project, "answer = lambda: os.readlink('latest')\n").root / "latest"
    link.symlink_to("v1")
    assert shows(project, "v1")
    link.unlink()
    link.symlink_to("v2")
    assert shows(project, "v2")
    assert not project.build().summary["sphinx_started"]


def test_a_files_time(project):
    asking(project, "from pathlib import Path\nanswer = lambda: int(Path('data.txt').stat().st_mtime)\n")
    for time in (1000, 2000):
        os.utime(project.root / "data.txt", (time, time))
        assert shows(project, time)


def test_a_file_that_a_pool_reads(project):
    asking(
        project,
        "import multiprocessing, pathlib\n"
        "def answer():\n"
        "    with multiprocessing.get_context('fork').Pool(1) as pool:\n"
        "        return pool.apply(pathlib.Path('data.txt').read_text)\n",
    )
    assert shows(project, "one")
    assert shows(project.write({"data.txt": "two"}), "two")


def test_a_variable_that_a_library_picks_from_all(project):
    env = with_library(
        project, settings="import os\ndef load():\n    return {k.lower(): v for k, v in os.environ.items()}"
    )
    asking(project, "import settings\nrelease = settings.load().get('shop_release', 'dev')\nanswer = lambda: release\n")
    assert shows(project, "dev", env=env)
    assert shows(project, "2.0", env=env | {"SHOP_RELEASE": "2.0"})
    assert project.build(env=env | {"SHOP_RELEASE": "2.0", "OTHER": "1"}).summary["read"] == 0


def test_a_module_that_is_compiled_when_it_is_imported(project):
    loader = (
        "import subprocess, sys\n"
        "class Rebuilder:\n"
        "    def find_spec(self, name, *_):\n"
        "        if name == 'shop.native':\n"
        f"            subprocess.run('cat src/native.c > src/shop/native.py', shell=True, cwd={str(project.root)!r})\n"
        "sys.meta_path.insert(0, Rebuilder())\n"
    )
    env = with_library(project, sitecustomize=loader)
    files = with_more({FAQ: "\n.. automodule:: shop.native\n   :no-index:\n"})
    project.create(files | {"src/shop/native.py": "", "src/native.c": "'<one>'"})
    assert shows(project, "one", env=env)
    project.build(env=env)
    assert shows(project.write({"src/native.c": "'<two>'"}), "two", env=env)
