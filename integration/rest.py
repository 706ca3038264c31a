"""Small pieces of reST for tests that need a tree of pages."""


def page(title, *entries, options=""):
    return f"{title}\n{'=' * len(title)}\n\n" + listing(*entries, options=options) * bool(entries)


def listing(*entries, options=""):
    return f".. toctree::\n   {options}\n\n" + "".join(f"   {entry}\n" for entry in entries) + "\n"
