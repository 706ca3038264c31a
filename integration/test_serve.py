"""`docsbuild serve`, over HTTP and in a browser."""

import shutil
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import Site
from serving import Browser, Served, eventually

CONF = """
import pathlib, sys, time
here = pathlib.Path(__file__).parent
sys.path.insert(0, str(here.parent / "src"))
extensions = ["sphinx.ext.autodoc"]
exclude_patterns = ["_build"]
(here / "stamp.txt").write_text(str(time.time()))
"""
FILES = {
    "docs/conf.py": CONF,
    "docs/index.rst": "Shop\n====\n\n.. toctree::\n   :glob:\n\n   guide/*\n\n.. autofunction:: shop.pay\n",
    "docs/guide/index.rst": "Guide\n=====\n\n.. include:: ../../NOTES.txt\n",
    "docs/guide/café.rst": "Café\n====\n",
    "NOTES.txt": "First notes.\n",
    "src/shop.py": 'def pay():\n    """Pay in coins."""\n',
}
# Holds a build at the worst moment: the page is cut short on disk, and then the build fails.
HALFWAY = """
def halfway(app, page, *_):
    (pathlib.Path(app.outdir) / "index.html").write_text("<html>half")
    (here.parent.parent / "reached").touch()
    while not (here.parent.parent / "go on").exists():
        time.sleep(0.02)
    raise ValueError("<b>broken</b>")

def setup(app):
    app.connect("html-page-context", halfway)
"""


def test_it_serves_the_output_folder_and_nothing_else(project):
    project.create(FILES).write({"docs/_build/html/own.txt": "inside", "docs/_build/secret.txt": "outside"})
    out = project.root / "docs/_build/html"
    (out / "leak.txt").symlink_to(out.parent / "secret.txt")
    (out / "leaks").symlink_to(out.parent)
    (out / "alias.txt").symlink_to(out / "own.txt")
    with Served(project) as served:
        assert served.url == f"http://127.0.0.1:{served.port}/"
        front = served.request("/?highlight=pay")
        assert front.getheader("Content-Type") == "text/html; charset=utf-8"
        before, script, after = front.body.partition(b'<script src="/_docsbuild/')
        assert script and before + after.partition(b"</script>")[2] == (out / "index.html").read_bytes()
        assert "Café" in served.text("/guide/caf%C3%A9.html")
        assert served.request("/guide?x=1").getheader("Location") == "/guide/?x=1"
        assert served.request("/_static/basic.css").body == (out / "_static/basic.css").read_bytes()
        assert served.text("/alias.txt") == "inside"
        assert (served.request("/", "HEAD").body, served.request("/", "PUT").status) == (b"", 405)

        ways_out = ["../secret.txt", "%2e%2e/secret.txt", "..%2fsecret.txt", "..%5csecret.txt", "leak.txt"]
        for path in [*ways_out, "leaks/secret.txt", str(out.parent / "secret.txt"), "/guide", "%00", "%ff"]:
            assert served.request(f"/{path}").status == 404, path
        for path in ("/", "/_docsbuild/state/"):
            assert served.request(path, Host=f"docs.example:{served.port}").status == 403
        assert served.request("/", Host=f"localhost:{served.port}").status == 200

        second = project.run("serve", "--port", str(served.port), "--python", project.python)
        assert second.returncode == 2
        assert f"port {served.port} is taken" in second.stderr and "--port" in second.stderr
        served.process.send_signal(signal.SIGINT)
        assert served.process.wait(30) == 130


def test_each_kind_of_edit_makes_one_rebuild_and_the_site_of_html(project):
    def git(*args):
        who = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
        subprocess.run(["git", *who, *args], cwd=project.root, env=project.variables(), capture_output=True, check=True)

    def save_by_renaming():
        source = project.root / "src/shop.py"
        source.rename(project.root / "src/shop.py~")
        project.write({"src/.shop.py.tmp": FILES["src/shop.py"].replace("coins", "notes")})
        (project.root / "src/.shop.py.tmp").rename(source)
        (project.root / "src/shop.py~").unlink()

    def replace_a_folder():
        shutil.rmtree(project.root / "docs/guide")
        project.write({"docs/guide/index.rst": "New guide\n=========\n"})

    project.create(FILES)
    git("init", "-b", "main")
    git("add", ".")
    git("commit", "-m", "Start")
    git("checkout", "-b", "more")
    project.write({f"docs/guide/part{number}.rst": f"Part {number}\n======\n" for number in range(5)})
    git("add", ".")
    git("commit", "-m", "Add parts")
    git("checkout", "main")
    config = '[sphinx]\nargs = ["-D", "project=Configured"]\n'
    edits = [
        (save_by_renaming, "/", "Pay in notes."),
        (lambda: project.write({"NOTES.txt": "Later notes.\n"}), "/guide/", "Later notes."),
        (lambda: git("checkout", "more"), "/guide/part4.html", "Part 4"),
        (replace_a_folder, "/guide/", "New guide"),
        (lambda: project.replace("docs/guide/index.rst", "New", "Our"), "/guide/", "Our guide"),
        (lambda: project.write({"docsbuild.toml": config}), "/", "Configured"),
    ]
    with Served(project) as served:
        project.write({"docs/.index.rst.swp": "", "notes.log": "", "docs/index.rst": FILES["docs/index.rst"]})
        assert served.rebuilds() == 0
        for done, (edit, path, text) in enumerate(edits, 1):
            edit()
            # The first two edits touch one page, which the waiting process must find too.
            assert served.rebuilt()["written"] == 1 or done > 2
            assert text in served.text(path)
            assert served.rebuilds() == done, served.log.read_text()
        assert served.request("/guide/part4.html").status == 404
    served_site = Site.read(project.root / "docs/_build/html")
    shutil.rmtree(project.root / "docs/_build")
    assert served_site.files == project.build().site.files


def test_the_last_good_page_stays_through_a_build_that_fails(project):
    with Served(project.create(FILES)) as served:
        good = served.text("/")
        project.write({"docs/conf.py": CONF + HALFWAY})
        eventually((project.scratch / "reached").exists)
        waiting = ThreadPoolExecutor().submit(served.text, "/")
        assert served.request("/_static/basic.css").status == 200
        assert not waiting.done()
        (project.scratch / "go on").touch()
        assert "<b>broken</b>" in served.rebuilt()["message"]
        assert waiting.result() == good
        assert served.text("/") == good
        assert "<b>broken</b>" in served.text("/_docsbuild/state/")

        project.write({"docs/conf.py": CONF, "docsbuild.toml": "[docs"})
        assert served.rebuilt()["file"] == "docsbuild.toml"
        (project.root / "docsbuild.toml").unlink()
        assert served.rebuilt()["type"] == "summary"
        assert served.text("/") == good


def test_a_first_build_that_fails_and_writes_comes_to_rest_and_can_be_mended(project):
    files = {**FILES, "docs/conf.py": CONF + "import shop\n", "src/shop.py": "def pay(:\n"}
    with Served(project.create(files)) as served:
        assert served.request("/").status == 404
        assert "SyntaxError" in served.text("/_docsbuild/state/")
        eventually(
            lambda: served.rebuilds() == served.rebuilds() and '"building":false' in served.text("/_docsbuild/state/")
        )
        assert served.rebuilds() <= 2
        project.write({"src/shop.py": FILES["src/shop.py"]})
        eventually(lambda: "Pay in coins." in served.text("/"))


def test_the_waiting_process_learns_of_a_build_by_another_command(project):
    files = {**FILES, "docs/conf.py": CONF.replace("str(time.time())", "''")}
    with Served(project.create(files)) as served:
        # This saves another environment and removes the one that the waiting process has loaded.
        project.build("html", "-E")
        project.replace("src/shop.py", "coins", "notes")
        # That build touched a file among the sources, so one with nothing to read may come first.
        assert served.next(lambda message: message.get("read"))["read"] == 1
    assert project.replace("NOTES.txt", "First", "Later").build().summary["written"] == 1
    project.build("html", "--verify")


def test_what_serve_keeps_between_builds_gives_way_to_another_commands_build_and_clean(project):
    files = {**FILES, "docs/conf.py": CONF.replace("str(time.time())", "''")}

    def while_paused(*actions):
        served.process.send_signal(signal.SIGSTOP)
        for action in actions:
            action()
        served.process.send_signal(signal.SIGCONT)
        return served.rebuilt()

    with Served(project.create(files)) as served:
        # By the traces that `serve` has kept, the notes are as they were built.
        summary = while_paused(
            lambda: project.replace("NOTES.txt", "First", "Other").build(),
            lambda: project.replace("NOTES.txt", "Other", "First"),
            lambda: project.replace("src/shop.py", "coins", "notes"),
        )
        assert summary["read"] == 2
        assert "First notes." in served.text("/guide/") and "Pay in notes." in served.text("/")

        summary = while_paused(lambda: project.run("clean"), lambda: project.replace("NOTES.txt", "First", "Last"))
        assert summary["read"] == 3
        assert "Last notes." in served.text("/guide/")
    project.build("html", "--verify")


def test_a_command_that_conf_py_runs_starts_no_loop(project):
    command = "import subprocess\nsubprocess.run('echo $$ > process.txt', shell=True, cwd=here, check=True)\n"
    page = FILES["docs/guide/café.rst"] + "\n.. include:: ../process.txt\n.. include:: ../stamp.txt\n"
    with Served(project.create({**FILES, "docs/conf.py": CONF + command, "docs/guide/café.rst": page})) as served:
        project.replace("src/shop.py", "coins", "notes")
        served.rebuilt()
        assert "Pay in notes." in served.text("/")
        assert served.rebuilds() == 1, served.log.read_text()


def test_a_page_is_served_before_its_build_ends_and_an_edit_meanwhile_is_not_lost(project):
    pause = """
def pause(*_):
    while (here.parent.parent / "pause").exists():
        (here.parent.parent / "reached").touch()
        time.sleep(0.02)

def setup(app):
    app.connect("build-finished", pause)
"""
    with Served(project.create({**FILES, "docs/conf.py": CONF + pause})) as served:
        (project.scratch / "pause").touch()
        project.replace("src/shop.py", "coins", "notes")
        eventually((project.scratch / "reached").exists)
        eventually(lambda: "Pay in notes." in served.text("/"))
        project.replace("src/shop.py", "notes", "gold")
        (project.scratch / "pause").unlink()
        eventually(lambda: "Pay in gold." in served.text("/"))


# Each page but the one in view is held back, so that one can only arrive if it is written first.
HOLDING = """
html_theme_options = {"sidebar_collapse": False}
html_static_path, html_css_files = ["_static"], ["shop.css"]

def hold(app, page, *_):
    import ctypes  # so that the signal is no input of the pages
    while page != "guide/p20" and ctypes.CDLL(None).access(bytes(here.parent.parent / "hold"), 0) == 0:
        time.sleep(0.02)

def setup(app):
    app.connect("html-page-context", hold)
"""


@pytest.mark.skipif(not Browser.program, reason="no Chromium is on PATH")
def test_the_page_in_view_comes_first_and_a_request_for_another_waits(project):
    pages = {f"docs/guide/p{number:02}.rst": f"Page {number}\n=======\n\n{'Text. ' * number}\n" for number in range(30)}
    files = FILES | pages | {"docs/conf.py": CONF + HOLDING, "docs/_static/shop.css": "h1 { color: red }"}
    colour = "getComputedStyle(document.querySelector('h1')).color"
    with Served(project.create(files), "-j", "2") as served, Browser(project.scratch / "profile") as browser:
        browser.open(served.url + "guide/p20.html")
        edits = [
            ("docs/guide/p03.rst", "Text. " * 3, "Returns\n-------", "document.body.innerText", "Returns"),
            ("docs/_static/shop.css", "red", "blue", colour, "rgb(0, 0, 255)"),
        ]
        eventually(lambda: browser.value(f"document.readyState == 'complete' && {colour}") == "rgb(255, 0, 0)")
        for *edit, expression, expected in edits:
            (project.scratch / "hold").touch()
            project.replace(*edit)
            eventually(lambda: expected in (browser.value(expression) or ""))  # noqa: B023 (it is called at once)
            other = ThreadPoolExecutor().submit(served.text, "/guide/p25.html")
            time.sleep(0.3)
            assert not other.done()
            (project.scratch / "hold").unlink()
            assert "Returns" in other.result()
            assert served.rebuilt()["written"] > 30


@pytest.mark.skipif(not Browser.program, reason="no Chromium is on PATH")
def test_the_browser_shows_an_edited_docstring_at_the_same_place_and_problems_as_text(project):
    overlay = "document.getElementById('docsbuild-overlay').shadowRoot.querySelector('details:not([hidden])')"
    files = {**FILES, "docs/index.rst": FILES["docs/index.rst"] + "\nFiller.\n" * 200}
    with Served(project.create(files)) as served, Browser(project.scratch / "profile") as browser:

        def shows(expression, text):
            eventually(lambda: text in (browser.value(f"document.readyState == 'complete' && {expression}") or ""))

        browser.open(served.url + "#shop.pay")
        shows("document.body.innerText", "Pay in coins.")
        assert browser.value(f"scrollTo(0, 1500), {overlay} === null")

        project.replace("src/shop.py", "coins.", "notes. :ref:`x <gone>` *<img src=x onerror=document.title=1>")
        shows("document.body.innerText", "Pay in notes.")
        shows(f"{overlay}.innerText", "2 warnings")
        assert "<img src=x onerror=document.title=1>" in browser.value(f"{overlay}.innerText")
        assert browser.value(f"[scrollY, {overlay}.querySelector('img'), window.kept = true]") == [1500, None, True]

        project.write({"docs/conf.py": CONF + "raise ValueError('<b>broken</b>')"})
        shows(f"{overlay}.innerText", "<b>broken</b>")
        time.sleep(0.2)
        assert browser.value("window.kept && document.body.innerText.includes('Pay in notes.')")
