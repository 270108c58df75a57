"""One window of market data, as the arrays that objectives read."""

from typing import NamedTuple

from jaxtyping import ArrayLike, Float, Int

from jaxport.fuzzy.lr_power import Tail
from jaxport.objectives.low_rank_covariance import LowRankCovariance


class MarketArrays(NamedTuple):
    """The returns of a window, and the estimates that are made from them before a search.

    Zeros pad the assets to n and the rows to T. What no objective needs is None. The model's tail and
    percentiles are in here too, so that other values of them do not compile the program again.

    Attributes:
        rows: How many of the T rows are real.
        scores: Each linear objective's value for each asset, or NaN where it has none.
        positions: Where the six LR percentiles and then the tail's lie among the sorted rows.
        smoothing: The weight of each sorted row in each smooth LR percentile.
        covariances: They make the search faster. Without them it takes variances from the series.
        active_covariances: The same, of the returns less the benchmark's.
        holdings: The present weights.
        outside_weight: The weight that is held outside the market.
        transaction_cost_per_row: What each row's return loses for a turnover of 1.
    """

    returns: Float[ArrayLike, "n T"]
    rows: Int[ArrayLike, ""]
    means: Float[ArrayLike, " n"]
    scores: dict[str, Float[ArrayLike, " n"]]
    positions: Float[ArrayLike, " 7"]
    tail: Tail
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

    def without_covariances(self) -> "MarketArrays":
        """Drop what serves the search alone. Variances from the series lose no digits to hedging."""
        return self._replace(low_rank=None, covariances=None, active_covariances=None)  # type: ignore[arg-type]
