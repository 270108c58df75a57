"""The page of `backtest`."""

import pandas as pd

from jaxport.performance.statistics import STATISTICS
from jaxport.report.backtest_charts import YARDSTICKS, holdings_chart, path_charts
from jaxport.report.backtest_content import BacktestContent
from jaxport.report.labels import data_line, goal_title, goal_value, number, period, span
from jaxport.report.parts import Block, Folded, Page, Section, Table, Tile
from jaxport.wording import counted, row_name

HEADLINES = ("return", "volatility", "sharpe", "max_drawdown")
MOST_EVENTS = 500


def backtest_page(result: BacktestContent) -> Page:
    settings, summary, unit = result.settings, result.summary, period(result)
    units = {name: _unit(text, unit) for name, text in summary["unit"].items()}
    wealth, drawdown = path_charts(result)
    method = (
        f"{counted(len(result.eligible), 'decision')}, each from {counted(settings['window'], unit)}"
        f" of history and held for {counted(settings['step'], unit)}, {span(result.returns.index)}. "
        f"The rule “{settings['select']}” picks from each front, "
        f"and a trade costs {settings['cost'] * 100:g}% of its value."
    )
    holdings: list[list[Block]] = [[holdings_chart(result)]]
    if len(events := result.events):
        holdings.append([_events(events)])
    sections = [
        Section("What it would have earned", method, [[wealth], [drawdown]]),
        Section("Statistics", "", [[_statistics(result, summary, units)], [_predictions(result)]]),
        Section("What it held", "", holdings),
    ]
    tiles = [_tile(name, summary.loc[name], units[name]) for name in HEADLINES]
    return Page("Backtest", data_line(result), tiles, sections)


def _unit(text: str, period: str) -> str:
    return ", annualised" if text.startswith("annualised") else f" per {period}" * (text == "per period")


def _tile(name: str, row: pd.Series, unit: str) -> Tile:
    title, style = STATISTICS[name]
    return Tile(
        title + unit, number(row["median"], style), f"equal weight {number(row['equal_weight'], style)}"
    )


def _statistics(result: BacktestContent, summary: pd.DataFrame, units: dict[str, str]) -> Table:
    several, yardsticks = len(result.runs) > 1, [name for name in YARDSTICKS if name in summary]
    rows = []
    for name, row in summary.iterrows():
        title, style = STATISTICS[name]
        median, low, high, *others = (
            number(row[key], style) for key in ("median", "p05", "p95", *yardsticks)
        )
        rows.append([title + units[name], median, *others, *[f"{low} to {high}"] * several])
    header = [
        "",
        "Strategy",
        *(YARDSTICKS[name][0] for name in yardsticks),
        *["Strategy, 5 to 95%"] * several,
    ]
    notes = [
        f"The strategy's figure is the median of {len(result.runs):,} seeds." * several,
        f"Annualised by {result.data['periods_per_year']:g} periods a year."
        if result.data["periods_per_year"]
        else "The data's frequency is unknown, so nothing is annualised.",
        f"The risk-free rate is {result.settings['risk_free'] * 100:g}% per {period(result)}.",
        "A thin window had too few eligible assets to trade.",
    ]
    return Table(header, rows, "Net of costs", " ".join(notes).strip())


def _predictions(result: BacktestContent) -> Table:
    rows = [
        [goal_title(goal, period(result)), *(goal_value(goal, v) for v in result.predictions.loc[goal.name])]
        for goal in result.goals
    ]
    note = "Means over the decisions: on the window that chose a portfolio, and while it was held."
    return Table(["", "Predicted", "Realised"], rows, "Promise and outcome", note)


def _events(events: pd.DataFrame) -> Folded:
    rows = [
        [row_name(date), *map(str, rest)]
        for date, *rest in events.head(MOST_EVENTS).fillna("").itertuples(False)
    ]
    note = f"These are the first {MOST_EVENTS}; events.csv has all." * (len(events) > MOST_EVENTS)
    table = Table(["Date", "Event", "Asset", "Detail"], rows, note=note, text_columns=4)
    return Folded(f"Listings, delistings and other events ({len(events):,})", [table])
