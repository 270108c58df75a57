"""`jaxport inspect`: what was understood of the data."""

import math
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from jaxport.cli.arguments import FILES, Given
from jaxport.cli.terminal import print_line, print_notices, print_table, print_wrapped
from jaxport.options import DATA, Option
from jaxport.options.orders import SPELLING

if TYPE_CHECKING:
    import pandas as pd

    from jaxport.market import Market

CSV = Option(
    "csv", None, "Print the returns, moments or positions in full precision instead, blank where missing."
)
HOLDINGS = Option("holdings", "FILE", "Show what is read in these holdings instead. It needs no market data.")
SOURCE, PANELS = FILES, {"Output": (CSV, HOLDINGS), "Data": DATA}

_MOST_JUMPS = 50


def command(given: Given) -> None:
    """Say what was read and what was left out."""
    from jaxport.readers import csv_text

    if "holdings" in given:
        return _show_holdings(given)
    market = given.market()
    print_notices(market.notices)
    if given.get("csv"):
        # Bytes, so that the locale and the platform's line ends leave the file alone.
        sys.stdout.buffer.write(csv_text(_numbers(market), index=True).encode())
        return
    for label, text in _overview(market):
        print_line(f"{label:<11}{text}")
    print_wrapped(f"{'Names':<11}", market.assets)
    jumps = [str(jump) for jump in market.jumps[:_MOST_JUMPS]]
    if len(market.jumps) > _MOST_JUMPS:
        jumps.append(f"and {len(market.jumps) - _MOST_JUMPS:,} smaller ones")
    sections = {
        "Gaps": list(_gaps(market)),
        "Left out": [f"{name}: {why}" for name, why in market.left_out.items()],
        "Left out by optimize (a backtest decides for each window)": [
            f"{name}: {why}" for name, why in market.unusable().items()
        ],
        "Left out by models with liquidity": list(_without_liquidity(market)),
        "Suspect jumps, kept as given": jumps,
    }
    for title, lines in sections.items():
        if lines:
            print_line()
            print_line(title)
            for line in lines:
                print_line(f"  {line}")


def _show_holdings(given: Given) -> None:
    from jaxport.readers import csv_text
    from jaxport.workflows.holdings import inspect_holdings

    market = given.market() if given["source"] or "moments" in given else None
    positions = inspect_holdings(given["holdings"], market, **given.of(SPELLING))
    print_notices(positions.notices)
    if given.get("csv"):
        sys.stdout.buffer.write(csv_text(positions.table, index=True).encode())
        return
    table = positions.table.dropna(axis=1, how="all")
    forms = {"shares": ",.10g", "price": ",.10g", "value": ",.2f", "weight": ".2%"}
    cells = ([name, *(_shown(row[key], forms[key]) for key in table)] for name, row in table.iterrows())
    print_table(["asset", *table.columns], cells)
    print_line()
    currency = f" {positions.currency}" if positions.currency else ""
    unknown = "not known: the file gives " + ("weights" if positions.in_weights else "shares with no price")
    print_line(f"{'Cash':<11}{positions.cash:{'.2%' if positions.in_weights else ',.2f'}}")
    print_line(f"{'Total':<11}{unknown if positions.total is None else f'{positions.total:,.2f}{currency}'}")
    print_wrapped(
        f"{'Columns':<11}", (f"{header}={meaning}" for header, meaning in positions.columns.items())
    )
    if len(positions.skipped):
        print_line()
        rows = positions.skipped.itertuples(index=False)
        cells = ([place, name, _shown(amount, ",.2f"), kind] for place, name, amount, kind in rows)
        print_table(["skipped", "name", "amount", "kind"], cells, left=(0, 1, 3))


def _shown(number: float, form: str) -> str:
    return "" if math.isnan(number) else format(number, form)


def _numbers(market: "Market") -> "pd.DataFrame":
    if market.has_history:
        return market.returns
    moments = market.returns.cov().rename_axis("asset")
    moments.insert(0, "mean", market.returns.mean(), allow_duplicates=True)
    return moments


def _overview(market: "Market") -> Iterator[tuple[str, str]]:
    from jaxport.market import MIN_ROWS
    from jaxport.readers.grids.prices_or_returns import KINDS
    from jaxport.wording import counted, row_name

    rows, usable = market.returns.index, len(market.assets) - len(market.unusable())
    yield "Source", market.source
    yield "Kind", KINDS[market.kind] if market.has_history else "means and covariances, with no history"
    if market.field:
        yield "Field", market.field
    if market.periods_per_year is None:
        yield "Frequency", f"{market.frequency}; give --periods-per-year for annualised figures"
    else:
        yield "Frequency", f"{market.frequency}, {market.periods_per_year:g} periods a year"
    short = f" (too few to optimise: {MIN_ROWS} are needed)" if len(rows) < MIN_ROWS else ""
    if market.has_history:
        yield "Returns", f"{counted(len(rows), 'row')}, {row_name(rows[0])} to {row_name(rows[-1])}{short}"
    else:
        for label, values in (("Means", market.returns.mean()), ("Volatility", market.returns.std())):
            yield label, f"{values.min():.3%} to {values.max():.3%} a period"
    if market.liquidity is not None:
        yield "Liquidity", f"turnover, typically {market.liquidity.median().median():.3g} a period"
    yield (
        "Assets",
        f"{len(market.assets):,}" + market.has_history * f", of which {usable:,} usable on every row",
    )
    if market.cash:
        yield "Cash", ", ".join(market.cash)


def _gaps(market: "Market") -> Iterator[str]:
    from jaxport.market.notices import carried_cells
    from jaxport.wording import counted, row_name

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


def _without_liquidity(market: "Market") -> Iterator[str]:
    if market.liquidity is not None:
        anyway = market.unusable()
        for name, why in market.unusable(need_liquidity=True).items():
            if name not in anyway:
                yield f"{name}: {why}"
