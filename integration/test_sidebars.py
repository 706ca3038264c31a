"""A page whose sidebar is put together from branches that were rendered for others still follows what it shows."""

import pytest
from harness import Project, named_python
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


def test_an_added_page_leaves_the_other_branches_of_the_old_pydata_theme_alone(tmp_path):
    project = Project(tmp_path.resolve(), named_python("old-pydata"))
    tree = TREE | {"index": ["shop"], "shop": ["fruit", "tools", "zoo"], "apples": ["cox", "elstar"], "elstar": []}
    tree |= {"knife": ["bread", "butter", "cheese"], "bread": [], "butter": [], "cheese": []}
    files = {f"docs/{name}.rst": page(name.title(), *listed) for name, listed in tree.items()}
    options = {"navigation_depth": 2, "collapse_navigation": True}
    files["docs/conf.py"] = f"html_theme = 'pydata_sphinx_theme'\nhtml_theme_options = {options}"
    project.create(files).build()
    edits = [
        {"apples": page("Apples", "cox", "elstar", "gala"), "gala": page("Gala")},
        {"spoon": page("Ladle")},
        {"tools": page("Tools", "knife", "spoon", "elstar"), "zoo": page("Park")},
        {"butter": "No title, which the sidebars beside it warn about.\n"},
    ]
    for edit in edits:
        changed = {f"docs/{name}.rst": text for name, text in edit.items()}
        files |= changed
        built = project.write(changed).build("html", "-v")
        assert built.site.differences(project.clean_build(files)) == [], built.stderr
        assert edit is not edits[0] or ("Writing butter" not in built.stderr and "every page" not in built.stderr)
