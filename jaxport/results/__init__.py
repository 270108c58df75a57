"""The nouns: fronts, backtests and comparisons, and the rules that select from a front."""
