"""Cells and what they mean: numbers, dates and headers as people spell them."""
