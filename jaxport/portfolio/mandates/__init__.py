"""Limits on groups and on turnover: whether they can be met, and weights that meet them."""
