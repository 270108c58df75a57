"""One search, from its problem to the portfolio that is chosen. Nothing here knows of batches or files.

1. `problem` builds the arrays of a search from a formulation and a window of a `dataset`.
2. `generations` runs one of the `algorithms` on them, with the `operators`, and `polish` refines the weights.
3. `finalising` makes the last population exactly feasible, and evaluates it in float64.
4. `choice` drops its `dust`, merges the runs into a front, and chooses a portfolio by a rule of `selection`.
"""
