"""What an operator may know beyond the feasible set."""

from typing import NamedTuple

from jaxtyping import Array, ArrayLike, Float

from jaxport.objectives.low_rank_covariance import LowRankCovariance


class OperatorContext(NamedTuple):
    """How far the run has come, what it seeks, and how the assets move together.

    Attributes:
        elapsed: The share of the run that has passed.
        low_rank: A cheap approximation of the covariances, with each asset's standardised mean.
        covariances: The exact covariances, where an objective is their quadratic form.
        focused: Whether the algorithm seeks one region of the front.
    """

    elapsed: Float[Array, ""]
    low_rank: LowRankCovariance
    covariances: Float[ArrayLike, "n n"] | None = None
    focused: bool = False
