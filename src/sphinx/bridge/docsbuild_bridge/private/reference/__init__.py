"""The private Sphinx names that `[api]` and `source-docs` use."""
