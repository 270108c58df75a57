"""Describes a market for `jaxport inspect`."""

from collections.abc import Iterator

import pandas as pd

from jaxport.data.market import MIN_ROWS, Market
from jaxport.data.market.notices import carried_cells
from jaxport.data.readers.panels.prices_or_returns import KINDS
from jaxport.wording import counted, row_name

MOST_JUMPS = 50


def numbers(market: Market) -> pd.DataFrame:
    """Return the market's returns, or the means and covariances that they stand in for."""
    if market.has_history:
        return market.returns
    moments = market.returns.cov().rename_axis("asset")
    moments.insert(0, "mean", market.returns.mean(), allow_duplicates=True)
    return moments


def facts(market: Market) -> dict[str, str | None]:
    """Say where the data came from, what kind it is and how much there is, by label."""
    rows, periods = market.returns.index, market.periods_per_year
    scale = f", {periods:g} periods a year" if periods else "; give --periods-per-year for annualised figures"
    facts = {
        "Source": market.source,
        "Kind": KINDS[market.kind] if market.has_history else "means and covariances, with no history",
        "Field": market.field,
        "Frequency": market.frequency + scale,
    }
    if market.has_history:
        short = f" (too few to optimise: {MIN_ROWS} are needed)" if len(rows) < MIN_ROWS else ""
        facts["Returns"] = f"{counted(len(rows), 'row')}, {row_name(rows[0])} to {row_name(rows[-1])}{short}"
    else:
        for label, values in (("Means", market.returns.mean()), ("Volatility", market.returns.std())):
            facts[label] = f"{values.min():.3%} to {values.max():.3%} a period"
    if market.liquidity is not None:
        facts["Liquidity"] = f"turnover, typically {market.liquidity.median().median():.3g} a period"
    usable = f", of which {len(market.assets) - len(market.unusable()):,} usable on every row"
    facts["Assets"] = f"{len(market.assets):,}{usable if market.has_history else ''}"
    return facts | {"Cash": ", ".join(market.cash)}


def findings(market: Market) -> dict[str, list[str]]:
    """List the gaps, the assets that are left out and the suspect jumps, as lines under each title."""
    unusable = market.unusable()
    illiquid = {} if market.liquidity is None else market.unusable(need_liquidity=True)
    jumps = [str(jump) for jump in market.jumps[:MOST_JUMPS]]
    if len(market.jumps) > MOST_JUMPS:
        jumps.append(f"and {len(market.jumps) - MOST_JUMPS:,} smaller ones")
    return {
        "Gaps": list(_gaps(market)),
        "Left out": [f"{name}: {why}" for name, why in market.left_out.items()],
        "Left out by optimize (a backtest decides for each window)": [
            f"{name}: {why}" for name, why in unusable.items()
        ],
        "Left out by models with liquidity": [
            f"{name}: {why}" for name, why in illiquid.items() if name not in unusable
        ],
        "Suspect jumps, kept as given": jumps,
    }


def _gaps(market: Market) -> Iterator[str]:
    rows = market.returns.index
    carried, missing = carried_cells(market.returns, market.quoted), market.returns.isna().to_numpy()
    for column, name in enumerate(market.assets):
        parts = [
            f"{what} on {counted(cells.sum(), 'row')}, first {row_name(rows[cells.argmax()])}"
            for what, cells in (("price carried", carried[:, column]), ("no return", missing[:, column]))
            if cells.any()
        ]
        if parts:
            yield f"{name}: {'; '.join(parts)}"
