"""Compares tuned functions with the libraries' own on seeded input. `test_tunings.py` runs it in Sphinx's Python."""

import contextlib
import importlib
import inspect
import io
import itertools
import random
import tempfile
import traceback
import types
from pathlib import Path

import sphinx
from docutils import nodes, utils
from docutils.utils.smartquotes import educate_tokens
from sphinx.application import Sphinx
from sphinx.environment.adapters.toctree import global_toctree_for_doc
from sphinx.pycode.parser import DefinitionFinder
from sphinx.transforms import SphinxSmartQuotes
from sphinx.util.nodes import NodeMatcher
from tuning_session import session_of

KINDS = [nodes.paragraph, nodes.emphasis, nodes.container]
SIGNALS = [nodes.SkipChildren, nodes.SkipSiblings, nodes.SkipNode, nodes.SkipDeparture, nodes.StopTraversal]


def tree(chance, depth=4):
    if depth == 0 or chance.random() < 0.15:
        return nodes.Text(str(chance.random()))
    node = chance.choice(KINDS)(**chance.choice([{}, {"mark": 1}, {"mark": 2}]))
    node.extend(tree(chance, depth - 1) for _ in range(chance.randrange(4)))
    return node


def searches():
    """What a search yields while its caller removes, replaces and adds nodes."""
    conditions = [None, nodes.emphasis, NodeMatcher(mark=1), NodeMatcher(nodes.paragraph), lambda node: len(node) < 3]
    for seed in range(300):
        chance = random.Random(seed)
        root = nodes.section("", tree(chance), tree(chance))
        for count, node in enumerate(root.findall(conditions[seed % 5])):
            yield node.pformat()
            edit = chance.randrange(10 if count < 40 else 1)
            if node.parent is None or not any(child is node for child in node.parent.children):
                continue
            if edit == 1:
                node.parent.remove(node)
            elif edit == 2:
                node.parent.replace(node, tree(chance, 2))
            elif edit == 3:
                node.parent.append(tree(chance, 2))
            elif edit == 4:
                node.parent.children = node.parent.children[1:]


class Moody(nodes.NodeVisitor):
    def unknown_visit(self, node):
        self.seen.append(node.astext())
        if self.chance.random() < 0.15:
            raise self.chance.choice(SIGNALS)

    unknown_departure = unknown_visit


def walks():
    stand_in = types.SimpleNamespace(reporter=types.SimpleNamespace(debug=len))
    documents = [utils.new_document("")] * 4 + [stand_in]
    for seed in range(300):
        visitor = Moody(documents[seed % 5])
        visitor.chance, visitor.seen = random.Random(seed), []
        root = tree(visitor.chance)
        try:
            yield (root.walk if seed % 2 else root.walkabout)(visitor)
        except nodes.TreePruningException as signal:
            yield type(signal)
        yield visitor.seen


def quotations():
    chance = random.Random(0)
    pieces = ["a", " ", "'", '"', "-", ".", ". ", "\0", "\\", "`", "&quot;", "&#46;", "(", "“", "80s"]
    for _ in range(2000):
        block = nodes.paragraph()
        for _ in range(3):
            text = "".join(chance.choices(pieces, k=chance.randrange(4)))
            block += chance.choice([nodes.emphasis, nodes.literal])("", text)
        action = chance.choice(["qDe", "1", "3", "qBw", "-1"])
        transform = types.SimpleNamespace(smartquotes_action=action)
        yield list(educate_tokens(SphinxSmartQuotes.get_tokens(transform, list(block.findall(nodes.Text))), action))


def definitions():
    for module in (contextlib, inspect, traceback, nodes):
        finder = DefinitionFinder(inspect.getsource(module).splitlines(True))
        finder.parse()
        yield finder.definitions


def random_site(folder):
    """Pages that are listed twice, hidden, missing, untitled, conditional or in a cycle, among many sound ones."""
    chance, count = random.Random(0), 50
    for number in range(count):
        entries = [f"p{child}" for child in range(3 * number + 1, 3 * number + 4) if child < count]
        entries += {9: ["p2"], 10: ["p49"], 11: ["gone"], 12: ["self", "https://example.org"]}.get(number, [])
        option = chance.choice(["", "", "", ":maxdepth: 1", ":titlesonly:", ":hidden:"])
        parts = ["One\n---\n", "Two\n---\n\nDeep\n~~~~\n"]
        parts.insert(chance.randrange(2), "\n   ".join([".. toctree::", option, "", *entries]) + "\n")
        parts += [".. only:: not (\n\n   Three\n   -----\n"] * (number == 20)
        text = "\n".join([f"Page {number}\n=======\n", *parts])
        untitled = {3: "\n   ".join([".. toctree::", "", *entries]), 25: "Text."}
        (folder / f"p{number}.rst").write_text(untitled.get(number, text))
    warnings = io.StringIO()
    app = Sphinx(folder, None, folder / "out", folder / "trees", "html", {"root_doc": "p0"}, None, warnings)
    app.builder.read()
    return app, warnings


def toctrees(app, warnings):
    for current, depth, titles, collapse in itertools.product(["p0", "p5", "p14", "p49"], [0, 1, 2, 3], *[[0, 1]] * 2):
        warnings.truncate(warnings.seek(0))
        options = {"maxdepth": depth, "titles_only": titles, "collapse": collapse, "includehidden": True}
        options.update({"tags": app.tags} if sphinx.version_info >= (8, 2) else {})
        yield global_toctree_for_doc(app.env, current, app.builder, **options).pformat(), warnings.getvalue()


def suggestions():
    chance = random.Random(0)
    for _ in range(500):
        names = ["".join(chance.choices("abAB_cé", k=chance.randrange(1, 9))) for _ in range(12)]
        try:
            getattr(types.SimpleNamespace(**dict.fromkeys(names[1:])), names[0])
        except AttributeError:
            yield traceback.format_exc(0)


def apply(tuning, app=None):
    importlib.import_module(f"docsbuild_bridge.tunings.{tuning}").apply(session_of(app))


PROPERTIES = {
    "traversal": searches,
    "visitors": walks,
    "smart_quotes": quotations,
    "source_analysis": definitions,
    "name_suggestions": suggestions,
}

if __name__ == "__main__":
    for tuning, results in PROPERTIES.items():
        expected = list(results())
        apply(tuning)
        assert expected and list(results()) == expected, f"{tuning} changes a result"
    with tempfile.TemporaryDirectory() as folder:
        app, warnings = random_site(Path(folder))
        expected = list(toctrees(app, warnings))
        apply("toctree_titles", app)
        app.events.emit("write-started", app.builder)
        assert expected[0][1] and list(toctrees(app, warnings)) == expected, "a toctree changes"
