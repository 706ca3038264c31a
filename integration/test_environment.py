"""Which Python runs, and the environment that docsbuild keeps. A target that runs Python alone shows both."""

import os
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import uv
from harness import BINARY

SHOW = """
import importlib.metadata, sys
print("python:", sys.prefix, *sorted(f"{d.name}-{d.version}" for d in importlib.metadata.distributions()))
"""
FILES = {"docs/conf.py": "", "show.py": SHOW, "docsbuild.toml": "target.show.run = [['python', 'show.py']]\n"}


def shown(project, *flags, **variables):
    done = project.run("show", *flags, env=variables)
    assert done.returncode == 0, done.stderr
    prefix, *packages = done.stderr.partition("python: ")[2].splitlines()[0].split()
    return Path(prefix), [package for package in packages if package.startswith("tiny")], "Installing" in done.stderr


def environment(folder, with_sphinx=True):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    if with_sphinx:
        [site] = folder.glob("lib/*/site-packages")
        (site / "sphinx").mkdir()
        (site / "sphinx/__init__.py").touch()
    return folder


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)
    return str(path.parent)


def test_each_place_for_an_interpreter_beats_the_next(project):
    project.create(FILES)
    names = ["on-path", "project/.venv", "active", "configured", "variable", "flag"]
    on_path, own, active, configured, variable, flag = (project.scratch / name for name in names)
    for folder in (on_path, active, configured, variable, flag):
        environment(folder)
    env = {"PATH": script(project.scratch / "bin/sphinx-build", f"#!{on_path}/bin/python\n")}
    assert shown(project, **env)[0] == on_path
    environment(own, with_sphinx=False)
    assert shown(project, **env)[0] == on_path
    environment(own)
    assert shown(project, **env)[0] == own
    env["VIRTUAL_ENV"] = str(active)
    assert shown(project, **env)[0] == active
    project.write({"docsbuild.toml": FILES["docsbuild.toml"] + "python.interpreter = '../configured'"})
    assert shown(project, **env)[0] == configured
    env["DOCSBUILD_PYTHON"] = str(variable / "bin/python")
    assert shown(project, **env)[0] == variable
    assert shown(project, "--python", flag / "bin/python", **env)[0] == flag


def test_a_pyenv_shim_is_seen_through_without_being_run(project):
    root = project.scratch / "pyenv"
    for version in ("3.12.9", "3.12.10", "3.13.1"):
        folder = environment(root / "versions" / version)
        script(folder / "bin/sphinx-build", f"#!/bin/sh\n'''exec' '{folder}/bin/python' \"$0\" \"$@\"\n' '''\n")
    (root / "version").write_text("3.13.1\n")
    env = {"PATH": script(root / "shims/sphinx-build", "#!/bin/sh\nexit 1\n")}
    assert shown(project.create(FILES), **env)[0].name == "3.13.1"
    assert shown(project.write({".python-version": "3.8\n3.12\n"}), **env)[0].name == "3.12.10"
    assert shown(project, **env, PYENV_VERSION="3.12.9")[0].name == "3.12.9"


def test_another_managers_shim_is_asked_for_its_python_each_time(project):
    shim = project.create(FILES).scratch / "mise/shims/python"
    script(shim, f'#!/bin/sh\nexec "{project.scratch}/$CHOSEN/bin/python" "$@"\n')
    for name in ("old", "new"):
        environment(project.scratch / name)
        done = project.run("html", "-v", "--python", shim, env={"CHOSEN": name})
        assert f"Using {project.scratch}/{name}/bin/python" in done.stderr


@pytest.fixture
def managed(project):
    """A project whose requirements are met by wheels of its own, so that no index is needed."""
    config = f"""
    [python]
    interpreter = '{sys.executable}'
    requirements = ["--no-index", "--find-links wheels", "-r docs/my requirements.txt"]
    """
    nested = {"docs/my requirements.txt": "tiny  # any\r\n-c pins/all.txt\r\n", "docs/pins/all.txt": "tiny==1\n"}
    project.create({**FILES, **nested, "docsbuild.toml": FILES["docsbuild.toml"] + config, "wheels/.keep": ""})
    for version in (1, 2):
        with zipfile.ZipFile(project.root / f"wheels/tiny-{version}-py3-none-any.whl", "w") as wheel:
            about = f"tiny-{version}.dist-info"
            wheel.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: tiny\nVersion: {version}\n")
            wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
            wheel.writestr(f"{about}/RECORD", "")
    return project


def variables(project, installer):
    path = project.scratch / "tools"
    path.mkdir(exist_ok=True)
    if installer == "uv":
        (path / "uv").symlink_to(uv.find_uv_bin())
    return {"PATH": str(path), "XDG_CACHE_HOME": str(project.scratch / "cache")}


def test_the_environment_is_made_once_and_again_when_a_nested_file_changes(managed):
    env = variables(managed, "uv")
    assert "has to be made" in managed.run("status", env=env).stdout
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda _: shown(managed, **env), range(3)))
    [(first, packages)] = {(prefix, *packages) for prefix, packages, _ in runs}
    assert (packages, sum(installed for *_, installed in runs)) == ("tiny-1", 1)
    assert first.is_relative_to(managed.scratch / "cache")

    managed.replace("docs/my requirements.txt", "# any", "# a comment changes nothing")
    assert shown(managed, **env) == (first, ["tiny-1"], False)
    assert shown(managed.write({"docs/pins/all.txt": "tiny==2"}), **env)[1:] == (["tiny-2"], True)
    assert not first.exists()

    managed.write({"docs/pins/all.txt": "tiny==3"})
    for _ in range(2):
        done = managed.run("show", env=env)
        assert done.returncode == 2
        assert "could not make the environment" in done.stderr and "tiny==3" in done.stderr
    (managed.root / "docs/pins/all.txt").unlink()
    assert "all.txt does not exist" in managed.run("show", env=env).stderr


def test_without_uv_pip_makes_it(managed):
    assert shown(managed, **variables(managed, "pip"))[1:] == (["tiny-1"], True)


def test_one_that_was_killed_halfway_is_made_again(managed):
    env, reached = variables(managed, "uv"), managed.scratch / "reached"
    stalls = (
        f'#!/bin/sh\n[ $1 = pip ] && : > {reached} && exec {shutil.which("sleep")} 600\nexec {uv.find_uv_bin()} "$@"\n'
    )
    slow = managed.variables({**env, "PATH": script(managed.scratch / "slow/uv", stalls)})
    with subprocess.Popen([BINARY, "show"], cwd=managed.root, env=slow, start_new_session=True) as first:
        while not reached.exists() and first.poll() is None:
            time.sleep(0.02)
        os.killpg(first.pid, signal.SIGKILL)
    assert list((managed.scratch / "cache").glob("docsbuild/environments/*/*/bin/python"))
    assert shown(managed, **env)[1:] == (["tiny-1"], True)
