"""One window of data as the arrays that objectives read, and the levels that they share."""

from typing import NamedTuple

from jaxtyping import ArrayLike, Float, Int

from jaxport.objectives.low_rank_covariance import LowRankCovariance
from jaxport.options.model import LR_PERCENTILES, TAIL, TRAPEZOID_PERCENTILES


class RiskParameters(NamedTuple):
    """The tail's probability, the percentiles that define each kind of fuzzy number, and their estimator."""

    tail: float = TAIL
    lr: tuple[float, ...] = tuple(map(float, LR_PERCENTILES))
    trapezoid: tuple[float, ...] = tuple(map(float, TRAPEZOID_PERCENTILES))
    percentiles: str = "plain"


class MarketArrays(NamedTuple):
    """Zeros pad the assets to n and the rows to T. What no objective needs is None.

    Attributes:
        rows: How many of the T rows are real.
        scores: Each linear objective's value for each asset, or NaN where it has none.
        positions: Where the six LR percentiles and then the tail's lie among the sorted rows.
        smoothing: The weight of each sorted row in each smooth LR percentile.
        covariances: For the search alone. Without them it takes variances from the series.
        active_covariances: The same, of the returns less the benchmark's.
        holdings: The present weights.
        outside_weight: The weight that is held outside the market.
    """

    returns: Float[ArrayLike, "n T"]
    rows: Int[ArrayLike, ""]
    means: Float[ArrayLike, " n"]
    scores: dict[str, Float[ArrayLike, " n"]]
    positions: Float[ArrayLike, " 7"]
    low_rank: LowRankCovariance
    smoothing: Float[ArrayLike, "6 T"] | None = None
    trapezoids: Float[ArrayLike, "4 n"] | None = None
    covariances: Float[ArrayLike, "n n"] | None = None
    active_covariances: Float[ArrayLike, "n n"] | None = None
    benchmark: Float[ArrayLike, " T"] | None = None
    benchmark_mean: Float[ArrayLike, ""] | None = None
    holdings: Float[ArrayLike, " n"] | None = None
    outside_weight: Float[ArrayLike, ""] | None = None
    transaction_cost_per_row: Float[ArrayLike, ""] | None = None

    def for_measuring(self) -> "MarketArrays":
        """Without what serves the search alone. Variances from the series lose no digits to hedging."""
        return self._replace(low_rank=None, covariances=None, active_covariances=None)  # type: ignore[arg-type]
