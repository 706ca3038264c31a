"""docsbuild's own command line: discovery, the layers of settings, targets and steps, and the terminal."""

import json
import os
import pty
import re
import subprocess
import termios

import pytest
from harness import BINARY

PAGE = "Shop\n====\n\n|release|\n"
BROKEN = PAGE + "\n:ref:`nowhere`\n"
# Writes down what Sphinx was given, as the only output of a builder of its own.
PROBE = """
import json, os, sys
from sphinx.builders.dummy import DummyBuilder

class Probe(DummyBuilder):
    name = "probe"

    def finish(self):
        seen = {name: self.config[name] for name in ("project", "version", "release", "nitpicky", "latex_elements")}
        seen.update(tags=sorted(self.tags), cwd=os.getcwd(), argv=sys.argv[1:])
        seen.update({name: os.environ.get(name) for name in ("EDITION", "REGION")})
        (self.outdir / "seen.json").write_text(json.dumps(seen))

def setup(app):
    app.add_builder(Probe)
"""
PROBED = {
    "docs/conf.py": "import os, sys\nsys.path.append(os.getcwd())\nextensions = ['probe']\nprint('conf.py says hello')",
    "docs/probe.py": PROBE,
}


def seen(build):
    return json.loads((build.out / "seen.json").read_text())


@pytest.mark.parametrize(
    ("source", "build", "start"),
    [
        ("docs", "docs/_build", "src/shop"),
        ("doc", "doc/_build", "doc"),
        ("docs/source", "docs/build", "docs"),
        ("doc/source", "doc/build", "doc/source"),
        ("source", "build", "source"),
        (".", "_build", "src"),
    ],
)
def test_a_project_with_no_config_is_found_from_any_folder(project, source, build, start):
    project.create({f"{source}/conf.py": "", f"{source}/index.rst": PAGE, "src/shop/conf.py": ""})
    done = project.run("text", "--python", project.python, "--message-format=json", cwd=start)
    assert json.loads(done.stdout)["out_dir"] == f"{build}/text"
    assert (project.root / build / "text/index.txt").exists()
    assert (project.root / build / ".docsbuild").is_dir()


def test_flags_beat_variables_which_beat_the_file(project):
    config = """
    [tool.docsbuild.sphinx]
    args = ["-D", "project=file", "-D", "version=file", "-D", "release=file", "-t", "file"]
    cwd = "docs"
    env = { EDITION = "file", REGION = "file" }
    """
    project.create({**PROBED, "docs/index.rst": PAGE, "pyproject.toml": config})
    env = {"SPHINXOPTS": "-D 'version=a variable' -Drelease=variable", "O": "-n", "PAPER": "a4", "REGION": "variable"}
    build = project.build("probe", "-D", "release=flag", "--", "--tag=last", env=env)
    got = seen(build)
    assert (got["project"], got["version"], got["release"]) == ("file", "a variable", "flag")
    assert {"file", "last"} <= set(got["tags"])
    assert (got["nitpicky"], got["latex_elements"]) == (True, {"papersize": "a4paper"})
    assert (got["EDITION"], got["REGION"], got["cwd"]) == ("file", "variable", str(project.root / "docs"))
    assert got["argv"][:2] == ["-b", "probe"]
    assert "conf.py says hello" in build.stderr

    done = project.run("html", env={"SPHINXOPTS": "--no-such-flag"})
    assert done.returncode == 2
    assert "in the variable SPHINXOPTS" in done.stderr


def test_a_target_runs_its_steps_around_the_build(project):
    config = """
    [target.print]
    builder = "probe"
    args = ["-t", "print"]
    env = { EDITION = "paper" }
    before = [["python", "draw.py", "a; $b"]]
    after = [["python", "-c", "import os, shutil; shutil.copy(os.environ['DOCSBUILD_OUT_DIR'] + '/seen.json', 'kept')"]]
    """
    draw = "import sphinx, sys\nprint('drawing')\nopen('docs/index.rst', 'w').write(sys.argv[1] + '\\n=====\\n')\n"
    project.create({**PROBED, "draw.py": draw, "docsbuild.toml": config})
    build = project.build("print")
    assert build.summary["out_dir"] == "docs/_build/print"
    assert "print" in seen(build)["tags"]
    assert seen(build)["EDITION"] == "paper"
    assert (project.root / "docs/index.rst").read_text().startswith("a; $b")
    assert "drawing" in build.stderr

    (project.root / "kept").unlink()
    project.write({"draw.py": "", "docs/index.rst": BROKEN}).build("print", "-W", status=1)
    assert not (project.root / "kept").exists()

    done = project.write({"draw.py": "raise SystemExit(3)"}).run("print", "--python", project.python)
    assert done.returncode == 2
    assert re.search(r"the step `python draw.py .*failed.*\n *--> docsbuild.toml:6:15", done.stderr)


def test_warnings_fail_only_check_and_w_and_the_baseline_lets_old_ones_pass(project):
    project.create({"docs/conf.py": "", "docs/index.rst": BROKEN})
    assert project.build("check", status=1).summary["out_dir"] is None
    assert not (project.root / "docs/_build/html/index.html").exists()
    assert project.build("html").summary["warnings"] == 1
    [warning] = project.build("html", "-W", status=1).site.warnings
    assert "undefined label: 'nowhere'" in warning

    def stderr(*flags):
        return project.run("html", "--python", project.python, *flags).stderr

    assert "nowhere" in stderr("-q") and "Finished" not in stderr("-q")
    assert stderr("-Q") == ""
    assert not project.build("html", "-w", "docs/warnings.log").summary["sphinx_started"]
    assert not project.build("html", "-w", "docs/warnings.log").summary["sphinx_started"]
    assert "nowhere" in (project.root / "docs/warnings.log").read_text()
    assert "\x1b[" in stderr("--color", "always") and "\x1b" not in stderr()

    assert "docsbuild-baseline.toml (1 warning)" in project.build("check", "--update-baseline").stderr
    assert "1 in the baseline" in project.build("check").stderr


def test_a_misspelt_target_is_named_with_the_nearest(project):
    done = project.create({"docs/conf.py": "", "docs/index.rst": PAGE}).run("htlm", "--python", project.python)
    assert done.returncode == 2
    assert "did you mean `html`?" in done.stderr
    assert not (project.root / "docs/_build/htlm").exists()


def test_doctest_coverage_gettext_and_linkcheck_give_their_results(project):
    conf = "extensions = ['sphinx.ext.doctest', 'sphinx.ext.coverage']"
    project.create({"docs/conf.py": conf, "docs/index.rst": PAGE + "\n>>> 6 * 7\n41\n\n`Gone <gone.html>`_\n"})
    assert "Got:\n    42" in project.build("doctest", status=1).diagnostics[0]["message"]
    assert "gone.html" in project.build("linkcheck", status=1).site.files["output.txt"].decode()
    assert "python.txt" in project.build("coverage").site.files
    assert b'msgid "Shop"' in project.build("gettext").site.files["index.pot"]


def test_status_verify_and_clean_follow_the_build(project):
    conf = "extensions = ['sphinx.ext.autodoc', 'sphinx.ext.autosummary']"
    page = PAGE + "\n.. autosummary::\n   :toctree: generated\n\n   shop\n"
    files = {"docs/conf.py": conf, "docs/index.rst": page, "src/shop.py": '"""Sells."""'}
    project.create({**files, "docsbuild.toml": "python.paths = ['src']"})

    def status(*flags):
        return project.run("status", "--python", project.python, *flags).stdout

    assert "Verified" in project.build("html", "--verify").stderr
    assert status() == "html is up to date\n"
    project.replace("docs/index.rst", "Shop", "Mall")
    assert re.match(r"html is out of date\n(.*\n)*Will read 1 page:\n  index: ", status())
    assert json.loads(status("--message-format", "json"))["fresh"] is False

    assert "and 1 stub" in project.run("clean").stderr
    left = {path.relative_to(project.root).as_posix() for path in project.root.rglob("*") if path.is_file()}
    assert left == {*files, "docsbuild.toml"}


def on_a_terminal(project, **variables):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    argv, env = [BINARY, "html", "-E", "--python", project.python], project.variables({"TERM": "xterm", **variables})
    shown = b""
    with subprocess.Popen(argv, cwd=project.root, env=env, stdout=theirs, stderr=theirs):
        os.close(theirs)
        with open(ours, "rb", buffering=0) as screen:
            try:
                while chunk := screen.read(4096):
                    shown += chunk
            except OSError:  # How Linux says that the other end has closed.
                pass
    return shown.decode()


def test_a_terminal_gets_colour_and_a_bar_and_a_closed_pipe_changes_nothing(project):
    project.create({"docs/conf.py": "print('hello')", "docs/index.rst": BROKEN})
    bar, colour = re.compile(r"Reading\S* \[[=> ]+\] \d+/\d+"), re.compile(r"\x1b\[[\d;]*m")
    shown = on_a_terminal(project)
    assert bar.search(shown) and colour.search(shown)
    shown = on_a_terminal(project, NO_COLOR="1")
    assert bar.search(shown) and not colour.search(shown)

    reader, writer = os.pipe()
    os.close(reader)
    argv = [BINARY, "text", "--python", project.python, "--message-format", "json"]
    done = subprocess.run(argv, cwd=project.root, env=project.variables(), stdout=writer, stderr=writer, check=False)
    os.close(writer)
    assert done.returncode == 0
    assert (project.root / "docs/_build/text/index.txt").exists()


def test_open_hands_the_front_page_to_the_desktop(project):
    opener = '#!/bin/sh\necho "$@" > "$0.pipe"\n'
    project.create({"docs/conf.py": "", "docs/index.rst": PAGE, "bin/xdg-open": opener})
    (project.root / "bin/xdg-open").chmod(0o755)
    os.mkfifo(project.root / "bin/xdg-open.pipe")
    project.build("html", "--open", env={"PATH": str(project.root / "bin")})
    opened = subprocess.check_output(["cat", project.root / "bin/xdg-open.pipe"], text=True, timeout=30)
    assert opened == f"{project.root}/docs/_build/html/index.html\n"


def test_an_exception_in_conf_py_is_shown_as_it_was_raised(project):
    conf = "# coding: latin-1\r\ntry: {}[0]\r\nexcept KeyError as e: 'é'; raise ValueError('set TOKEN') from e\r\n"
    project.create({"docs/conf.py": conf.encode("latin-1"), "docs/index.rst": PAGE})
    error = json.loads(project.run("html", "--python", project.python, "--message-format=json").stdout)
    assert (error["message"], error["line"], error["column"]) == ("conf.py stopped with ValueError: set TOKEN", 3, 28)
