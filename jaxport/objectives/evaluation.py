"""Objective values of portfolios: traced in the search's precision, and measured in float64."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxport.errors import InputError
from jaxport.kernels.blocks import map_in_blocks
from jaxport.kernels.platforms import compiler_options, float64, tracing_for
from jaxport.objectives.objective import Objective
from jaxport.objectives.outcomes import History, Levels, Outcomes
from jaxport.objectives.sketch import sketch_of

# Series of this many portfolios stay in a CPU's cache while they are sorted.
PORTFOLIOS_PER_BLOCK = 512
# One fixed shape compiles once, and gives a portfolio the same bits whatever it is measured with.
MEASURED_PER_CALL = 160


def make_history(
    objectives: Sequence[Objective],
    levels: Levels,
    returns: Float[np.ndarray, "T n"],
    liquidity: Float[np.ndarray, "T n"] | None,
    names: Sequence[str],
) -> History:
    """Prepare one window in float64. Assets with missing values are zeroed, and must not be held."""
    scores = {}
    for objective in objectives:
        if objective.needs_liquidity:
            if liquidity is None:
                raise InputError("the liquidity objective needs turnover rates; give them with --liquidity")
            scores[objective.name] = np.percentile(_zero_gaps(liquidity), levels.trapezoid, axis=0).mean(0)
        elif objective.scores is not None:
            missing = [name for name in names if name not in objective.scores]
            if missing:
                raise InputError(
                    f"{objective.name} has no score for {', '.join(missing[:5])}; score every asset"
                )
            scores[objective.name] = np.array([objective.scores[name] for name in names])
    returns = _zero_gaps(returns)
    trapezoids = np.percentile(returns, levels.trapezoid, axis=0)
    return History(np.ascontiguousarray(returns.T), trapezoids, scores, sketch_of(returns))


def _zero_gaps(table: Float[np.ndarray, "T n"]) -> Float[np.ndarray, "T n"]:
    table = np.asarray(table, np.float64)
    return np.where(np.isfinite(table).all(0), table, 0.0)


def evaluate(
    objectives: Sequence[Objective],
    levels: Levels,
    history: History,
    assets: Int[Array, "k N"],
    weights: Float[Array, "k N"],
) -> Float[Array, "M N"]:
    """Objective values in their own signs."""

    def block(*portfolios: Array) -> Array:
        outcomes = Outcomes(history, levels, *portfolios)
        with jax.default_matmul_precision("highest"):  # for matmuls in users' objectives
            return jnp.stack([objective.formula(outcomes) for objective in objectives])

    return map_in_blocks(block, assets, weights, most=PORTFOLIOS_PER_BLOCK)


_evaluate_compiled = jax.jit(evaluate, static_argnums=(0, 1), compiler_options=compiler_options("cpu"))


def measure(
    objectives: Sequence[Objective],
    levels: Levels,
    history: History,
    assets: Int[np.ndarray, "P k"],
    weights: Float[np.ndarray, "P k"],
) -> Float[np.ndarray, "P M"]:
    """The same formulas in float64, on the host's CPU."""
    values = np.empty((len(assets), len(objectives)))
    with float64(True), tracing_for("cpu"):
        history = jax.device_put(history, jax.local_devices(backend="cpu")[0])
        for start in range(0, len(assets), MEASURED_PER_CALL):
            rows = np.minimum(np.arange(start, start + MEASURED_PER_CALL), len(assets) - 1)
            held, shares = assets[rows].T.astype(np.int32), weights[rows].T.astype(np.float64)
            values[rows] = np.asarray(_evaluate_compiled(tuple(objectives), levels, history, held, shares)).T
    return values


def measure_dense(
    objectives: Sequence[Objective], levels: Levels, history: History, weights: Float[np.ndarray, "P n"]
) -> Float[np.ndarray, "P M"]:
    slots = np.count_nonzero(weights, axis=1).max(initial=1)
    assets = np.argsort(weights == 0, axis=1, kind="stable")[:, :slots]
    return measure(objectives, levels, history, assets, np.take_along_axis(weights, assets, axis=1))
