"""What `origins` needs from the insides of docutils and Sphinx."""
