"""In a project large enough for a worker to check the objects of unedited files, an edit that reaches them shows."""

import pytest
from serving import Served

CONF = """
import os, sys
sys.path.insert(0, os.path.abspath("../src"))
extensions = ["sphinx.ext.autodoc", "sphinx.ext.autosummary"]
html_sidebars = {"**": []}
"""
INDEX = """
.. toctree::
   :glob:

   *

.. autosummary::
   :toctree: generated

   shop.cart.Cart
"""
WORDS = '''
from . import cart

def explain():
    """First words."""

cart.pay.__doc__ = "Pays cash."
'''
FILES = {
    "docs/conf.py": CONF,
    "docs/index.rst": INDEX,
    "docs/pay.rst": "Pay\n===\n\n.. autofunction:: shop.cart.pay\n",
    "docs/words.rst": "Words\n=====\n\n.. autofunction:: shop.words.explain\n\nSee :ref:`till <till>`.\n",
    **{f"docs/filler{number}.rst": f"Filler\n======\n\n{number}\n" for number in range(100)},
    "src/shop/__init__.py": "from . import cart, words\n",
    "src/shop/cart.py": 'class Cart:\n    """Holds goods."""\n\ndef pay(): ...\n',
    "src/shop/words.py": WORDS,
}


def test_an_edit_that_reaches_into_other_files_gives_a_clean_builds_site(project):
    def after(words):
        return project.write({"src/shop/words.py": words}).build("html", "-j", "2", "-v")

    project.create(FILES).build()
    assert after(WORDS.replace("First", "Second")).summary["read"] == 1

    words = WORDS.replace("Pays cash.", ".. _till:\\n\\nPays by card.")
    labelled = after(words)
    assert (labelled.summary["read"], labelled.site.warnings) == (2, [])
    assert b"Pays by card" in labelled.site.files["pay.html"]

    words += "cart.Cart.empty = lambda self: None\n"
    restarted = after(words)
    assert "Restarting" in restarted.stderr
    assert b"empty" in restarted.site.files["generated/shop.cart.Cart.html"]

    words += "cart.Cart.fill = lambda self: None\n"
    last = after(words)
    assert "Restarting" not in last.stderr
    assert last.site.differences(project.clean_build({**FILES, "src/shop/words.py": words})) == []


def test_classes_with_slots_or_ties_to_each_other_cause_no_restart(project):
    cart = "class Cart:\n    __slots__ = ('goods',)\nclass Till:\n    cart = Cart\nCart.till = Till\ndef pay(): ...\n"
    words = (
        "from .cart import Till\nclass Sign(Till):\n    __slots__ = ()\n    of = len\ndef explain():\n    'First.'\n"
    )
    files = {
        **FILES,
        "docs/words.rst": "Words\n=====\n\n.. autoclass:: shop.words.Sign\n",
        "src/shop/cart.py": cart,
        "src/shop/words.py": words,
    }
    project.create(files).build()
    edited = project.replace("src/shop/words.py", "First", "Second").build("html", "-j", "2", "-v")
    assert "Restarting" not in edited.stderr


def test_a_docstring_that_a_hook_sets_after_the_stubs_were_made_is_followed(project):
    hook = """
def setup(app):
    import shop
    app.connect("builder-inited", lambda _: setattr(shop.cart.Cart, "__doc__", shop.words.explain.__doc__))
"""
    files = {name: text for name, text in FILES.items() if "filler" not in name}
    # Only a warm process imports nothing between the stubs and the pages, which would have it look afresh anyway.
    with Served(project.create({**files, "docs/conf.py": CONF + hook})) as served:
        for old, new in (("First", "Second"), ("Second", "Third")):
            project.replace("src/shop/words.py", old, new)
            served.rebuilt()
            assert f"{new} words" in served.text("/generated/shop.cart.Cart.html")


def test_the_package_is_imported_once_though_conf_py_leaves_it_alone(project):
    counting = "import sys\nprint('importing shop', file=sys.stderr)\nfrom . import cart, words\n"
    files = {name: text for name, text in FILES.items() if "filler" not in name}
    files |= {"docs/index.rst": INDEX.partition(".. autosummary")[0], "src/shop/__init__.py": counting}
    project.create(files).build()
    for words in (WORDS.replace("cash", "coins"), WORDS.replace("First", "Second")):
        edited = project.write({"src/shop/words.py": words}).build("html", "-v")
        assert edited.stderr.count("importing shop") == 1
        assert edited.site.differences(project.clean_build(files | {"src/shop/words.py": words})) == []


def test_workers_share_the_objects_of_modules_that_only_pages_import(project):
    files = FILES | {"docs/index.rst": INDEX.partition(".. autosummary")[0], "src/shop/__init__.py": ""}
    files |= {"docs/cart.rst": "Cart\n====\n\n.. autoclass:: shop.cart.Cart\n"}
    project.create(files).build()
    files |= {"src/shop/words.py": WORDS.replace("First", "Second")}
    files |= {"src/shop/cart.py": FILES["src/shop/cart.py"].replace("goods", "wares")}
    edited = project.write({name: files[name] for name in files if name.startswith("src")}).build("html", "-j", "2")
    assert edited.summary["read"] == 2
    assert edited.site.differences(project.clean_build(files)) == []


@pytest.mark.parametrize("added", ["import lost", "__import__('logging').getLogger('sphinx.shop').warning('lost')"])
def test_the_first_import_is_left_to_its_page_if_it_fails_or_warns(project, added):
    package = "import shop.cart\npay = shop.cart.pay\n"
    files = {"docs/conf.py": CONF, "docs/index.rst": ".. autofunction:: shop.pay\n", "src/shop/__init__.py": package}
    project.create(files | {"src/shop/cart.py": "def pay(): ..."}).build()
    files |= {"src/shop/__init__.py": f"{package}{added}\n", "src/shop/cart.py": "def pay(cash): ..."}
    edited = project.write({name: files[name] for name in files if name.startswith("src")}).build()
    assert "lost" in edited.site.log
    assert edited.site.differences(project.clean_build(files)) == []
