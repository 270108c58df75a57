"""Objective values of portfolios inside the search, in its precision."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxport.kernels.blocks import VECTOR_WIDTH, map_in_blocks, stacked
from jaxport.kernels.platforms import on_cpu, without_hints
from jaxport.objectives.market_arrays import MarketArrays, RiskParameters
from jaxport.objectives.objective import Objective
from jaxport.objectives.portfolio_returns import DensePortfolioReturns, PortfolioReturns, prefers_covariances

# On a CPU, the series of one block stay in the cache. Sorting needs enough of them to fill its vectors.
CACHED_RETURNS, FEWEST_SORTED, PORTFOLIOS_PER_BLOCK = 2**17, 128, 512
# An accelerator pays for each block in launches, so there only memory limits a block.
ACCELERATED_RETURNS = 2**23


def rows_read(objectives: Sequence[Objective], history: MarketArrays, slots: int) -> int:
    """The length of each portfolio's series, or 0 if the objectives do without it."""
    matrices = {"variance": history.covariances, "tracking_error": history.active_covariances}
    matrices["risk_concentration"] = history.covariances

    def reads_series(objective: Objective) -> bool:
        if objective.family == "user":
            return objective.needs_exact_rows
        if objective.name in matrices:
            return matrices[objective.name] is None or not prefers_covariances(history, slots)
        return objective.family != "trapezoid" and objective.name not in ("mean", "excess_return", "turnover")

    return np.shape(history.returns)[1] * any(map(reads_series, objectives))


def portfolios_per_block(
    objectives: Sequence[Objective], history: MarketArrays, slots: int, on_cpu: bool
) -> int:
    """How many portfolios `evaluate` takes at a time."""
    dense = len(history.means) * any(objective.needs_exact_assets for objective in objectives)  # type: ignore[arg-type]
    numbers = max(rows_read(objectives, history, slots) or slots**2, dense)
    if not on_cpu:
        return max(ACCELERATED_RETURNS // numbers // VECTOR_WIDTH, 1) * VECTOR_WIDTH
    fewest = VECTOR_WIDTH if history.smoothing is None else FEWEST_SORTED
    return min(max(CACHED_RETURNS // numbers // VECTOR_WIDTH * VECTOR_WIDTH, fewest), PORTFOLIOS_PER_BLOCK)


def evaluate(
    objectives: Sequence[Objective],
    levels: RiskParameters,
    history: MarketArrays,
    assets: Int[Array, "k N"],
    weights: Float[Array, "k N"],
) -> Float[Array, "M N"]:
    """Objective values in their own signs, differentiable in reverse mode.

    The history and the assets must be arguments of the program: a CPU kernel aborts on constants.
    """
    history = _in_precision_of(weights, history)

    def block(*slots: Array) -> Array:
        portfolios = PortfolioReturns(history, levels, *slots)
        with jax.default_matmul_precision("highest"):
            return stacked([objective.formula(portfolios) for objective in objectives])

    most = portfolios_per_block(objectives, history, len(assets), on_cpu())
    return map_in_blocks(block, assets, weights, most=most)


def evaluate_dense(
    objectives: Sequence[Objective],
    levels: RiskParameters,
    history: MarketArrays,
    weights: Float[Array, "assets N"],
) -> Float[Array, "M N"]:
    """As `evaluate`, with a weight for each asset, and in plain JAX, which any transformation takes."""
    assets = np.broadcast_to(np.arange(len(weights), dtype=np.int32)[:, None], weights.shape)
    history = _in_precision_of(weights, history.for_measuring())
    portfolios = DensePortfolioReturns(history, levels, assets, weights)  # type: ignore[arg-type]
    with without_hints(), jax.default_matmul_precision("highest"), jax.numpy_dtype_promotion("standard"):
        return jnp.stack([objective.formula(portfolios) for objective in objectives])


def _in_precision_of(weights: Array, history: MarketArrays) -> MarketArrays:
    def cast(part: Array) -> Array:
        return jnp.asarray(part, weights.dtype if np.issubdtype(part.dtype, np.floating) else np.int32)

    return jax.tree.map(cast, history._replace(low_rank=None))  # type: ignore[arg-type]
