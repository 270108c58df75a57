"""`jaxport backtest`: what the optimiser's choices would have earned."""

from jaxport.cli.arguments import FILES, GivenOptions
from jaxport.cli.searching import run_search, search_panels
from jaxport.options import BacktestOptions, InvestorOptions, SearchOptions, declarations

SOURCE = FILES
PANELS = {"Backtest": declarations(BacktestOptions, InvestorOptions), **search_panels(SearchOptions)}


def command(given: GivenOptions) -> None:
    """Optimise on a rolling window, and see what the chosen portfolios would have earned."""
    from jaxport.results.report.backtest.summary import backtest_summary
    from jaxport.workflows.backtest import backtest

    run_search(backtest, backtest_summary, given, SearchOptions, BacktestOptions, InvestorOptions)
