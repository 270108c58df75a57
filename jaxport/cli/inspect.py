"""`jaxport inspect`: what was understood of the data."""

import math

from jaxport.cli.arguments import FILES, GivenOptions
from jaxport.cli.terminal import print_csv, print_facts, print_line, print_list, print_notices, print_table
from jaxport.options import DataOptions, DialectOptions, Option, declarations

CSV = Option(
    "csv", None, "Print the returns, moments or positions in full precision instead, blank where missing."
)
HOLDINGS = Option("holdings", "FILE", "Show what is read in these holdings instead. It needs no market data.")
SOURCE = FILES
PANELS = {"Output": (CSV, HOLDINGS), "Data": declarations(DataOptions)}


def command(given: GivenOptions) -> None:
    """Say what was read and what was left out."""
    if "holdings" in given:
        return _show_holdings(given)
    from jaxport.results.report import market_summary

    market = given.market()
    print_notices((*market.notices, *market.spelling.notices()))
    if given.get("csv"):
        return print_csv(market_summary.numbers(market), index=True)
    print_facts(market_summary.facts(market))
    print_list("Names", market.assets)
    for title, lines in market_summary.findings(market).items():
        if lines:
            print_line()
            print_line(title)
            for line in lines:
                print_line(f"  {line}")


def _show_holdings(given: GivenOptions) -> None:
    """Print the positions that are read in a file of holdings, and the rows that are skipped."""
    from jaxport.workflows.holdings import inspect_holdings

    market = given.market() if given["source"] or "moments" in given else None
    positions = inspect_holdings(given["holdings"], market, **given.of(DialectOptions))
    print_notices(positions.notices)
    if given.get("csv"):
        return print_csv(positions.table, index=True)
    table = positions.table.dropna(axis=1, how="all")
    forms = {"shares": ",.10g", "price": ",.10g", "value": ",.2f", "weight": ".2%"}
    cells = ([name, *(_shown(row[key], forms[key]) for key in table)] for name, row in table.iterrows())
    print_table(["asset", *table.columns], cells)
    print_line()
    currency = f" {positions.currency}" if positions.currency else ""
    unknown = "not known: the file gives " + ("weights" if positions.in_weights else "shares with no price")
    cash = format(positions.cash, ".2%" if positions.in_weights else ",.2f")
    total = unknown if positions.total is None else f"{positions.total:,.2f}{currency}"
    print_facts({"Cash": cash, "Total": total})
    print_list("Columns", (f"{header}={meaning}" for header, meaning in positions.columns.items()))
    if len(positions.skipped):
        print_line()
        rows = positions.skipped.itertuples(index=False)
        cells = ([place, name, _shown(amount, ",.2f"), kind] for place, name, amount, kind in rows)
        print_table(["skipped", "name", "amount", "kind"], cells, left=(0, 1, 3))


def _shown(number: float, form: str) -> str:
    return "" if math.isnan(number) else format(number, form)
