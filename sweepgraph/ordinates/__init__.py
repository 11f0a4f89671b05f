"""Ordinate sets: quadratures on the unit sphere."""
