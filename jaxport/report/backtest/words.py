"""A backtest in sentences and rows of text, the same on a page and in the terminal."""

import numpy as np
import pandas as pd

from jaxport.performance.bootstrap import CONFIDENCE, FEWEST_ROWS
from jaxport.performance.statistics import STATISTICS, by_calendar_year
from jaxport.report.backtest.content import BASELINES, BacktestContent
from jaxport.report.common.labels import goal_title, goal_value, number, period
from jaxport.wording import counted

Rows = tuple[list[str], list[list[str]]]  # a header and the cells below it

_PERIOD_ENDS = {"ME": "month", "QE": "quarter", "YE": "year"}
INTERVAL = f"{CONFIDENCE:.0%} interval"


def verdict(differences: pd.DataFrame, against: str, periods_per_year: float | None) -> str:
    """Of the rule with the highest return, which is the one that a reader would pick."""
    table, name = differences.xs(against, level="against"), BASELINES[against].lower()
    name = "the " * (against == "benchmark") + name
    leads = table.xs("return", level="statistic")["difference"]
    rule = leads.fillna(-np.inf).idxmax()
    gain, sharpe = table.loc[rule, "return"], table.loc[rule, "sharpe"]
    who = "The strategy" if len(leads) == 1 else f"The best of {len(leads)} rules, {rule},"
    digits, unit = (1, "year") if periods_per_year else (2, "period")
    lead, low, high = 100 * gain[["difference", "low", "high"]]
    more = "less" if lead < 0 else "more"
    earned = f"{who} earned {abs(lead):.{digits}f} percentage points a {unit} {more} than {name}"
    if np.isnan(low):
        return f"{earned}, but to judge luck takes {FEWEST_ROWS} rows or more, and no total loss."
    earned += f" ({INTERVAL} {low:+.{digits}f} to {high:+.{digits}f}), which {_reading(gain)}"
    if np.isnan(sharpe["low"]):
        return f"{earned}."
    higher = f"{abs(sharpe['difference']):.2f} {'lower' if sharpe['difference'] < 0 else 'higher'}"
    also = "also " * (_reading(sharpe) == _reading(gain))
    return f"{earned}, and its Sharpe ratio was {higher}, which {also}{_reading(sharpe)}."


def _reading(difference: pd.Series) -> str:
    return "could be luck" if difference["low"] <= 0 <= difference["high"] else "is unlikely to be luck"


def extent(values: np.ndarray) -> str:
    return " to ".join(f"{value:,}" for value in dict.fromkeys((values.min(), values.max())))


def assets(result: BacktestContent) -> str:
    eligible = result.eligible.sum(axis=1).to_numpy()
    total = result.usable_assets
    which = "all" if eligible.min() == total else f"{extent(eligible)} of them"
    return f"{counted(total, 'asset')}, {which} eligible at a decision"


def calendar(result: BacktestContent) -> str:
    step = result.settings["step"]
    kind = "expanding window" if result.settings.get("expanding") else "window"
    when = f"at the end of each {_PERIOD_ENDS[step]}" if step in _PERIOD_ENDS else f"step {step}"
    return f"{counted(len(result.eligible), kind)} of {extent(result.rows_seen)} rows, {when}"


def trading(result: BacktestContent) -> str:
    """How a decision depends on the one before. Empty where it does not."""
    settings = result.settings
    limit = settings.get("max_turnover")
    parts = [
        "" if limit is None else f"turnover is at most {100 * limit:g}% a decision",
        "objectives are net of costs" * bool(settings.get("net_of_costs")),
        "turnover is an objective" * any(goal.name == "turnover" for goal in result.goals),
        "the first decision starts from your holdings" * bool(settings.get("holdings")),
        "each search inherits the last one's population" * bool(settings.get("warm_start")),
    ]
    return "; ".join(filter(None, parts))


def survivorship(result: BacktestContent) -> str:
    if result.data["simulated"]:
        return "A simulated market has no survivorship bias. Real data on today's members of an index would."
    if result.settings.get("members"):
        return (
            "Assets were bought only while they were members. That removes survivorship bias if the data "
            "also holds the members that later failed or left, with their last returns."
        )
    opening = (
        "If the data holds only assets that were picked for being there at its end, it has"
        if (result.events["event"] == "delisting").any()
        else "No asset in this data ever stops trading, so it probably has"
    )
    return (
        f"{opening} survivorship bias. That lifts the strategy and the baselines, often by several points a "
        "year, but not a real index. Compare with equal weight, or use data on all past members of the "
        "index, with --members."
    )


def statistic_title(result: BacktestContent, name: str) -> str:
    unit = str(result.baseline_summary.at[name, "unit"])
    ending = (
        ", annualised" if unit.startswith("annualised") else f" per {period(result)}" * (unit == "per period")
    )
    return STATISTICS[name][0] + ending


def statistics_rows(result: BacktestContent) -> Rows:
    """The median seed's figures. One rule also gets the spread over its seeds."""
    spreads = [result.spread(strategy.statistics) for strategy in result.strategies.values()]
    has_spread, rows = len(spreads) == 1 < result.seeds, []
    for place, (name, baselines) in enumerate(result.baseline_summary[result.baselines.columns].iterrows()):
        style = STATISTICS[name][1]
        cells = [number(value, style) for value in (*(spread[0, place] for spread in spreads), *baselines)]
        ends = " to ".join(number(value, style) for value in spreads[0][1:, place])
        rows.append([statistic_title(result, name), *cells, *[ends] * has_spread])
    names = list(result.strategies) if len(spreads) > 1 else ["Strategy"]
    seeds = [f"Seeds, {result.spread_name}"] * has_spread
    return ["", *names, *map(BASELINES.__getitem__, result.baselines), *seeds], rows


def seed_rows(result: BacktestContent) -> Rows:
    """The spread over seeds of several rules."""
    rows = []
    for name in ("return", "sharpe"):
        spreads = (result.spread(own.statistics.loc[[name]])[1:, 0] for own in result.strategies.values())
        cells = (" to ".join(number(value, STATISTICS[name][1]) for value in ends) for ends in spreads)
        rows.append([statistic_title(result, name), *cells])
    return [f"Seeds, {result.spread_name}", *result.strategies], rows


def year_rows(result: BacktestContent) -> Rows | None:
    """The median seed of each year. None without dates."""
    if not isinstance(result.baselines.index, pd.DatetimeIndex):
        return None
    baselines = by_calendar_year(result.baselines)
    counts = baselines.pop("rows")
    medians = [by_calendar_year(own.returns).iloc[:, 1:].median(axis=1) for own in result.strategies.values()]
    rows = [
        [str(year), f"{counts[year]:,}", *(number(value, ".1%") for value in values)]
        for year, values in pd.concat([*medians, baselines], axis=1).iterrows()
    ]
    names = list(result.strategies) if len(medians) > 1 else ["Strategy"]
    return ["", f"{period(result).title()}s held", *names, *map(BASELINES.__getitem__, baselines)], rows


def difference_rows(result: BacktestContent) -> Rows:
    rows = []
    for (rule, against), table in result.differences.groupby(level=[0, 1], sort=False):
        cells = [f"{rule if len(result.strategies) > 1 else 'Strategy'} less {BASELINES[against].lower()}"]
        for (lead, low, high, _), style in zip(table.to_numpy(), ("+.2%", "+.2f"), strict=True):
            cells += [number(lead, style), number(low, style) + f" to {high:{style}}" * bool(high == high)]
        rows.append(cells)
    return ["", statistic_title(result, "return"), INTERVAL, "Sharpe ratio", INTERVAL], rows


def bootstrap_method(result: BacktestContent) -> str:
    rules = len(result.strategies)
    return (
        "The intervals come from resampling blocks of dates, the same for both sides, and say what another "
        "stretch of such a market might have given. "
        + f"They are widened for the {rules} rules tried here, but" * (rules > 1)
        + "They are" * (rules == 1)
        + " not widened for other backtests that you tried."
        + " Differences are means over the seeds, whose own spread measures only the search."
        * (result.seeds > 1)
    )


def prediction_rows(result: BacktestContent) -> Rows:
    tables = {rule: strategy.predictions for rule, strategy in result.strategies.items()}
    rows = [
        [
            goal_title(goal, period(result)),
            *(goal_value(goal, v) for t in tables.values() for v in t.loc[goal.name]),
        ]
        for goal in result.goals
    ]
    sides = (
        f"{rule} {side}" if len(tables) > 1 else side.title() for rule, t in tables.items() for side in t
    )
    return ["", *sides], rows
