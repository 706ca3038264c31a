"""Recipes, and the shelf that they draw on."""

from __future__ import annotations

from dataclasses import dataclass

from ._amounts import Amount

#: How many people a recipe serves unless it says otherwise.
HOUSEHOLD = 4


@dataclass(frozen=True)
class Recipe:
    """What goes into a dish.

    Args:
        name: What the dish is called.
        ingredients: The amount of each, by name.
        servings: How many people it feeds.
    """

    name: str
    ingredients: dict[str, Amount]
    servings: int = HOUSEHOLD

    def scaled(self, servings: int = HOUSEHOLD) -> Recipe:
        """Give the same dish for another number of people.

        Args:
            servings: How many will eat.

        Returns:
            A recipe with every :class:`Amount` in proportion.
        """
        factor = servings / self.servings
        return Recipe(self.name, {name: amount * factor for name, amount in self.ingredients.items()}, servings)


class Shelf:
    """The ingredients that are in the house."""

    def __init__(self) -> None:
        self._held: dict[str, Amount] = {}

    def stock(self, name: str, amount: Amount) -> None:
        """Put more of an ingredient on the shelf.

        Args:
            name: The ingredient, as recipes call it.
            amount: How much was bought.
        """
        self._held[name] = self._held[name] + amount if name in self else amount

    def missing(self, menu: list[Recipe]) -> dict[str, Amount]:
        """Work out the shopping list.

        Args:
            menu: Everything that is to be cooked.

        Returns:
            What the shelf lacks, in the recipes' own units.
        """
        needed = Shelf()
        for recipe in menu:
            for name, amount in recipe.ingredients.items():
                needed.stock(name, amount)
        for name, amount in self._held.items():
            if name in needed:
                needed.stock(name, amount * -1)
        return {name: amount for name, amount in needed._held.items() if amount.number > 0}

    def __contains__(self, name: str) -> bool:
        """Whether the ingredient has ever been stocked."""
        return name in self._held
