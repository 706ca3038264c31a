"""Compares tuned sidebars with Sphinx's and Furo's on seeded sites. `test_tunings.py` runs it in their Python."""

import io
import posixpath
import random
import sys
import tempfile
from pathlib import Path

from docsbuild_bridge.tunings import furo_sidebar, sidebars, toctree_titles
from sphinx.application import Sphinx
from tuning_session import session_of

TITLES = ["Page", "Page", "Page", "``code`` & <co>", '*It\'s* "so" @ home', "Sum :math:`x`", ":sub:`low`\u00a0text"]
TITLES += ["``a  b`` *c* {d} \\\\1"]
OPTIONS = [
    "",
    "",
    "",
    "",
    ":maxdepth: 1",
    ":maxdepth: 2",
    ":titlesonly:",
    ":hidden:",
    ":includehidden:",
    ":caption: A&B",
]
PAGES = 45


def write_site(folder, chance):
    """Mostly sound pages, and some that are listed twice, missing, untitled, conditional or in a cycle."""
    names = ["index"] + [f"{chance.choice(['', '', 'a/', 'a/b/', 'c/'])}p{number}" for number in range(1, PAGES)]
    names[7], names[8], names[30] = "a/index", "a", "c/q&r s"
    odd = chance.sample(range(4, PAGES), 5)
    for number, name in enumerate(names):
        entries = [f"/{child}" for child in names[3 * number + 1 : 3 * number + 4]]
        entries = [f"Own title <{it}>" if chance.random() < 0.15 else it for it in entries]
        if number in odd[:3]:
            entries.append(
                chance.choice([f"/{chance.choice(names)}", "gone", "self", "genindex", "https://x.org/?a&b"])
            )
        cut, parts = chance.randrange(4), ["One\n---\n", "Two\n---\n\nDeep\n~~~~\n"][: chance.randrange(3)]
        for some in filter(None, (entries[:cut], entries[cut:])):
            option = ":numbered:" if number == 2 else chance.choice(OPTIONS)
            parts.insert(chance.randrange(3), "\n   ".join([".. toctree::", option, "", *some]) + "\n")
        parts += [".. only:: not (\n\n   Three\n   -----\n"] * (number == odd[3])
        parts += ["Second title\n" + "=" * 40 + "\n"] * (chance.random() < 0.1)
        head = [":tocdepth: 1\n"] * (chance.random() < 0.1)
        head += [f"{chance.choice(TITLES)} {number}\n{'=' * 40}\n"] * (number != odd[4])
        (folder / posixpath.dirname(name)).mkdir(parents=True, exist_ok=True)
        (folder / f"{name}.rst").write_text("\n".join(head + parts) + "\nText.\n", encoding="utf-8")
    return names


def views(app, warnings, questions):
    for page, options in questions:
        warnings.truncate(warnings.seek(0))
        yield page, options, app.builder._get_local_toctree(page, **options), warnings.getvalue()


def compare(folder, seed):
    chance, warnings = random.Random(seed), io.StringIO()
    names = write_site(folder, chance)
    settings = {"root_doc": "index", "html_theme": "furo" if "furo" in sys.argv else "alabaster"}
    app = Sphinx(
        folder, None, folder / "out", folder / "trees", ["html", "dirhtml"][seed % 2], settings, None, warnings
    )
    app.builder.read()
    list(app.env.check_dependents(app, set()))
    app.builder.prepare_writing(set(names))
    switches = ("collapse", "titles_only", "includehidden")
    styles = [{"maxdepth": depth, **{it: chance.random() < 0.5 for it in switches}} for depth in (0, 0, -1, 1, 2, 3)]
    styles.append({"maxdepth": -1, "collapse": False, "titles_only": True, "includehidden": True})
    questions = [(page, style) for style in styles for page in [*chance.sample(names, 12), "genindex", "a", "a/index"]]
    chance.shuffle(questions)
    expected = list(views(app, warnings, questions))

    for tuning in (toctree_titles, sidebars):
        tuning.apply(session_of(app))
    app.events.emit("write-started", app.builder)
    for number, found in enumerate(views(app, warnings, questions)):
        assert found == expected[number], f"\n{found}\n{expected[number]}"
    assert len(app.builder._get_local_toctree.func.__self__.stencils) > 10

    if furo := sys.modules.get("furo"):
        decorate = furo.get_navigation_tree
        furo_sidebar.apply(session_of(app))
        for *_, html, _ in expected:
            assert furo.get_navigation_tree(html) == decorate(html), html


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch), int(sys.argv[1]))
