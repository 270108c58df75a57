"""Evaluates objectives inside a compiled program, in the precision of its weights."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxport.kernels.blocks import VECTOR_WIDTH, map_in_blocks, stacked
from jaxport.kernels.platforms import on_cpu, without_hints
from jaxport.objectives.market_arrays import MarketArrays
from jaxport.objectives.objective import Objective
from jaxport.objectives.portfolio_returns import DensePortfolioReturns, PortfolioReturns, prefers_covariances

# On a CPU, the series of one block stay in the cache. Sorting needs enough of them to fill its vectors.
CACHED_RETURNS, FEWEST_SORTED, PORTFOLIOS_PER_BLOCK = 2**17, 128, 512
# An accelerator pays for each block in launches, so there only memory limits a block.
ACCELERATED_RETURNS = 2**23


def rows_read(objectives: Sequence[Objective], market: MarketArrays, slots: int) -> int:
    """Return the length of each portfolio's series, or 0 if the objectives do without it."""
    matrices = {"covariances": market.covariances, "active_covariances": market.active_covariances}

    def reads_series(objective: Objective) -> bool:
        reads = objective.traits.reads
        if reads in matrices:
            return matrices[reads] is None or not prefers_covariances(market, slots)
        return reads == "series"

    return np.shape(market.returns)[1] if any(map(reads_series, objectives)) else 0


def portfolios_per_block(
    objectives: Sequence[Objective], market: MarketArrays, slots: int, on_cpu: bool
) -> int:
    """Return how many portfolios `evaluate` takes at a time."""
    dense = len(market.means) * any(objective.needs_exact_assets for objective in objectives)  # type: ignore[arg-type]
    numbers = max(rows_read(objectives, market, slots) or slots**2, dense)
    if not on_cpu:
        return max(ACCELERATED_RETURNS // numbers // VECTOR_WIDTH, 1) * VECTOR_WIDTH
    fewest = VECTOR_WIDTH if market.smoothing is None else FEWEST_SORTED
    return min(max(CACHED_RETURNS // numbers // VECTOR_WIDTH * VECTOR_WIDTH, fewest), PORTFOLIOS_PER_BLOCK)


def evaluate(
    objectives: Sequence[Objective],
    market: MarketArrays,
    assets: Int[Array, "k N"],
    weights: Float[Array, "k N"],
) -> Float[Array, "M N"]:
    """Evaluate the objectives in their own signs. The values are differentiable in reverse mode.

    The market and the assets must be arguments of the program: a CPU kernel aborts on constants.
    """
    market = _in_precision_of(weights, market)

    def block(*slots: Array) -> Array:
        portfolios = PortfolioReturns(market, *slots)
        with jax.default_matmul_precision("highest"):
            return stacked([objective.formula(portfolios) for objective in objectives])

    most = portfolios_per_block(objectives, market, len(assets), on_cpu())
    return map_in_blocks(block, assets, weights, most=most)


def evaluate_dense(
    objectives: Sequence[Objective],
    market: MarketArrays,
    weights: Float[Array, "assets N"],
) -> Float[Array, "M N"]:
    """Evaluate portfolios that have a weight for each asset, in plain JAX, which any transformation takes."""
    assets = np.broadcast_to(np.arange(len(weights), dtype=np.int32)[:, None], weights.shape)
    market = _in_precision_of(weights, market.without_covariances())
    portfolios = DensePortfolioReturns(market, assets, weights)  # type: ignore[arg-type]
    with without_hints(), jax.default_matmul_precision("highest"), jax.numpy_dtype_promotion("standard"):
        return jnp.stack([objective.formula(portfolios) for objective in objectives])


def _in_precision_of(weights: Array, market: MarketArrays) -> MarketArrays:
    def cast(part: Array) -> Array:
        return jnp.asarray(part, weights.dtype if np.issubdtype(part.dtype, np.floating) else np.int32)

    return jax.tree.map(cast, market._replace(low_rank=None))  # type: ignore[arg-type]
