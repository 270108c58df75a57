"""What algorithms are made of: the protocols, dominance, crowding and scalarising."""
