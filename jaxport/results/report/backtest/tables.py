"""The tables of a backtest, which the terminal and the page share. One that does not apply is None."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxport.portfolio.performance.statistics import STATISTICS
from jaxport.results.report.backtest.by_rule import (
    columns_by_rule,
    has_several_rules,
    has_several_seeds,
    rows_by_rule,
    spread,
    spread_name,
)
from jaxport.results.report.backtest.sentences import INTERVAL, bootstrap_method
from jaxport.results.report.common.labels import (
    BASELINES,
    number,
    objective_title,
    objective_value,
    period_of,
)
from jaxport.results.report.common.parts import Table

if TYPE_CHECKING:
    from jaxport.results.backtest import Backtest


def statistic_title(backtest: "Backtest", name: str) -> str:
    """Return a statistic's title, with its period if it has one."""
    title, unit = STATISTICS[name][0], str(backtest.baseline_summary.at[name, "unit"])
    if unit.startswith("annualised"):
        return f"{title}, annualised"
    return f"{title} per {period_of(backtest)}" if unit == "per period" else title


def statistics_table(backtest: "Backtest") -> Table:
    """Tabulate each rule's median over the seeds beside the baselines. A single rule also gets its spread."""
    spreads = [spread(own) for own in columns_by_rule(backtest, backtest.statistics).values()]
    baselines = backtest.baseline_summary.drop(columns="unit")
    has_spread = has_several_seeds(backtest) and not has_several_rules(backtest)
    rows = []
    for place, (name, of_baselines) in enumerate(baselines.iterrows()):
        style = STATISTICS[name][1]
        medians = [own[0, place] for own in spreads]
        cells = [number(value, style) for value in (*medians, *of_baselines)]
        if has_spread:
            cells.append(" to ".join(number(end, style) for end in spreads[0][1:, place]))
        rows.append([statistic_title(backtest, name), *cells])
    header = ["", *_column_names(backtest)]
    if has_spread:
        header.append(f"Seeds, {spread_name(backtest)}")
    return Table(header, rows, "Net of costs", " ".join(_statistics_notes(backtest)))


def _statistics_notes(backtest: "Backtest") -> Iterator[str]:
    if has_several_seeds(backtest):
        yield f"A strategy's figure is the median of {backtest.settings['runs']:,} seeds."
    if backtest.periods_per_year:
        yield f"Annualised by {backtest.periods_per_year:g} periods a year."
    else:
        yield "The data's frequency is unknown, so nothing is annualised."
    verb = "averages" if np.ndim(backtest._risk_free) else "is"
    yield f"The risk-free rate {verb} {np.mean(backtest._risk_free) * 100:.3g}% per {period_of(backtest)}."
    yield "A thin window had too few eligible assets to trade."


def seeds_table(backtest: "Backtest") -> Table | None:
    """Tabulate each of several rules' spread over the seeds, in return and Sharpe ratio."""
    if not (has_several_seeds(backtest) and has_several_rules(backtest)):
        return None
    statistics, rows = columns_by_rule(backtest, backtest.statistics), []
    for name in ("return", "sharpe"):
        spreads = (spread(own.loc[[name]])[1:, 0] for own in statistics.values())
        cells = (" to ".join(number(value, STATISTICS[name][1]) for value in ends) for ends in spreads)
        rows.append([statistic_title(backtest, name), *cells])
    return Table([f"Seeds, {spread_name(backtest)}", *backtest.rules], rows, "The spread over seeds")


def years_table(backtest: "Backtest") -> Table | None:
    """Tabulate what each rule and baseline earned in each calendar year, if the rows are dated."""
    if (years := backtest.years) is None:
        return None
    counts = years.pop("rows")
    medians = [own.median(axis=1) for own in columns_by_rule(backtest, years).values()]
    baselines = years[backtest.baselines.columns]
    rows = [
        [str(year), f"{counts[year]:,}", *(number(value, ".1%") for value in values)]
        for year, values in pd.concat([*medians, baselines], axis=1).iterrows()
    ]
    header = ["", f"{period_of(backtest).title()}s held", *_column_names(backtest)]
    note = "A strategy's figure is the median seed of that year." if has_several_seeds(backtest) else ""
    return Table(header, rows, "Return by calendar year, net of costs", note)


def differences_table(backtest: "Backtest") -> Table:
    """Tabulate each rule's lead over each baseline, with its interval."""
    rows = []
    for (rule, against), table in backtest.differences.groupby(level=[0, 1], sort=False):
        cells = [f"{rule if has_several_rules(backtest) else 'Strategy'} less {BASELINES[against].lower()}"]
        for (lead, low, high, _), style in zip(table.to_numpy(), ("+.2%", "+.2f"), strict=True):
            upper_end = "" if np.isnan(high) else f" to {high:{style}}"
            cells += [number(lead, style), number(low, style) + upper_end]
        rows.append(cells)
    header = ["", statistic_title(backtest, "return"), INTERVAL, "Sharpe ratio", INTERVAL]
    return Table(header, rows, "Differences from the baselines", bootstrap_method(backtest))


def predictions_table(backtest: "Backtest") -> Table:
    """Tabulate the mean of each objective as the model predicted it, and as it turned out."""
    windows, rows = rows_by_rule(backtest, backtest.windows), []
    for objective in backtest._objective_infos:
        means = (mean for own in windows.values() for mean in _predicted_and_realised(own, objective.name))
        cells = [objective_value(objective, mean) for mean in means]
        rows.append([objective_title(backtest, objective), *cells])
    sides = ["Predicted", "Realised"]
    if has_several_rules(backtest):
        sides = [f"{rule} {side.lower()}" for rule in backtest.rules for side in sides]
    note = "Means over the decisions: on the window that chose a portfolio, and while it was held."
    return Table(["", *sides], rows, "Promise and outcome", note)


def _predicted_and_realised(windows: pd.DataFrame, objective: str) -> pd.Series:
    """Average both over the same decisions: those that have both values, if there are any."""
    both = windows[[f"predicted_{objective}", f"realised_{objective}"]]
    complete = both.dropna()
    return (both if complete.empty else complete).mean()


def _column_names(backtest: "Backtest") -> list[str]:
    rules = backtest.rules if has_several_rules(backtest) else ["Strategy"]
    return [*rules, *(BASELINES[name] for name in backtest.baselines)]
