"""Small pieces that depend on Sphinx's private names, and decide nothing."""
