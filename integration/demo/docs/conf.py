"""Sphinx's settings for the demo."""

project = "pantry"
extensions = ["sphinx.ext.autodoc", "sphinx.ext.doctest", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_show_copyright = False

# The demo builds offline, so it has no inventory of the standard library to link to.
nitpick_ignore = [("py:class", "enum.Enum")]
