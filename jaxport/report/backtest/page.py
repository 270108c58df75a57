"""The page of `backtest`."""

import numpy as np
import pandas as pd

from jaxport.performance.statistics import STATISTICS
from jaxport.report.backtest import words
from jaxport.report.backtest.charts import exposure_charts, holdings_chart, path_charts, trading_charts
from jaxport.report.backtest.content import BacktestContent
from jaxport.report.common.labels import number, period, span
from jaxport.report.common.parts import Block, Folded, Page, Section, Table, Tile
from jaxport.wording import counted, row_name

HEADLINES = ("return", "volatility", "sharpe", "max_drawdown")
MOST_EVENTS = 500


def backtest_page(result: BacktestContent) -> Page:
    wealth, drawdown = path_charts(result)
    statistics: list[list[Block]] = [[_statistics(result)]]
    if len(result.strategies) > 1 < result.seeds:
        statistics.append([Table(*words.seed_rows(result), "The spread over seeds")])
    if years := words.year_rows(result):
        note = "A strategy's figure is the median seed of that year." * (result.seeds > 1)
        statistics.append([Table(*years, "Return by calendar year, net of costs", note)])
    note = "Means over the decisions: on the window that chose a portfolio, and while it was held."
    statistics.append([Table(*words.prediction_rows(result), "Promise and outcome", note)])
    holdings: list[list[Block]] = [[holdings_chart(result, rule)] for rule in result.strategies]
    holdings += [[chart] for rule in result.strategies for chart in exposure_charts(result, rule)]
    if len(events := result.events):
        holdings.append([_events(events)])
    trading = f"A trade costs {result.settings['cost'] * 100:g}% of its value"
    sections = [
        Section(
            "What it would have earned",
            f"{_method(result)} {words.survivorship(result)}",
            [[wealth], [drawdown]],
        ),
        _differences(result),
        Section("Statistics", "", statistics),
        Section(
            "Trading",
            "; ".join(filter(None, [trading, words.trading(result)])) + ".",
            [trading_charts(result)],
        ),
        Section("What it held", f"The study could use {words.assets(result)}.", holdings),
    ]
    held = result.baselines.index
    subtitle = f"{result.data['source']} · {counted(result.usable_assets, 'asset')} · held {span(held)}"
    return Page("Backtest", subtitle, [_tile(result, name) for name in HEADLINES], sections)


def _method(result: BacktestContent) -> str:
    rules = " and ".join(", ".join(f"“{rule}”" for rule in result.strategies).rsplit(", ", 1))
    picks = f"The rules {rules} each pick" if len(result.strategies) > 1 else f"The rule {rules} picks"
    return (
        f"The study has {words.calendar(result)}. {picks} a portfolio from each front, "
        f"and these are held from {span(result.baselines.index)}."
    )


def _tile(result: BacktestContent, name: str) -> Tile:
    """Of the first rule, not the best one."""
    rule, strategy = next(iter(result.strategies.items()))
    style, equal = STATISTICS[name][1], result.baseline_summary.at[name, "equal_weight"]
    detail = f"{rule}; " * (len(result.strategies) > 1) + f"equal weight {number(equal, style)}"
    return Tile(
        words.statistic_title(result, name), number(strategy.statistics.loc[name].median(), style), detail
    )


def _differences(result: BacktestContent) -> Section:
    against = [name for name in ("equal_weight", "benchmark") if name in result.baselines]
    verdicts = (words.verdict(result.differences, name, result.data["periods_per_year"]) for name in against)
    table = Table(
        *words.difference_rows(result), "Differences from the baselines", words.bootstrap_method(result)
    )
    caution = ["A lead over the benchmark may also be survivorship bias."] * ("benchmark" in against)
    return Section("Is it luck?", " ".join([*verdicts, *caution]), [[table]])


def _statistics(result: BacktestContent) -> Table:
    rate = "averages" if np.ndim(result.risk_free) else "is"
    notes = [
        f"A strategy's figure is the median of {result.seeds:,} seeds." * (result.seeds > 1),
        f"Annualised by {result.data['periods_per_year']:g} periods a year."
        if result.data["periods_per_year"]
        else "The data's frequency is unknown, so nothing is annualised.",
        f"The risk-free rate {rate} {np.mean(result.risk_free) * 100:.3g}% per {period(result)}.",
        "A thin window had too few eligible assets to trade.",
    ]
    return Table(*words.statistics_rows(result), "Net of costs", " ".join(notes).strip())


def _events(events: pd.DataFrame) -> Folded:
    rows = [
        [row_name(date), *map(str, rest)]
        for date, *rest in events.head(MOST_EVENTS).fillna("").itertuples(False)
    ]
    note = f"These are the first {MOST_EVENTS}; events.csv has all." * (len(events) > MOST_EVENTS)
    table = Table(list(events.columns.str.title()), rows, note=note, text_columns=events.shape[1])
    return Folded(f"Listings, delistings and other events ({len(events):,})", [table])
