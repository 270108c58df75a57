"""Lays out the page of a backtest."""

from typing import TYPE_CHECKING

import pandas as pd

from jaxport.portfolio.performance.statistics import STATISTICS
from jaxport.results.report.backtest import sentences, tables
from jaxport.results.report.backtest.by_rule import columns_by_rule, has_several_rules
from jaxport.results.report.backtest.charts import (
    exposure_charts,
    holdings_charts,
    path_charts,
    trading_charts,
)
from jaxport.results.report.common.labels import HEADLINES, number, span
from jaxport.results.report.common.parts import Folded, Page, Section, Table, Tile
from jaxport.wording import counted, percent, row_name

if TYPE_CHECKING:
    from jaxport.results.backtest import Backtest

MOST_EVENTS = 500


def backtest_page(backtest: "Backtest") -> Page:
    """Build the page: what was earned, whether it was luck, and what was traded and held."""
    trading = [
        f"A trade costs {percent(backtest.settings['cost'])} of its value",
        sentences.trading(backtest),
    ]
    events = backtest.events
    sections = [
        Section(
            "What it would have earned",
            f"{sentences.method(backtest)} {sentences.survivorship(backtest)}",
            *path_charts(backtest),
        ),
        _differences(backtest),
        Section(
            "Statistics",
            "",
            tables.statistics_table(backtest),
            tables.seeds_table(backtest),
            tables.years_table(backtest),
            tables.predictions_table(backtest),
        ),
        Section("Trading", "; ".join(filter(None, trading)) + ".", trading_charts(backtest)),
        Section(
            "What it held",
            f"The study could use {sentences.assets(backtest)}.",
            *holdings_charts(backtest),
            *exposure_charts(backtest),
            _events(events) if len(events) else None,
        ),
    ]
    held = backtest.baselines.index
    subtitle = f"{backtest._data['source']} · {counted(backtest._usable_assets, 'asset')} · held {span(held)}"
    return Page("Backtest", subtitle, [_tile(backtest, name) for name in HEADLINES], sections)


def _tile(backtest: "Backtest", name: str) -> Tile:
    """Show one statistic of the first rule, not of the best one."""
    rule = backtest.rules[0]
    style, equal = STATISTICS[name][1], backtest.baseline_summary.at[name, "equal_weight"]
    detail = f"equal weight {number(equal, style)}"
    if has_several_rules(backtest):
        detail = f"{rule}; {detail}"
    median = columns_by_rule(backtest, backtest.statistics)[rule].loc[name].median()
    return Tile(tables.statistic_title(backtest, name), number(median, style), detail)


def _differences(backtest: "Backtest") -> Section:
    lead = backtest.verdict
    if "benchmark" in backtest.baselines:
        lead += f" {sentences.verdict(backtest.differences, 'benchmark', backtest.periods_per_year)}"
        lead += " A lead over the benchmark may also be survivorship bias."
    return Section("Is it luck?", lead, tables.differences_table(backtest))


def _events(events: pd.DataFrame) -> Folded:
    rows = [
        [row_name(date), *map(str, rest)]
        for date, *rest in events.head(MOST_EVENTS).fillna("").itertuples(False)
    ]
    note = f"These are the first {MOST_EVENTS}; events.csv has all." if len(events) > MOST_EVENTS else ""
    table = Table(list(events.columns.str.title()), rows, note=note, text_columns=events.shape[1])
    return Folded(f"Listings, delistings and other events ({len(events):,})", [table])
