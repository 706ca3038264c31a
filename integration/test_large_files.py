"""A large Python file costs little unless the docs need it, is right if they do, and is refused past the limit."""

import os
import subprocess
import sys

import pytest
from harness import BINARY, Project

MIB = 1 << 20
# Enough to be parsed only on demand, and quick to import.
PADDING = "# " + "-" * MIB + "\n"
PAST_THE_LIMIT = "#" * (32 * MIB) + "\n"
FILES = {
    "docs/conf.py": 'extensions = ["sphinx.ext.autodoc"]\n',
    "docs/index.rst": "Shop\n====\n\n.. toctree::\n\n   api/index\n",
    "src/shop/__init__.py": 'def pay():\n    """Calls :func:`nothing`."""\n',
    "docsbuild.toml": '[python]\npaths = ["src"]\n\n[api]\npackages = ["shop"]\n',
}
BY_HAND = {
    "docs/index.rst": "Shop\n====\n\n.. automodule:: shop.rates\n   :members:\n",
    "docsbuild.toml": '[python]\npaths = ["src"]\n',
}
# A process starts with its parent's peak, so a small one has to be the parent.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def test_large_files_that_nothing_needs_cost_no_memory_and_fail_nothing(project: Project) -> None:
    numbers = range(500_000)
    large = {
        "tests/table.py": "DATA = [\n" + "1,2,3,4,5,6,7,8,9,0,\n" * 400_000 + "]\n",
        "src/shop/_names.py": "".join(f"name{number} = 1\n" for number in numbers),
        "src/shop/left_out.py": "".join(f"def f{number}(): pass\n" for number in numbers),
        "src/shop/_past_the_limit.py": PAST_THE_LIMIT,
        # This docstring is in no one place, so every file is searched for its text.
        "src/shop/joined.py": 'def f(): pass\nf.__doc__ = " ".join(["See", ":func:`no" + "thing`."])\n',
        "docsbuild.toml": FILES["docsbuild.toml"] + 'exclude = ["shop.left_out"]\n',
    }
    project.create(FILES | large)
    argv = [sys.executable, "-c", MEASURE, BINARY, "html", "-n", "--python", project.python]
    done = subprocess.run(argv, cwd=project.root, env=project.variables(), capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "src/shop/__init__.py:2:21" in done.stderr
    assert int(done.stdout) < 200 * MIB


def test_api_pages_of_a_large_module_follow_its_edits(project: Project) -> None:
    rates = PADDING + 'def convert():\n    """Uses :func:`gone`."""\n'
    built = project.create(FILES | {"src/shop/rates.py": rates}).build("html", "-n")
    assert b"shop.rates.convert" in built.site.files["api/shop.rates.html"]
    assert ("src/shop/rates.py", 3, 20) in [(it["file"], it["line"], it["column"]) for it in built.diagnostics]
    assert not project.build("html", "-n").summary["sphinx_started"]

    page = project.replace("src/shop/rates.py", "convert", "exchange").build().site.files["api/shop.rates.html"]
    assert b"shop.rates.exchange" in page and b"convert" not in page
    assert len(list(project.root.glob("docs/_build/**/large-facts/*"))) == 1


def test_workers_get_the_facts_of_a_large_module_that_is_never_imported(project: Project) -> None:
    files = {
        "docsbuild.toml": BY_HAND["docsbuild.toml"] + "\n[autodoc]\nsource-docs = true\n",
        "src/shop/rates.py": "def convert():\n    pass\n",
        "src/shop/rates.pyi": PADDING + 'def convert() -> None:\n    """At the old rate."""\n',
        **{f"docs/p{number}.rst": ":orphan:\n\nPage\n====\n" for number in range(12)},
    }
    project.create(FILES | BY_HAND | files)
    assert b"At the old rate." in project.build("html", "-j", "2").site.files["index.html"]
    project.replace("src/shop/rates.pyi", "old", "new")
    assert b"At the new rate." in project.build("html", "-j", "2").site.files["index.html"]
    assert project.write({"tests/test_other.py": ""}).build("html", "-j", "2").summary["read"] == 0


@pytest.mark.parametrize(
    ("more", "next_step"), [({}, "`[api] exclude`"), (BY_HAND, "`autodoc_mock_imports`")], ids=["api", "autodoc"]
)
def test_a_needed_file_past_the_limit_is_refused(project: Project, more: dict[str, str], next_step: str) -> None:
    project.create(FILES | more | {"src/shop/rates.py": PAST_THE_LIMIT})
    refused = project.run("html", "--python", project.python)
    assert refused.returncode == 2
    assert all(part in refused.stderr for part in ("src/shop/rates.py", "larger than 32 MiB", next_step))

    os.truncate(project.root / "src/shop/rates.py", 100)
    assert project.build().diagnostics == []
