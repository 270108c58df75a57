"""The tables of a backtest, which the terminal and the page share. One that does not apply is None."""

import numpy as np
import pandas as pd

from jaxport.portfolio.performance.statistics import STATISTICS, by_calendar_year
from jaxport.results.report.backtest.content import BacktestContent
from jaxport.results.report.backtest.sentences import INTERVAL, bootstrap_method
from jaxport.results.report.common.labels import BASELINES, goal_value, number
from jaxport.results.report.common.parts import Table


def statistic_title(result: BacktestContent, name: str) -> str:
    title, unit = STATISTICS[name][0], str(result.baseline_summary.at[name, "unit"])
    if unit.startswith("annualised"):
        return f"{title}, annualised"
    return f"{title} per {result.period}" if unit == "per period" else title


def statistics_table(result: BacktestContent) -> Table:
    """The median seed's figures. One rule also gets the spread over its seeds."""
    spreads = [result.spread(strategy.statistics) for strategy in result.strategies.values()]
    has_spread, rows = result.runs > 1 and not result.has_several_rules, []
    for place, (name, baselines) in enumerate(result.baseline_summary[result.baselines.columns].iterrows()):
        style = STATISTICS[name][1]
        cells = [number(value, style) for value in (*(spread[0, place] for spread in spreads), *baselines)]
        ends = " to ".join(number(value, style) for value in spreads[0][1:, place])
        rows.append([statistic_title(result, name), *cells, *[ends] * has_spread])
    header = ["", *_column_names(result), *[f"Seeds, {result.spread_name}"] * has_spread]
    rate = "averages" if np.ndim(result.risk_free) else "is"
    notes = [
        f"A strategy's figure is the median of {result.runs:,} seeds." * (result.runs > 1),
        f"Annualised by {result.periods_per_year:g} periods a year."
        if result.periods_per_year
        else "The data's frequency is unknown, so nothing is annualised.",
        f"The risk-free rate {rate} {np.mean(result.risk_free) * 100:.3g}% per {result.period}.",
        "A thin window had too few eligible assets to trade.",
    ]
    return Table(header, rows, "Net of costs", " ".join(notes).strip())


def seeds_table(result: BacktestContent) -> Table | None:
    if result.runs == 1 or not result.has_several_rules:
        return None
    rows = []
    for name in ("return", "sharpe"):
        spreads = (result.spread(own.statistics.loc[[name]])[1:, 0] for own in result.strategies.values())
        cells = (" to ".join(number(value, STATISTICS[name][1]) for value in ends) for ends in spreads)
        rows.append([statistic_title(result, name), *cells])
    return Table([f"Seeds, {result.spread_name}", *result.strategies], rows, "The spread over seeds")


def years_table(result: BacktestContent) -> Table | None:
    if not isinstance(result.baselines.index, pd.DatetimeIndex):
        return None
    baselines = by_calendar_year(result.baselines)
    counts = baselines.pop("rows")
    medians = [by_calendar_year(own.returns).iloc[:, 1:].median(axis=1) for own in result.strategies.values()]
    rows = [
        [str(year), f"{counts[year]:,}", *(number(value, ".1%") for value in values)]
        for year, values in pd.concat([*medians, baselines], axis=1).iterrows()
    ]
    header = ["", f"{result.period.title()}s held", *_column_names(result)]
    note = "A strategy's figure is the median seed of that year." * (result.runs > 1)
    return Table(header, rows, "Return by calendar year, net of costs", note)


def differences_table(result: BacktestContent) -> Table:
    rows = []
    for (rule, against), table in result.differences.groupby(level=[0, 1], sort=False):
        cells = [f"{rule if result.has_several_rules else 'Strategy'} less {BASELINES[against].lower()}"]
        for (lead, low, high, _), style in zip(table.to_numpy(), ("+.2%", "+.2f"), strict=True):
            upper_end = "" if np.isnan(high) else f" to {high:{style}}"
            cells += [number(lead, style), number(low, style) + upper_end]
        rows.append(cells)
    header = ["", statistic_title(result, "return"), INTERVAL, "Sharpe ratio", INTERVAL]
    return Table(header, rows, "Differences from the baselines", bootstrap_method(result))


def predictions_table(result: BacktestContent) -> Table:
    table = pd.concat({rule: own.predictions for rule, own in result.strategies.items()}, axis=1)
    rows = [
        [result.goal_title(goal), *(goal_value(goal, value) for value in table.loc[goal.name])]
        for goal in result.goals
    ]
    sides = (f"{rule} {side}" if result.has_several_rules else side.title() for rule, side in table)
    note = "Means over the decisions: on the window that chose a portfolio, and while it was held."
    return Table(["", *sides], rows, "Promise and outcome", note)


def _column_names(result: BacktestContent) -> list[str]:
    rules = result.strategies if result.has_several_rules else ["Strategy"]
    return [*rules, *(BASELINES[name] for name in result.baselines)]
