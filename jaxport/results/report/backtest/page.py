"""The page of `backtest`."""

import pandas as pd

from jaxport.portfolio.performance.statistics import STATISTICS
from jaxport.results.report.backtest import sentences, tables
from jaxport.results.report.backtest.charts import (
    exposure_charts,
    holdings_chart,
    path_charts,
    trading_charts,
)
from jaxport.results.report.backtest.content import BacktestContent
from jaxport.results.report.common.labels import HEADLINES, number, span
from jaxport.results.report.common.parts import Folded, Page, Section, Table, Tile
from jaxport.wording import counted, percent, row_name

MOST_EVENTS = 500


def backtest_page(result: BacktestContent) -> Page:
    trading = [f"A trade costs {percent(result.settings['cost'])} of its value", sentences.trading(result)]
    sections = [
        Section(
            "What it would have earned",
            f"{sentences.method(result)} {sentences.survivorship(result)}",
            *path_charts(result),
        ),
        _differences(result),
        Section(
            "Statistics",
            "",
            tables.statistics_table(result),
            tables.seeds_table(result),
            tables.years_table(result),
            tables.predictions_table(result),
        ),
        Section("Trading", "; ".join(filter(None, trading)) + ".", trading_charts(result)),
        Section(
            "What it held",
            f"The study could use {sentences.assets(result)}.",
            *(holdings_chart(result, rule) for rule in result.strategies),
            *(chart for rule in result.strategies for chart in exposure_charts(result, rule)),
            _events(result.events) if len(result.events) else None,
        ),
    ]
    held = result.baselines.index
    subtitle = f"{result.data['source']} · {counted(result.usable_assets, 'asset')} · held {span(held)}"
    return Page("Backtest", subtitle, [_tile(result, name) for name in HEADLINES], sections)


def _tile(result: BacktestContent, name: str) -> Tile:
    """Of the first rule, not the best one."""
    rule, strategy = next(iter(result.strategies.items()))
    style, equal = STATISTICS[name][1], result.baseline_summary.at[name, "equal_weight"]
    detail = f"{rule}; " * result.has_several_rules + f"equal weight {number(equal, style)}"
    median = strategy.statistics.loc[name].median()
    return Tile(tables.statistic_title(result, name), number(median, style), detail)


def _differences(result: BacktestContent) -> Section:
    lead = sentences.verdict(result.differences, "equal_weight", result.periods_per_year)
    if "benchmark" in result.baselines:
        lead += f" {sentences.verdict(result.differences, 'benchmark', result.periods_per_year)}"
        lead += " A lead over the benchmark may also be survivorship bias."
    return Section("Is it luck?", lead, tables.differences_table(result))


def _events(events: pd.DataFrame) -> Folded:
    rows = [
        [row_name(date), *map(str, rest)]
        for date, *rest in events.head(MOST_EVENTS).fillna("").itertuples(False)
    ]
    note = f"These are the first {MOST_EVENTS}; events.csv has all." * (len(events) > MOST_EVENTS)
    table = Table(list(events.columns.str.title()), rows, note=note, text_columns=events.shape[1])
    return Folded(f"Listings, delistings and other events ({len(events):,})", [table])
