"""Tables about assets rather than dates."""
