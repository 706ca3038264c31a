"""The wheel, installed in a fresh environment, builds a project far from the checkout. So does the demo's own."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import uv
from harness import REPOSITORY, Site

UV = [uv.find_uv_bin(), "-q"]


def build_wheel(folder):
    """In the dev profile and the usual target folder, it costs one crate's compile."""
    binary, kept = REPOSITORY / "target/debug/docsbuild", REPOSITORY / "target/debug/docsbuild.kept"
    shutil.copy2(binary, kept)
    try:
        env = {**os.environ, "MATURIN_PEP517_ARGS": "--profile dev --features embed-bridge"}
        subprocess.run([*UV, "build", "--wheel", "-p", sys.executable, "-o", folder, REPOSITORY], env=env, check=True)
    finally:
        kept.replace(binary)
    [wheel] = folder.glob("*.whl")
    return wheel


def test_the_wheel_builds_a_project_from_another_folder(project):
    wheel = build_wheel(project.scratch / "dist")
    with zipfile.ZipFile(wheel) as archive:
        [binary] = [name for name in archive.namelist() if name.endswith("/scripts/docsbuild")]
        assert (REPOSITORY / "bridge/docsbuild_bridge/trace/channel.py").read_bytes() in archive.read(binary)

    fresh, tools = project.scratch / "fresh", project.scratch / "tools"
    subprocess.run([*UV, "venv", "-p", project.python, fresh], check=True)
    subprocess.run([*UV, "pip", "install", "-p", fresh, wheel], check=True)
    # Sphinx is lent from the shared environment, which saves installing and compiling it.
    [theirs], [ours] = (prefix.glob("lib/*/site-packages") for prefix in (project.python.parents[1], fresh))
    (ours / "lent.pth").write_text(str(theirs))
    tool_env = {**os.environ, "UV_TOOL_DIR": str(tools), "UV_TOOL_BIN_DIR": str(tools / "bin")}
    subprocess.run([*UV, "tool", "install", "-p", sys.executable, wheel], env=tool_env, check=True)

    files = {"docs/conf.py": "import sys\nprint('from', sys.prefix)", "docs/index.rst": "Shop\n====\n"}
    clean = project.clean_build(files)
    for command, path, prefix in [
        ([fresh / "bin/docsbuild"], "", fresh),
        ([fresh / "bin/python", "-m", "docsbuild"], "", fresh),
        ([tools / "bin/docsbuild"], str(project.python.parent), project.python.parents[1]),
    ]:
        env = project.create(files).variables({"PATH": path})
        done = subprocess.run(
            [*command, "html"], cwd=project.root, env=env, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        assert f"from {prefix}\n" in done.stderr
        assert Site.read(project.root / "docs/_build/html").differences(clean) == []


def test_the_demo_builds_in_an_environment_of_its_own(project):
    ignored = shutil.ignore_patterns("_build", "api", "__pycache__")
    shutil.copytree(REPOSITORY / "integration/demo", project.root, ignore=ignored, dirs_exist_ok=True)
    # The installer needs the caller's settings to reach the package index.
    env = {**os.environ, "DOCSBUILD_ENVIRONMENTS": str(project.scratch / "environments")}
    env["PATH"] = f"{Path(UV[0]).parent}{os.pathsep}{env['PATH']}"
    for command in ("html", "check", "doctest"):
        done = project.run(command, "-W", env=env)
        assert done.returncode == 0, done.stderr
        assert ("Installing" in done.stderr) == (command == "html")
    page = (project.root / "docs/_build/html/api/pantry.html").read_text()
    assert "How many people a recipe serves" in page and "TABLESPOON" in page
