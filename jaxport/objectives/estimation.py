"""Makes a window's History on the host, in float64 and in one of a few shapes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxport.errors import InputError
from jaxport.kernels import blocks
from jaxport.objectives.catalogue import OBJECTIVES
from jaxport.objectives.low_rank_covariance import FACTORS, low_rank_covariance
from jaxport.objectives.market_arrays import MarketArrays, RiskParameters
from jaxport.objectives.objective import Objective
from jaxport.objectives.percentiles import column_percentiles, plain_positions, smooth_weights

# With more assets, a covariance matrix is kept only if it takes no more memory than the returns.
SMALL_UNIVERSE = 512


def make_market_arrays(
    objectives: Sequence[Objective],
    levels: RiskParameters,
    returns: Float[np.ndarray, "T n"],
    liquidity: Float[np.ndarray, "T n"] | None,
    names: Sequence[str],
    *,
    benchmark: Float[np.ndarray, " T"] | None = None,
    holdings: Float[np.ndarray, " n"] | None = None,
    outside_weight: float = 0.0,
    transaction_cost_per_row: float = 0.0,
    padded_rows: int | None = None,
    searched: Sequence[Objective] | None = None,
) -> MarketArrays:
    """Assets with missing values are zeroed, and must not be held.

    Args:
        sold: The weight held outside the market, all of which counts as turnover.
        cost_per_row: What each row's return loses for a turnover of 1. Without holdings, all is bought.
        padded_rows: Gives all windows of up to this many rows one shape, unless an objective
            `needs_exact_rows`.
        searched: Those of the objectives that a search will evaluate, if not all. The others are only
            measured, which takes less preparing.
    """
    searched = objectives if searched is None else searched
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
    if "lr" in families and levels.percentiles == "smooth":
        parts["smoothing"] = _padded(smooth_weights(levels.lr, rows), len(levels.lr), length)
    if "trapezoid" in families:
        parts["trapezoids"] = column_percentiles(table.T, levels.trapezoid, levels.percentiles)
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
    if height <= max(SMALL_UNIVERSE, 2 * length):
        if OBJECTIVES["variance"] in searched or OBJECTIVES["risk_concentration"] in searched:
            parts["covariances"] = _covariances(table[:count], height)
        if OBJECTIVES["tracking_error"] in searched:
            parts["active_covariances"] = _covariances(table[:count] - benchmark, height)
    # Repeating a very short history changes no correlation, and gives its low-rank form the usual shape.
    low_rank: Any = low_rank_covariance(np.tile(table.T, (-(-FACTORS // rows), 1))) if searched else None
    return MarketArrays(
        returns=_padded(table, height, length),
        rows=np.int32(rows),
        means=table.mean(1),
        scores={
            objective.name: _padded(_scores(objective, levels, liquidity, names), height)
            for objective in objectives
            if objective.needs_liquidity or objective.scores is not None
        },
        positions=plain_positions((*levels.lr, 100 * levels.tail), rows),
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
    objective: Objective, levels: RiskParameters, liquidity: Any, names: Sequence[str]
) -> Float[np.ndarray, " n"]:
    if objective.scores is None:
        return column_percentiles(_zero_gaps(liquidity), levels.trapezoid, levels.percentiles).mean(0)
    return np.array([objective.scores.get(name, np.nan) for name in names])


def _covariances(table: Float[np.ndarray, "assets T"], height: int) -> Float[np.ndarray, "n n"]:
    """Rounded to float32 only at the end, so that a bill keeps as many digits as a coin."""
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
