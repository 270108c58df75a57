"""`jaxport backtest`: what the optimiser's choices would have earned."""

from typing import TYPE_CHECKING

from jaxport.cli.arguments import FILES, Given
from jaxport.cli.searching import run_search, search_panels
from jaxport.cli.terminal import print_line, print_table
from jaxport.options import BACKTEST, SEARCH

if TYPE_CHECKING:
    from jaxport import Backtest
    from jaxport.report.backtest_content import BacktestContent

SOURCE, PANELS = FILES, {"Backtest": BACKTEST, **search_panels(SEARCH)}


def command(given: Given) -> None:
    """Optimise on a rolling window, and see what the chosen portfolios would have earned."""
    from jaxport.workflows.backtest import backtest

    run_search(backtest, _summarise, given, SEARCH, BACKTEST)


def _summarise(result: "Backtest") -> None:
    from jaxport.results.result import content_of

    study = content_of(result)
    for section in (_print_study, _print_statistics):
        section(study)
        print_line()
    rows = [
        [
            goal.name,
            *("-" if v != v else goal.format(v) for v in study.predictions.loc[goal.name]),
        ]
        for goal in study.goals
    ]
    print_table(["Mean over decisions (per period)", "predicted", "realised"], rows)


def _print_study(result: "BacktestContent") -> None:
    from jaxport.wording import counted, row_name

    settings, held, eligible = result.settings, result.returns.index, result.eligible.sum(axis=1)
    periods = result.data["periods_per_year"]
    sizes = " to ".join(map(str, dict.fromkeys((eligible.min(), eligible.max()))))
    print_line(f"Data       {result.data['source']}: {sizes} eligible assets a window")
    print_line(
        f"Study      {counted(len(eligible), 'window')} of {settings['window']:,} rows, "
        f"step {settings['step']:,}, selected by {settings['select']}, cost {settings['cost'] * 100:g}%"
    )
    print_line(
        f"Held       {row_name(held[0])} to {row_name(held[-1])}, "
        + (f"{periods:g} periods a year" if periods else "not annualised: --periods-per-year would allow it")
    )
    print_line(
        f"Search     {settings['algorithm']}, {counted(settings['runs'], 'run')} a window of "
        f"{settings['population']:,} portfolios x {counted(settings['generations'], 'generation')}"
    )
    print_line(f"Device     {result.device}, {result.seconds:.1f} s")


def _print_statistics(result: "BacktestContent") -> None:
    from jaxport.performance.statistics import STATISTICS

    summary = result.summary
    yardsticks = [name for name in ("equal_weight", "benchmark") if name in summary]
    rows = []
    for name, row in summary.iterrows():
        title, style = STATISTICS[name]
        unit = next(
            (f", {unit}" for unit in ("annualised", "per period") if row["unit"].startswith(unit)), ""
        )
        median, low, high, *others = (
            "-" if value != value else format(value, style)
            for value in row[["median", "p05", "p95", *yardsticks]]
        )
        rows.append([title + unit, median, f"{low} to {high}", *others])
    print_table(
        ["Net of costs", "median", "5-95% of seeds", *(name.replace("_", " ") for name in yardsticks)], rows
    )
