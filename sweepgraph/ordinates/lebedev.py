"""Lebedev's rules (Lebedev and Laikov, Doklady Mathematics 59, 1999), as SciPy tabulates them."""

from ..base.errors import InputError
from .product import Rule

DEGREES = (*range(3, 32, 2), *range(35, 132, 6))


def lebedev(degree: int) -> Rule:
    from scipy.integrate import lebedev_rule

    if degree not in DEGREES:
        raise InputError(f"Lebedev rules have degree 3, 5, … 31, 35, 41, … 131, not {degree}")
    directions, weights = lebedev_rule(degree)
    return directions.T, weights
