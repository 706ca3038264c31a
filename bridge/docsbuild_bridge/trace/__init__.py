"""The recorder and its digests. Nothing here imports Sphinx."""
