"""The verbs: what users ask for, from their arguments to a result."""
