"""Every use of a name that Sphinx or docutils keeps private, a file for each concern."""
