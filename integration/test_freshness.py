"""What makes Python start and what does not; `status`, `stubs` and `--verify`; the other builders."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from harness import IS_WINDOWS, Project, named_python
from shop import BASE, CONF, EDIT, FAQ, PRICES, with_more

pytestmark = pytest.mark.sphinxes_take_turns


def work(build):
    return {key: build.summary[key] for key in ("sphinx_started", "read", "written")}


def test_files_with_the_same_bytes_keep_their_mtime(project):
    out = project.create(BASE).build().out
    before = {path: path.stat().st_mtime_ns for path in out.rglob("*") if path.is_file()}
    project.replace("docs/guide.rst", "apples", "plums").build("html", "-a")
    touched = {path.relative_to(out).as_posix() for path, mtime in before.items() if path.stat().st_mtime_ns != mtime}
    assert touched == {"guide.html", "_sources/guide.rst.txt", "searchindex.js"}


def test_a_fresh_checkout_with_the_build_folder_starts_no_python(project):
    files = with_more({FAQ: "\n:ref:`nowhere`\n"})
    first = project.create(files).build()
    saved = shutil.move(project.root / "docs/_build", project.scratch / "saved")
    shutil.copytree(saved, project.create(files).root / "docs/_build", copy_function=shutil.copy)
    environment = project.python.parent.parent
    project.python = shutil.copytree(environment, project.scratch / "new", symlinks=True) / "bin/python"
    again = project.build()
    assert not again.summary["sphinx_started"]
    assert again.site.differences(first.site) == []
    assert (project.root / "docs/generated/shop.cart.rst").is_file()

    [packages] = project.scratch.glob("new/lib/*/site-packages")
    (packages / "novelty-1.0.dist-info").mkdir()
    assert project.build().summary["read"] == first.summary["read"]


def test_linking_an_installed_file_elsewhere_during_a_build_outdates_nothing(project):
    """An installer does that when it fills another environment from its cache. Like a link, `chmod` moves the ctime."""
    call = "import os, sphinx\nos.chmod(sphinx.__file__, os.stat(sphinx.__file__).st_mode)\n"
    project.create(with_more({CONF: call})).build()
    assert not project.build().summary["sphinx_started"]


def test_a_moved_project_reads_nothing_again(project):
    files = with_more({FAQ: "\n*open\n\n:ref:`nowhere`\n\n.. todo:: Soon.\n\n.. todolist::\n"})
    files[CONF] += "extensions.append('sphinx.ext.todo'); todo_include_todos = True\n"
    project.create(files).build()
    moved = Project(project.scratch, project.python, "moved ü")
    shutil.copytree(project.root / "docs/_build", moved.create(files).root / "docs/_build")
    shutil.rmtree(project.root)
    assert moved.build().summary["read"] == 0
    build = moved.write(EDIT).build()
    assert build.summary["read"] == 1
    assert build.site.differences(moved.clean_build(files | EDIT)) == []


def test_a_read_only_git_call_is_repeated_without_python(project):
    def git(*args):
        identity = ["-c", "user.name=T", "-c", "user.email=t@example.org"]
        subprocess.run(["git", *identity, *args], cwd=project.root, check=True, capture_output=True)

    call = "import subprocess\nrelease = subprocess.check_output(['git', 'describe', '--tags'], text=True).strip()\n"
    project.create(with_more({CONF: call}))
    for args in (["init"], ["commit", "--allow-empty", "-m", "One"], ["tag", "v1"]):
        git(*args)
    project.build()
    assert not project.build().summary["sphinx_started"]
    git("commit", "--allow-empty", "-m", "Two")
    git("tag", "v2")
    assert b"Shop v2" in project.build().site.files["index.html"]


def test_declared_inputs_count_and_no_variable_is_stored(project):
    config = '[inputs]\nfiles = ["schemas/**"]\nenv = ["SHOP_TOKEN"]\n'
    secret = "html_context = {'unused': os.environ.get('SHOP_TOKEN')}\nprint(dict(os.environ))\n"
    project.create(with_more({CONF: secret, "docsbuild.toml": config, "schemas/a.json": "1"}))
    env = {"SHOP_TOKEN": "plum-7731"}
    assert "plum-7731" in project.build(env=env).stderr
    assert [path for path in project.root.rglob("*") if path.is_file() and b"plum-7731" in path.read_bytes()] == []
    assert not project.build(env=env).summary["sphinx_started"]
    assert project.write({"schemas/deep/b.json": "2"}).build(env=env).summary["read"] > 0


def test_status_and_verbose_name_the_reasons(project):
    def status():
        done = project.run("status", "--python", project.python)
        assert done.returncode == 0
        return done.stdout + done.stderr

    project.create(BASE).build()
    fresh = status()
    project.write(EDIT).replace("docs/guide.rst", "apples", "plums")
    dirty = status()
    assert "changed" not in fresh.replace("nothing changed", "").replace("Nothing changed", "")
    assert all(text in dirty for text in (f"{PRICES} changed", "docs/guide.rst changed", "generated/shop.prices"))
    said = project.build("html", "-v").stderr
    assert "guide: docs/guide.rst changed" in said
    assert "generated/shop.prices: shop.prices.discount changed" in said


def test_stubs_alone_reads_nothing_and_hides_nothing_from_html(project):
    project.create(BASE).build()
    added = {PRICES: BASE[PRICES] + "\ndef refund():\n    'Give it back.'\n"}
    stubs = project.write(added).build("stubs")
    assert (stubs.summary["stubs_written"], stubs.summary["read"]) == (1, 0)
    assert not project.build("stubs").summary["sphinx_started"]
    assert project.build().site.differences(project.clean_build(BASE | added)) == []


def test_verify_agrees_and_reports_a_miss(project):
    # No hook sees what compiled code reads.
    unseen = "import ctypes\nrelease = str(ctypes.CDLL(None).access(os.path.abspath('../FLAG').encode(), 0))\n"
    project.create(with_more({CONF: unseen, FAQ: "\n:ref:`nowhere`\n"}))
    project.build("html", "--verify")
    done = project.write({"FLAG": ""}).run("html", "--verify", "--python", project.python)
    assert done.returncode == 1
    assert "index.html differs" in done.stderr


def test_verify_shows_what_is_stale_and_passes_over_a_time_stamp(project):
    conf = "import time\nhtml_last_updated_fmt = '%Y-%m-%d %H:%M'\n"
    conf += "project = f'Shop {time.time_ns()}'\nhtml_title = 'Shop'\n"
    reads_unseen = (
        'import ctypes\nrst_epilog = f\'Flag {"on" if ctypes.CDLL(None).access(b"../FLAG", 0) == 0 else "off"}.\'\n'
    )
    project.create({CONF: conf + reads_unseen, "docs/index.rst": "Shop\n====\n"}).build("html")
    [note] = project.build("html", "--verify").notes
    assert "between two clean builds too" in note["message"] and "index.html differs" in note["message"]
    [error] = project.write({"FLAG": ""}).build("html", "--verify", status=1).diagnostics
    assert "\n  - <p>Flag on.</p>\n  + <p>Flag off.</p>" in error["message"] and "genindex" not in error["message"]


def test_verify_starts_without_generated_sources(project):
    generator = """
import ctypes

def generate(app):
    if not (page := app.srcdir / "made.rst").exists():
        page.write_text(f":orphan:\\n\\nIt is {ctypes.CDLL(None).access(os.fsencode(app.srcdir.parent / 'FLAG'), 0)}.")

def setup(app):
    app.connect("builder-inited", generate)
"""
    project.create(with_more({CONF: generator})).build("html", "--verify")
    done = project.write({"FLAG": ""}).run("html", "--verify", "--python", project.python)
    assert done.returncode == 1
    assert "made.html differs" in done.stderr


def test_verify_takes_no_word_of_the_copys_path_for_a_difference(project):
    files = with_more({FAQ: "\n.. todo:: Soon.\n\n.. todolist::\n"})
    files[CONF] += "extensions.append('sphinx.ext.todo'); todo_include_todos = True\n"
    assert "docs/faq.rst" in project.create(files).build("html", "--verify").site.files["faq.html"].decode()


def as_newer_sphinx(project, more=""):
    """The variables under which the interpreter has a Sphinx that docsbuild has never met."""
    folder = project.scratch / "newer"
    folder.mkdir()
    relabel = "import sphinx\nsphinx.__version__, sphinx.version_info = '9.99.0', (9, 99, 0, 'final', 0)\n"
    (folder / "sitecustomize.py").write_text(relabel + more)
    return {"PYTHONPATH": str(folder)}


@pytest.mark.sphinx("9")
def test_a_newer_sphinx_is_tested_once_and_then_trusted(project):
    env, edit = as_newer_sphinx(project), {FAQ: BASE[FAQ] + "\nMore.\n"}
    first = project.create(BASE).build(env=env)
    assert "Testing Sphinx 9.99.0" in first.stderr
    assert first.notes == []
    build = project.write(edit).build(env=env)
    assert "Testing" not in build.stderr
    assert (build.summary["read"], build.summary["written"]) == (1, 1)
    assert build.site.differences(project.clean_build(BASE | edit, env=env)) == []


@pytest.mark.sphinx("9")
def test_a_sphinx_that_fails_the_self_test_is_left_to_itself(project):
    numbers_its_pages = (
        "import itertools, sphinx.builders.html as html\n"
        "numbers, real = itertools.count(), html.StandaloneHTMLBuilder.get_doc_context\n"
        "as_sphinxs = compile('lambda *args: real(*args) | dict(title=str(next(numbers)))', html.__file__, 'eval')\n"
        "html.StandaloneHTMLBuilder.get_doc_context = eval(as_sphinxs)\n"
    )
    env = as_newer_sphinx(project, numbers_its_pages)
    first = project.create(BASE).build(env=env)
    assert any("fails docsbuild's self-test" in note["message"] for note in first.notes)
    assert not project.build(env=env).summary["sphinx_started"]
    (project.root / PRICES).unlink()
    build = project.build(env=env)
    assert "Testing" not in build.stderr
    assert build.summary["read"] == first.summary["read"] - 1
    left = {name: text for name, text in BASE.items() if name != PRICES}
    assert build.site.differences(project.clean_build(left, env=env)) == []


def test_a_package_installed_as_a_copy_gets_a_note(project):
    files = BASE | {CONF: BASE[CONF].replace('sys.path.insert(0, os.path.abspath("../src"))', "")}
    packages = project.scratch / "site-packages"
    shutil.copytree(project.create(files).root / "src/shop", packages / "shop")
    notes = project.build(env={"PYTHONPATH": str(packages)}).notes
    assert [note["message"] for note in notes if "`shop` is installed as a copy" in note["message"]]


def test_check_and_html_share_their_work_both_ways(project):
    files = with_more({FAQ: "\n:ref:`nowhere`\n\n.. code-block:: json\n\n   {not json $\n"})
    clean = project.clean_build(files)
    checked = project.create(files).build("check", status=1)
    assert checked.site.warnings == clean.warnings
    assert not (project.root / "docs/_build/html").exists()
    built = project.build("html", "-W", status=1)
    assert (built.summary["read"], built.site.differences(clean)) == (0, [])
    project.write(EDIT).build()
    assert not project.build("check", status=1).summary["sphinx_started"]
    edited = project.replace("docs/guide.rst", "apples", "plums").build("check", status=1)
    assert work(edited) == {"sphinx_started": True, "read": 1, "written": 1}
    assert edited.site.warnings == clean.warnings


@pytest.mark.parametrize("builder", ["dirhtml", "singlehtml", "man", "text", "latex", "epub", "gettext"])
def test_each_builder_equals_its_clean_build_after_html(project, builder):
    files = with_more(
        {FAQ: '\nIt\'s "fine".\n', CONF: "version = '1'; copyright = 'Shop'\n", "docs/old.rst": "Old\n===\n"}
    )
    env = {"SOURCE_DATE_EPOCH": "1700000000"}
    project.create(files).build(env=env)
    project.build(builder, env=env)
    (project.root / "docs/old.rst").unlink()
    files = {name: text for name, text in (files | EDIT).items() if name != "docs/old.rst"}
    build = project.write(EDIT).build(builder, env=env)
    # The archive holds the time at which each file was written.
    differences = build.site.differences(project.clean_build(files, builder=builder, env=env))
    assert [line for line in differences if not line.endswith(".epub")] == []
    assert not project.build(builder, env=env).summary["sphinx_started"]


def test_doctest_is_never_fresh(project):
    project.create(with_more({CONF: "extensions.append('sphinx.ext.doctest')\n", FAQ: "\n>>> 1 + 1\n2\n"}))
    project.build("doctest")
    assert project.build("doctest").summary["sphinx_started"]
    project.replace(FAQ, "\n2\n", "\n3\n").build("doctest", status=1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="workers are forked")
@pytest.mark.sphinx("7", "9")
def test_workers_give_a_serial_build_with_its_warnings(project):
    files = with_more({CONF: "extensions += ['sphinx.ext.viewcode', 'sphinx.ext.todo']\ntodo_include_todos = True\n"})
    files["src/shop/_extras.py"] = "from shop.cart import Cart\ndef push(self):\n    'Push it.'\nCart.push = push\n"
    files["docs/api.rst"] = "Reference\n=========\n\n.. todolist::\n\n.. toctree::\n   :glob:\n\n   p*\n"
    for number in range(12):
        body = f".. py:function:: twin{number % 5}()\n\n*open :ref:`no{number}`\n\n.. todo:: No. {number}\n\n"
        body += (
            ".. autofunction:: shop._extras.push\n" if number == 4 else ".. autoclass:: shop.cart.Cart\n   :no-index:\n"
        )
        files[f"docs/p{number:02}.rst"] = f"Page {number}\n========\n\n.. index:: word{number % 2}\n\n{body}"
    clean = project.clean_build(files)
    build = project.create(files).build("html", "-j", "3", "-v")
    assert build.site.differences(clean) == []
    assert "Restarting" not in build.stderr
    assert project.replace(FAQ, "Nobody", "No one").build().site.warnings == clean.warnings


def test_prints_never_mix_into_json(project):
    project.create(with_more({CONF: "print('from conf')\nos.system('echo from a command')\n"}))
    done = project.run("html", "--python", project.python, "--message-format", "json")
    assert [json.loads(line)["type"] for line in done.stdout.splitlines()] == ["summary"]
    assert "from conf" in done.stderr and "from a command" in done.stderr


@pytest.mark.parametrize(
    ("addition", "target", "expected"),
    [
        ("\nrelease = 1 / 0\n", "html", ["ZeroDivisionError", "docs/conf.py:11", "^^^", "-T"]),
        ("\ndef broken(:\n", "html", ["SyntaxError", "docs/conf.py:11"]),
        ("extensions.append('sphinx_absent')\n", "html", ["sphinx_absent", "install"]),
        ("os._exit(0)\n", "html", ["ended before Sphinx had finished"]),
        ("raise BaseException('odd')\n", "html", ["BaseException: odd", "docs/conf.py:10"]),
        ("", "htlm", ["unknown target", "did you mean `html`"]),
    ],
    ids=["exception", "syntax", "extension", "exit", "base", "target"],
)
def test_a_build_that_cannot_run_says_why(project, addition, target, expected):
    done = project.create(with_more({CONF: addition})).run(target, "--python", project.python)
    assert done.returncode == 2
    assert [text for text in expected if text not in done.stderr] == []
    assert "Traceback" not in done.stderr


def test_a_missing_or_old_sphinx_is_named(project):
    project.create(BASE).write({"old/sphinx/__init__.py": "version_info = (5, 3, 0)\n__version__ = '5.3.0'\n"})
    old = project.run("html", "--python", project.python, env={"PYTHONPATH": str(project.root / "old")})
    assert (old.returncode, "Sphinx 5.3.0 is too old" in old.stderr) == (2, True)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", project.scratch / "bare"], check=True)
    none = project.run("html", "--python", project.scratch / "bare/bin/python")
    assert (none.returncode, "Sphinx is not installed" in none.stderr) == (2, True)


@pytest.mark.sphinx("9")
def test_no_warning_outlives_a_page_that_apidoc_removes(project):
    apidoc = (
        "extensions.append('sphinx.ext.apidoc')\napidoc_modules = [{'path': '../lib/till', 'destination': 'till'}]\n"
    )
    files = with_more(
        {CONF: f"sys.path.insert(0, os.path.abspath('../lib'))\n{apidoc}apidoc_separate_modules = True\n"}
    )
    files["lib/till/__init__.py"] = '"""A till."""\n'
    project.create(files | {"lib/till/drawer.py": '"""A drawer."""\n'}).build()
    (project.root / "lib/till/drawer.py").unlink()
    assert project.build().site.differences(project.clean_build(files)) == []


def test_a_theme_that_asks_whether_a_setting_is_given_depends_on_that_one_alone(tmp_path):
    project = Project(tmp_path.resolve(), named_python("old-pydata"))
    files = with_more({CONF: "html_theme = 'pydata_sphinx_theme'\n"})
    project.create(files).build()
    files[CONF] += "linkcheck_retries = 2\n"
    assert work(project.write(files).build()) == {"sphinx_started": True, "read": 0, "written": 0}
    files[CONF] += "html_permalinks_icon = '¶'\n"  # Sphinx's default, which the theme replaces unless it is given
    assert project.write(files).build().site.differences(project.clean_build(files)) == []


@pytest.mark.skipif(IS_WINDOWS, reason="its paths are shorter")
def test_a_very_deep_folder_is_walked(project):
    project.create({"docs/conf.py": "", "docs/index.rst": "Shop\n====\n"})
    os.makedirs(project.root / ("d/" * 800))
    assert project.build().summary["read"] == 1
