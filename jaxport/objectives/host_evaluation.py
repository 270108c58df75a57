"""Evaluates objectives in float64 on the host. Built-in formulas run on NumPy, and compile nothing."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxport.kernels.compiling import compile_by_trace
from jaxport.kernels.platforms import jax_settings, tracing_for
from jaxport.objectives.device_evaluation import evaluate
from jaxport.objectives.market_arrays import MarketArrays
from jaxport.objectives.objective import Objective
from jaxport.objectives.portfolio_returns import HostPortfolioReturns
from jaxport.objectives.users_functions import UnfitFunction

# The series of one block stay in the cache, yet NumPy seldom takes the interpreter from the search.
RETURNS_PER_BLOCK = 2**18
# One fixed shape gives a portfolio the same bits from a user's function, whatever others come with it.
PORTFOLIOS_PER_CALL = 160


def evaluate_float64(
    objectives: Sequence[Objective],
    market: MarketArrays,
    assets: Int[np.ndarray, "P k"],
    weights: Float[np.ndarray, "P k"],
    *,
    blank_unfit: bool = False,
) -> Float[np.ndarray, "P M"]:
    """Evaluate portfolios in their objectives' own signs. No portfolio's bits depend on the others.

    A user's function that cannot take this market raises `UnfitFunction`, or with `blank_unfit` gives NaN.
    """
    market = market.without_covariances()
    values = np.full((len(assets), len(objectives)), np.nan)
    built_in = {column: o for column, o in enumerate(objectives) if not o.runs_users_code}
    size = max(RETURNS_PER_BLOCK // np.shape(market.returns)[1], 64)
    # Once an array this large was freed, glibc keeps a block's memory for the next, which halves the time.
    np.empty(4 * RETURNS_PER_BLOCK)
    for start in range(0, len(assets) if built_in else 0, size):
        # NumPy would add up the slots of a lone portfolio in another order.
        rows = _rows_from(start, max(min(size, len(assets) - start), 2), len(assets))
        portfolios = HostPortfolioReturns(market, *_slots_first(assets[rows], weights[rows]))
        with np.errstate(all="ignore"):
            for column, objective in built_in.items():
                values[rows, column] = objective.formula(portfolios)
    for column, objective in enumerate(objectives):
        if column not in built_in and len(assets):
            try:
                values[:, column] = _evaluate_users_function(objective, market, assets, weights)
            except UnfitFunction:
                if not blank_unfit:
                    raise
    return values


def evaluate_dense_float64(
    objectives: Sequence[Objective],
    market: MarketArrays,
    weights: Float[np.ndarray, "P n"],
) -> Float[np.ndarray, "P M"]:
    """Evaluate portfolios that have a weight for each asset."""
    slots = np.count_nonzero(weights, axis=1).max(initial=1)
    assets = np.argsort(weights == 0, axis=1, kind="stable")[:, :slots]
    return evaluate_float64(objectives, market, assets, np.take_along_axis(weights, assets, axis=1))


def _rows_from(start: int, size: int, count: int) -> Int[np.ndarray, " size"]:
    """Return `size` row numbers from `start` on. The last of the `count` rows repeats to fill them up."""
    return np.minimum(np.arange(start, start + size), count - 1)


def _slots_first(assets: Int[np.ndarray, "P k"], weights: Float[np.ndarray, "P k"]) -> tuple[Any, Any]:
    return np.ascontiguousarray(assets.T, np.intp), np.ascontiguousarray(weights.T, np.float64)


def _evaluate_users_function(
    objective: Objective,
    market: MarketArrays,
    assets: Int[np.ndarray, "P k"],
    weights: Float[np.ndarray, "P k"],
) -> Float[np.ndarray, " P"]:
    try:
        device = jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out
        device = jax.local_devices()[0]

    # A new function each time, so that JAX traces the user's again and sees what it reads today.
    def values_of(market: MarketArrays, assets: Any, weights: Any) -> Any:
        return evaluate([objective], market, assets, weights)[0]

    values, program = np.empty(len(assets)), None
    with jax_settings(float64=True), tracing_for(device.platform), jax.default_device(device):
        market = jax.device_put(market, device)
        for start in range(0, len(assets), PORTFOLIOS_PER_CALL):
            rows = _rows_from(start, PORTFOLIOS_PER_CALL, len(assets))
            arguments = market, *_slots_first(assets[rows], weights[rows])
            if program is None:
                traced = jax.jit(values_of, keep_unused=True).trace(*arguments)
                with ThreadPoolExecutor(1) as compiler:
                    program = compile_by_trace(traced, traced.lower(), device, compiler).result()
            values[rows] = program(*arguments)
    return values
