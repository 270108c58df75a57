"""What the terminal shows of a backtest."""

from jaxport.results.report.backtest import sentences, tables
from jaxport.results.report.backtest.content import BacktestContent
from jaxport.results.report.common.labels import device_line, search_size, span
from jaxport.results.report.common.parts import Summary, Table
from jaxport.wording import counted, percent


def backtest_summary(result: BacktestContent) -> Summary:
    settings, periods = result.settings, result.periods_per_year
    scale = f"{periods:g} periods a year" if periods else "not annualised: --periods-per-year would allow it"
    rules = ", ".join(result.strategies)
    facts = {
        "Data": f"{result.data['source']}: {sentences.assets(result)}",
        "Study": f"{sentences.calendar(result)}, selected by {rules}, cost {percent(settings['cost'])}",
        "Trading": sentences.trading(result),
        "Held": f"{span(result.baselines.index)}, {scale}",
        "Search": f"{settings['algorithm']}, {counted(result.runs, 'run')} a window of {search_size(result)}",
        "Device": device_line(result),
    }
    by_corner = {
        "Net of costs" + ", median seed" * (result.runs > 1): tables.statistics_table(result),
        f"Seeds, {result.spread_name}": tables.seeds_table(result),
        "Return by year": tables.years_table(result),
        "Mean over decisions": tables.predictions_table(result),
        "Is it luck?": tables.differences_table(result),
    }
    bare = [Table([corner, *table.header[1:]], table.rows) for corner, table in by_corner.items() if table]
    verdict = sentences.verdict(result.differences, "equal_weight", periods)
    return Summary(facts, bare, [verdict, sentences.survivorship(result)])
