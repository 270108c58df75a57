"""Sums up a backtest for the terminal."""

from typing import TYPE_CHECKING

from jaxport.results.report.backtest import sentences, tables
from jaxport.results.report.backtest.by_rule import has_several_seeds, spread_name
from jaxport.results.report.common.labels import device_line, search_size, span
from jaxport.results.report.common.parts import Summary, Table
from jaxport.wording import counted, percent

if TYPE_CHECKING:
    from jaxport.results.backtest import Backtest


def backtest_summary(backtest: "Backtest") -> Summary:
    """Gather the facts, the tables and the verdict that `jaxport backtest` prints."""
    settings, periods = backtest.settings, backtest.periods_per_year
    scale = f"{periods:g} periods a year" if periods else "not annualised: --periods-per-year would allow it"
    rules, runs = ", ".join(backtest.rules), counted(settings["runs"], "run")
    facts = {
        "Data": f"{backtest._data['source']}: {sentences.assets(backtest)}",
        "Study": f"{sentences.calendar(backtest)}, selected by {rules}, cost {percent(settings['cost'])}",
        "Trading": sentences.trading(backtest),
        "Held": f"{span(backtest.baselines.index)}, {scale}",
        "Search": f"{settings['algorithm']}, {runs} a window of {search_size(backtest)}",
        "Device": device_line(backtest),
    }
    net_of_costs = "Net of costs, median seed" if has_several_seeds(backtest) else "Net of costs"
    # To save lines, a table has no note here, and its title stands in its top left corner.
    by_corner = {
        net_of_costs: tables.statistics_table(backtest),
        f"Seeds, {spread_name(backtest)}": tables.seeds_table(backtest),
        "Return by year": tables.years_table(backtest),
        "Mean over decisions": tables.predictions_table(backtest),
        "Is it luck?": tables.differences_table(backtest),
    }
    bare = [Table([corner, *table.header[1:]], table.rows) for corner, table in by_corner.items() if table]
    return Summary(facts, bare, [backtest.verdict, sentences.survivorship(backtest)])
