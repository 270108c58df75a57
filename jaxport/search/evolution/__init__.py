"""What algorithms are made of: the protocols, dominance, diversity, scalarising and survival."""
