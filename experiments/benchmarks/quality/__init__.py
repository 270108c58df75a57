"""How well the search solves the problem that it is given."""
