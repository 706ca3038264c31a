"""What docsbuild adds to Sphinx. No feature imports another; the modules beside them are shared."""
