"""The page and the terminal summary of a front."""
