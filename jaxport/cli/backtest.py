"""`jaxport backtest`: what the optimiser's choices would have earned."""

from typing import TYPE_CHECKING

from jaxport.cli.arguments import FILES, Given
from jaxport.cli.searching import run_search, search_panels
from jaxport.cli.terminal import print_line, print_paragraph, print_table
from jaxport.options import BACKTEST, SEARCH

if TYPE_CHECKING:
    from jaxport import Backtest
    from jaxport.report.backtest.content import BacktestContent

SOURCE, PANELS = FILES, {"Backtest": BACKTEST, **search_panels(SEARCH)}


def command(given: Given) -> None:
    """Optimise on a rolling window, and see what the chosen portfolios would have earned."""
    from jaxport.workflows.backtest import backtest

    run_search(backtest, _summarise, given, SEARCH, BACKTEST)


def _summarise(result: "Backtest") -> None:
    from jaxport.report.backtest import words
    from jaxport.results.result import content_of

    study = content_of(result)
    _print_study(study)
    medians = ", median seed" * (study.seeds > 1)
    tables = {f"Net of costs{medians}": words.statistics_rows(study)}
    if len(study.strategies) > 1 < study.seeds:
        tables[f"Seeds, {study.spread_name}"] = words.seed_rows(study)
    if years := words.year_rows(study):
        tables["Return by year"] = years
    tables["Mean over decisions"] = words.prediction_rows(study)
    tables["Is it luck?"] = words.difference_rows(study)
    for title, (header, rows) in tables.items():
        print_line()
        print_table([title, *header[1:]], rows)
    for paragraph in (result.verdict, words.survivorship(study)):
        print_line()
        print_paragraph(paragraph)


def _print_study(result: "BacktestContent") -> None:
    from jaxport.report.backtest import words
    from jaxport.wording import counted, row_name

    settings, held, periods = result.settings, result.baselines.index, result.data["periods_per_year"]
    print_line(f"Data       {result.data['source']}: {words.assets(result)}")
    print_line(
        f"Study      {words.calendar(result)}, selected by {', '.join(result.strategies)}, "
        f"cost {settings['cost'] * 100:g}%"
    )
    if trading := words.trading(result):
        print_line(f"Trading    {trading}")
    print_line(
        f"Held       {row_name(held[0])} to {row_name(held[-1])}, "
        + (f"{periods:g} periods a year" if periods else "not annualised: --periods-per-year would allow it")
    )
    print_line(
        f"Search     {settings['algorithm']}, {counted(settings['runs'], 'run')} a window of "
        f"{settings['population']:,} portfolios x {counted(settings['generations'], 'generation')}"
    )
    print_line(f"Device     {result.device}, {result.seconds:.1f} s")
