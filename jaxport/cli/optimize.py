"""`jaxport optimize`: find the front, and show a few portfolios on it."""

from jaxport.cli.arguments import FILES, GivenOptions
from jaxport.cli.searching import run_search, search_panels
from jaxport.options import FrontOptions, InvestorOptions, SearchOptions, declarations

SOURCE = FILES
PANELS = {
    "Choice": declarations(FrontOptions),
    "Investor": declarations(InvestorOptions),
    **search_panels(SearchOptions),
}


def command(given: GivenOptions) -> None:
    """Find the best trade-offs between the objectives. With no file, use a simulated market."""
    from jaxport.results.report.front.summary import front_summary
    from jaxport.workflows.optimize import optimize

    run_search(optimize, front_summary, given, SearchOptions, FrontOptions, InvestorOptions)
