"""The recombination of differential evolution, which MOEA/D uses."""

from jaxport.portfolio.encoding import Portfolios, Space, weights_in
from jaxport.portfolio.repair import normalised, repair
from jaxport.search.operators.cardinality import keep_largest, union


def differential(
    base: Portfolios, plus: Portfolios, minus: Portfolios, scale: float, space: Space
) -> Portfolios:
    """Return base + scale (plus - minus), cut down to the allowed count and repaired.

    An asset that only `minus` holds would have a negative weight, so it is left out from the start.
    """
    assets = union(base, plus)
    weights = weights_in(base, assets) + scale * (weights_in(plus, assets) - weights_in(minus, assets))
    return repair(normalised(keep_largest(Portfolios(assets, weights), space)), base, space)
