"""Estimates a window's `MarketArrays` on the host, in float64 and in one of a few shapes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxport.errors import InputError
from jaxport.fuzzy.lr_power import Tail
from jaxport.kernels import blocks
from jaxport.objectives.low_rank_covariance import FACTORS, low_rank_covariance
from jaxport.objectives.market_arrays import MarketArrays
from jaxport.objectives.objective import Objective
from jaxport.objectives.percentiles import column_percentiles, plain_positions, smooth_weights
from jaxport.options import RiskParameters

# With more assets, a covariance matrix is kept only if it takes no more memory than the returns.
SMALL_UNIVERSE = 512


def make_market_arrays(
    objectives: Sequence[Objective],
    parameters: RiskParameters,
    returns: Float[np.ndarray, "T n"],
    liquidity: Float[np.ndarray, "T n"] | None,
    names: Sequence[str],
    *,
    benchmark: Float[np.ndarray, " T"] | None = None,
    holdings: Float[np.ndarray, " n"] | None = None,
    outside_weight: float = 0.0,
    transaction_cost_per_row: float = 0.0,
    padded_rows: int | None = None,
    for_search: bool = True,
) -> MarketArrays:
    """Prepare what these objectives read. Assets with missing values are zeroed, and must not be held.

    Args:
        outside_weight: The weight held outside the market, all of which counts as turnover.
        transaction_cost_per_row: What each row's return loses for a turnover of 1.
        padded_rows: Gives all windows of up to this many rows one shape, unless an objective
            `needs_exact_rows`.
        for_search: Whether to add the covariances, which only a search uses.
    """
    _refuse_missing(objectives, liquidity, benchmark, holdings)
    rows, count = np.shape(returns)
    if padded_rows is not None and rows > padded_rows:
        raise ValueError(f"{rows} rows do not fit in padded_rows={padded_rows}")
    height = count if any(o.needs_exact_assets for o in objectives) else blocks.padded_assets(count)
    length = rows if any(o.needs_exact_rows for o in objectives) else blocks.padded_rows(padded_rows or rows)
    # A user's bare formula may ask for any form.
    families = {"lr", "trapezoid"} if any(o.has_bare_formula for o in objectives) else set()
    families |= {objective.family for objective in objectives}

    table = _padded(_zero_gaps(returns).T, height, rows)
    parts: dict[str, Any] = {}
    if "lr" in families and parameters.percentiles == "smooth":
        parts["smoothing"] = _padded(
            smooth_weights(parameters.lr_percentiles, rows), len(parameters.lr_percentiles), length
        )
    if "trapezoid" in families:
        parts["trapezoids"] = column_percentiles(
            table.T, parameters.trapezoid_percentiles, parameters.percentiles
        )
    if benchmark is not None and any(objective.needs_benchmark for objective in objectives):
        benchmark = np.asarray(benchmark, np.float64)
        parts.update(benchmark=_padded(benchmark, length), benchmark_mean=benchmark.mean())
    if holdings is not None or transaction_cost_per_row:
        present = np.zeros(height) if holdings is None else _padded(holdings, height)
        parts.update(
            holdings=present,
            outside_weight=np.float64(outside_weight),
            transaction_cost_per_row=np.float64(transaction_cost_per_row),
        )
    if for_search and height <= max(SMALL_UNIVERSE, 2 * length):
        inputs = {objective.traits.reads for objective in objectives}
        if "covariances" in inputs:
            parts["covariances"] = _covariances(table[:count], height)
        if "active_covariances" in inputs:
            parts["active_covariances"] = _covariances(table[:count] - benchmark, height)
    # Repeating a very short history changes no correlation, and gives its low-rank form the usual shape.
    low_rank: Any = low_rank_covariance(np.tile(table.T, (-(-FACTORS // rows), 1))) if for_search else None
    return MarketArrays(
        returns=_padded(table, height, length),
        rows=np.int32(rows),
        means=table.mean(1),
        scores={
            objective.name: _padded(_scores(objective, parameters, liquidity, names), height)
            for objective in objectives
            if objective.needs_liquidity or objective.scores is not None
        },
        positions=plain_positions((*parameters.lr_percentiles, 100 * parameters.tail), rows),
        tail=Tail.of(parameters.tail),
        low_rank=low_rank,
        **parts,
    )


def _refuse_missing(objectives: Sequence[Objective], liquidity: Any, benchmark: Any, holdings: Any) -> None:
    for objective in objectives:
        if objective.needs_liquidity and liquidity is None:
            raise InputError("the liquidity objective needs turnover rates; give them with --liquidity")
        if objective.needs_benchmark and benchmark is None:
            raise InputError(f"{objective.name} needs a benchmark; give a file or a column with --benchmark")
        if objective.needs_holdings and holdings is None:
            raise InputError(f"{objective.name} needs the present portfolio; give it with --holdings")


def _scores(
    objective: Objective, parameters: RiskParameters, liquidity: Any, names: Sequence[str]
) -> Float[np.ndarray, " n"]:
    if objective.scores is None:
        return column_percentiles(
            _zero_gaps(liquidity), parameters.trapezoid_percentiles, parameters.percentiles
        ).mean(0)
    return np.array([objective.scores.get(name, np.nan) for name in names])


def _covariances(table: Float[np.ndarray, "assets T"], height: int) -> Float[np.ndarray, "n n"]:
    """Return the covariances, rounded to float32 only at the end so that a safe asset keeps its digits."""
    deviations = table - table[:, :1]
    deviations -= deviations.mean(1, keepdims=True)
    deviations /= np.sqrt(max(table.shape[1] - 1, 1))
    return _padded(deviations @ deviations.T, height, height, dtype=np.float32)


def _padded(values: Any, *shape: int, dtype: type = np.float64) -> np.ndarray:
    padded: np.ndarray = np.zeros(shape, dtype)
    padded[tuple(map(slice, np.shape(values)))] = values
    return padded


def _zero_gaps(table: Float[np.ndarray, "T n"]) -> Float[np.ndarray, "T n"]:
    table = np.asarray(table, np.float64)
    return np.where(np.isfinite(table).all(0), table, 0.0)
