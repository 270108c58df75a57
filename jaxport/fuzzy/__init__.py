"""Fuzzy numbers and their moments: the LR-power number and the trapezoid."""
