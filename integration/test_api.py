"""`[api]` and `source-docs`, on each autodoc. The projects are in `cases/api.toml`."""

import html
import re
import zlib

import pytest
from harness import load_cases

CASES = load_cases("api")
AUTODOCS = ["7", "8", "9", "9-legacy"]
RUNS = [
    pytest.param(case, autodoc[0], "legacy" in autodoc, id=f"{case['name']}-{autodoc}")
    for case in CASES["case"]
    for autodoc in case.get("autodocs", AUTODOCS)
]


def squeezed(markup):
    return "".join(html.unescape(re.sub(r"<[^>]*>", "", markup)).replace("¶", "").split())


def inventory(site):
    rows = zlib.decompress(site.files["objects.inv"].split(b"\n", 4)[4]).decode().splitlines()
    return {row.split()[0] for row in rows if row.split()[1].startswith("py:")}


def region(site, name):
    """The text of a page's body, or of the description of an object."""
    if page := site.files.get(f"{name}.html"):
        return squeezed(page.decode().partition('role="main">')[2].partition('class="sphinxsidebar"')[0])
    for page in (content.decode() for path, content in site.files.items() if path.endswith(".html")):
        _, found, rest = page.partition(f' id="{name}">')
        depth = 1
        for tag in re.finditer(r"<(/?)dl\b", rest) if found else ():
            depth += -1 if tag[1] else 1
            if depth == 0:
                return squeezed(rest[: tag.start()])
    return "nothing"


def problems(case, site):
    names = inventory(site)
    yield from (f"no object {name}" for name in case.get("objects", []) if name not in names)
    yield from (f"unwanted object {name}" for name in case.get("no_objects", []) if name in names)
    for key, wanted in (("shows", True), ("lacks", False)):
        for name, texts in case.get(key, {}).items():
            shown = region(site, name)
            wrong = [text for text in texts if shown == "nothing" or ("".join(text.split()) in shown) != wanted]
            yield from (f"{name} {key} {text!r} is untrue of {shown}" for text in wrong)
    items = re.findall(r"<li><p>(.*?)</p></li>", site.files["links.html"].decode())
    for (role, ending), item in zip(case.get("links", {}).items(), items, strict=True):
        if f'{ending}"' not in item:
            yield f"{role} gives {item}"


@pytest.mark.parametrize(("case", "sphinx", "legacy"), RUNS)
def test_pages(project, case, legacy):
    files = {**CASES["common"], **case["files"], "docsbuild.toml": case["config"]}
    files["docs/links.rst"] = ":orphan:\n\n" + "".join(f"- {role}\n" for role in case.get("links", {}))
    files["docs/conf.py"] += "\nautodoc_use_legacy_class_based = True\n" * legacy
    build = project.create(files).build("html", "-n")
    assert [*(found["message"] for found in build.diagnostics + build.notes), *problems(case, build.site)] == []


def small_project(files, config=""):
    return {**CASES["common"], "docsbuild.toml": f'[api]\npackages = ["shop"]\n{config}', **files}


@pytest.mark.sphinx("7", "9")
def test_warnings_point_at_the_text_they_came_from(project):
    files = {
        "src/shop/__init__.py": (
            "import typing\nfrom ._core import LIMIT as MOST\nif typing.TYPE_CHECKING:\n    from ._core import Sku\n"
        ),
        "src/shop/_core.py": (
            "import typing\n#: See :func:`one`.\nLIMIT = 1\n"
            "if typing.TYPE_CHECKING:\n    Sku = str\n    'See :func:`two`.'\n"
        ),
        "src/shop/scan.pyi": (
            "'''See :func:`three`.'''\nclass Scanner:\n    def read(self, port: Four):\n"
            "        '''Read.\n\n        See :func:`five`.\n        '''\n"
        ),
    }
    build = project.create(small_project(files, "[api.summary]")).build("html", "-n")

    def marked(found):
        line = files[found["file"]].splitlines()[found["line"] - 1]
        return line[found["column"] - 1 : found["end_column"] - 1]

    assert list(map(marked, build.diagnostics)) == ["one", "two", "three", "Four", "five"]
