"""Scale recipes, and work out what to buy.

Write a :class:`Recipe`, put what you have on a :class:`Shelf`, and ask it what is :meth:`~Shelf.missing`.
"""

from ._amounts import Amount, Unit, UnitError
from ._kitchen import HOUSEHOLD, Recipe, Shelf

__all__ = ["HOUSEHOLD", "Amount", "Recipe", "Shelf", "Unit", "UnitError"]
