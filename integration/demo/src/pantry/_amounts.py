"""Weights and volumes."""

from __future__ import annotations

import enum
from dataclasses import dataclass


class UnitError(ValueError):
    """A weight was taken for a volume, or the other way round."""


class Unit(enum.Enum):
    """A unit of weight or volume. Its value is its symbol."""

    GRAM = "g"
    KILOGRAM = "kg"
    MILLILITRE = "ml"
    LITRE = "l"
    #: Fifteen millilitres.
    TABLESPOON = "tbsp"


_SIZES = {
    Unit.GRAM: ("weight", 1),
    Unit.KILOGRAM: ("weight", 1000),
    Unit.MILLILITRE: ("volume", 1),
    Unit.LITRE: ("volume", 1000),
    Unit.TABLESPOON: ("volume", 15),
}


@dataclass(frozen=True)
class Amount:
    """So much of something.

    Args:
        number: How many units there are.
        unit: What is being counted.
    """

    number: float
    unit: Unit = Unit.GRAM

    def to(self, unit: Unit) -> Amount:
        """Give the same amount in another unit.

        Args:
            unit: A unit of the same kind.

        Raises:
            UnitError: One unit is a weight and the other a volume.
        """
        (kind, size), (other_kind, other_size) = _SIZES[self.unit], _SIZES[unit]
        if kind != other_kind:
            raise UnitError(f"{self} is not a {other_kind}")
        return Amount(self.number * size / other_size, unit)

    def __add__(self, other: Amount) -> Amount:
        """Both together, in the unit of the first."""
        return Amount(self.number + other.to(self.unit).number, self.unit)

    def __mul__(self, factor: float) -> Amount:
        """So many times as much."""
        return Amount(self.number * factor, self.unit)

    def __str__(self) -> str:
        return f"{self.number:g} {self.unit.value}"
