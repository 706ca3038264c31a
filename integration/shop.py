"""The small project that the tests of freshness and faults start from."""

from harness import load_cases

BASE = load_cases("edits")["base"]
CONF, FAQ, PRICES = "docs/conf.py", "docs/faq.rst", "src/shop/prices.py"
EDIT = {PRICES: BASE[PRICES].replace("a tenth off", "ten percent off")}


def with_more(additions):
    return BASE | {name: BASE.get(name, "") + text for name, text in additions.items()}
