"""After every edit an incremental build equals a clean one, with no more work than the case allows."""

import os

import pytest
from harness import IS_WINDOWS, Project, load_cases, named_python

BASE = load_cases("edits")["base"]
TABLES = [load_cases(name) for name in ("edits", "more_edits", "lookup_edits", "hidden_edits", "everyday")]
CASES = [case | {"base": table.get("base", BASE)} for table in TABLES for case in table["case"]]
EXTENSIONS_BASE = load_cases("extensions")["base"]
EXTENSION_CASES = [case for name in ("extensions", "more_extensions") for case in load_cases(name)["case"]]
OF_WRITING = ("written", "needless")


def edited(files, step):
    changed = {}
    for edit in step.get("replace", []):
        text = changed.get(edit["file"], files[edit["file"]])
        assert text.count(edit["old"]) == 1, edit
        changed[edit["file"]] = text.replace(edit["old"], edit["new"])
    return changed | step.get("write", {})


def apply(project, step, changed):
    kept = {name: (project.root / name).stat() for name in changed if step.get("keep_mtime")}
    project.write(changed)
    for name, status in kept.items():
        os.utime(project.root / name, ns=(status.st_atime_ns, status.st_mtime_ns))
    for name in step.get("delete", []):
        (project.root / name).unlink()
    for name in step.get("delete_output", []):
        (project.root / "docs/_build/html" / name).unlink()


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
@pytest.mark.sphinxes_take_turns
def test_an_edit_gives_a_clean_build(project, case):
    if case.get("forks") and IS_WINDOWS:
        pytest.skip("its conf.py forks")
    play(project, case["base"], case)


@pytest.mark.parametrize("case", EXTENSION_CASES, ids=lambda case: case["name"])
def test_an_edit_with_a_published_extension(tmp_path, case):
    play(Project(tmp_path.resolve(), named_python(case["environment"])), EXTENSIONS_BASE, case)


def limits_the_work(step):
    limits = step.get("at_most", {})
    return not limits.get("sphinx_started", True) or ("read" in limits and not limits.keys().isdisjoint(OF_WRITING))


def test_every_edit_limits_the_pages_read_and_written():
    assert [case["name"] for case in CASES + EXTENSION_CASES if not all(map(limits_the_work, case["step"]))] == []


def play(project, base, case):
    files = base | case.get("setup", {})
    files |= {name: files[name] + more for name, more in case.get("append", {}).items()}
    env, args, judged = {}, [], None
    build = project.create(files).build()
    for number, step in enumerate(case["step"], 1):
        changed = edited(files, step)
        files = {name: text for name, text in (files | changed).items() if name not in step.get("delete", [])}
        env, args = env | step.get("env", {}), step.get("args", args)
        apply(project, step, changed)
        earlier, build = build.site.files, project.build("html", "-v", *args, env=env)
        differing = [
            name for name, it in build.site.files.items() if name.endswith(".html") and earlier.get(name) != it
        ]
        work = build.summary | {"needless": build.summary["written"] - len(differing)}
        context = f"step {number}\n{build.stderr}"
        if judged != (files, args, env):
            judged, clean = (files, args, env), project.clean_build(files, *args, env=env)
        assert build.site.differences(clean) == [], context
        assert [key for key, most in step["at_most"].items() if work[key] > most] == [], context
        assert [key for key, least in step.get("at_least", {}).items() if work[key] < least] == [], context
