"""All that an algorithm or a set of operators of your own needs.

Give such an object as `algorithm=` or `operators=` to `optimize`, `backtest` or `compare`.
"""

from jaxport.kernels.random import Draws, Key
from jaxport.portfolio.encoding import Portfolios, Space
from jaxport.search.evolution.asf_survival import best_by_achievement
from jaxport.search.evolution.crowding import crowding_distances
from jaxport.search.evolution.dominance import dominates, front_numbers, tournament
from jaxport.search.evolution.protocols import Algorithm, Population, Problem, unevaluated_population
from jaxport.search.evolution.reference_directions import inverted_weights
from jaxport.search.evolution.scalarising import extremes, normalise
from jaxport.search.operators import Operators

__all__ = [
    "Algorithm",
    "Draws",
    "Key",
    "Operators",
    "Population",
    "Portfolios",
    "Problem",
    "Space",
    "best_by_achievement",
    "crowding_distances",
    "dominates",
    "extremes",
    "front_numbers",
    "inverted_weights",
    "normalise",
    "tournament",
    "unevaluated_population",
]
