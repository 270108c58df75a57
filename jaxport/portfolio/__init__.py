"""What a portfolio may hold and what it earns: the encoding, the feasible set, repair and performance."""
