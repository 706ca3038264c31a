"""A page whose sidebar is put together from branches that were rendered for others still follows what it shows."""

import pytest
from rest import page

TREE = {
    "index": ["fruit", "tools", "zoo"],
    "fruit": ["apples", "pears"],
    "apples": ["cox"],
    "tools": ["knife", "spoon"],
    **{leaf: [] for leaf in ("cox", "pears", "knife", "spoon", "zoo")},
}
EDITS = [
    {"cox": page("Cox's orange")},
    {"pears": page("Pears") + "Ripe\n----\n", "zoo": page("Park")},
    {"apples": page("Apples", "cox", "gala"), "gala": page("Gala")},
    {"gala": "No title, which a sidebar that reaches this page warns about.\n"},
    {"gala": page("Gala"), "apples": page("Apples", "gala", "zoo"), "tools": page("Tools", "knife", "spoon", "cox")},
]


@pytest.mark.parametrize(
    ("options", "written_for_a_deep_title"),
    [("collapse=True", 5), ("collapse=False, maxdepth=2", 5), ("collapse=False, titles_only=True", len(TREE))],
)
@pytest.mark.sphinxes_take_turns
def test_edits_deep_in_the_tree(project, options, written_for_a_deep_title):
    files = {f"docs/{name}.rst": page(name.title(), *listed) for name, listed in TREE.items()}
    files["docs/conf.py"] = 'templates_path = ["_templates"]\nhtml_sidebars = {"**": ["tree.html"]}\n'
    files["docs/_templates/tree.html"] = f"{{{{ toctree({options}) }}}}"
    project.create(files).build()
    for edit in EDITS:
        changed = {f"docs/{name}.rst": text for name, text in edit.items()}
        files |= changed
        built = project.write(changed).build("html", "-v")
        assert built.site.differences(project.clean_build(files)) == [], built.stderr
        assert edit is not EDITS[0] or built.summary["written"] <= written_for_a_deep_title, built.stderr
