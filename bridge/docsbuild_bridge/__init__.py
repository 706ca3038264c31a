"""The part of docsbuild that runs inside the user's Python, beside Sphinx."""
