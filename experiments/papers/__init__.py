"""Reproductions of the papers, and the studies that follow from them."""
