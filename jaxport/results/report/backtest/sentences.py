"""Describes a backtest in sentences, which the page and the terminal share."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxport.objectives.traits import SHARE_TRADED
from jaxport.portfolio.performance.bootstrap import CONFIDENCE, FEWEST_ROWS
from jaxport.results.report.backtest.by_rule import has_several_seeds
from jaxport.results.report.common.labels import BASELINES, span
from jaxport.wording import counted, percent

if TYPE_CHECKING:
    from jaxport.results.backtest import Backtest

_PERIOD_ENDS = {"ME": "month", "QE": "quarter", "YE": "year"}
INTERVAL = f"{CONFIDENCE:.0%} interval"


def verdict(differences: pd.DataFrame, against: str, periods_per_year: float | None) -> str:
    """Say in one sentence whether the difference from the baseline `against` could be luck.

    It speaks of the rule with the highest return, which is the one that a reader would pick.
    """
    table, name = differences.xs(against, level="against"), BASELINES[against].lower()
    if against == "benchmark":
        name = f"the {name}"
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
    earned += f" ({INTERVAL} {low:+.{digits}f} to {high:+.{digits}f}), which {_luck_or_not(gain)}"
    if np.isnan(sharpe["low"]):
        return f"{earned}."
    higher = f"{abs(sharpe['difference']):.2f} {'lower' if sharpe['difference'] < 0 else 'higher'}"
    also = "also " if _luck_or_not(sharpe) == _luck_or_not(gain) else ""
    return f"{earned}, and its Sharpe ratio was {higher}, which {also}{_luck_or_not(sharpe)}."


def _luck_or_not(difference: pd.Series) -> str:
    return "could be luck" if difference["low"] <= 0 <= difference["high"] else "is unlikely to be luck"


def _range_in_words(values: np.ndarray) -> str:
    return " to ".join(f"{value:,}" for value in dict.fromkeys((values.min(), values.max())))


def assets(backtest: "Backtest") -> str:
    """Say how many assets there were, and how many were eligible at a decision."""
    eligible = backtest.eligible.sum(axis=1).to_numpy()
    total = backtest._usable_assets
    which = "all" if eligible.min() == total else f"{_range_in_words(eligible)} of them"
    return f"{counted(total, 'asset')}, {which} eligible at a decision"


def calendar(backtest: "Backtest") -> str:
    """Say how many windows there were, how long, and how far apart."""
    step = backtest.settings["step"]
    kind = "expanding window" if backtest.settings.get("expanding") else "window"
    when = f"at the end of each {_PERIOD_ENDS[step]}" if step in _PERIOD_ENDS else f"step {step}"
    schedule = backtest._schedule
    return f"{counted(len(schedule), kind)} of {_range_in_words(schedule.rows_seen)} rows, {when}"


def method(backtest: "Backtest") -> str:
    """Say how the portfolios were chosen, and when they were held."""
    *others, last = (f"“{rule}”" for rule in backtest.rules)
    picks = f"The rules {', '.join(others)} and {last} each pick" if others else f"The rule {last} picks"
    return (
        f"The study has {calendar(backtest)}. {picks} a portfolio from each front, "
        f"and these are held from {span(backtest.baselines.index)}."
    )


def trading(backtest: "Backtest") -> str:
    """Say how a decision depends on the one before. The text is empty if it does not."""
    settings, parts = backtest.settings, []
    if (limit := settings.get("max_turnover")) is not None:
        parts.append(f"turnover is at most {percent(limit)} a decision")
    if settings.get("net_of_costs"):
        parts.append("objectives are net of costs")
    if any(objective.unit == SHARE_TRADED for objective in backtest._objective_infos):
        parts.append("turnover is an objective")
    if settings.get("holdings"):
        parts.append("the first decision starts from your holdings")
    if settings.get("warm_start"):
        parts.append("each search inherits the last one's population")
    return "; ".join(parts)


def survivorship(backtest: "Backtest") -> str:
    """Say whether the data is likely to have survivorship bias, and what to do about it."""
    if backtest.simulated:
        return "A simulated market has no survivorship bias. Real data on today's members of an index would."
    if backtest.settings.get("members"):
        return (
            "Assets were bought only while they were members. That removes survivorship bias if the data "
            "also holds the members that later failed or left, with their last returns."
        )
    opening = (
        "If the data holds only assets that were picked for being there at its end, it has"
        if (backtest.events["event"] == "delisting").any()
        else "No asset in this data ever stops trading, so it probably has"
    )
    return (
        f"{opening} survivorship bias. That lifts the strategy and the baselines, often by several points a "
        "year, but not a real index. Compare with equal weight, or use data on all past members of the "
        "index, with --members."
    )


def bootstrap_method(backtest: "Backtest") -> str:
    """Say how the intervals of the differences were found, and what they allow for."""
    rules = len(backtest.rules)
    widened = f"widened for the {rules} rules tried here, but " if rules > 1 else ""
    text = (
        "The intervals come from resampling blocks of dates, the same for both sides, and say what another "
        f"stretch of such a market might have given. They are {widened}not widened for other backtests that "
        "you tried."
    )
    if has_several_seeds(backtest):
        text += " Differences are means over the seeds, whose own spread measures only the search."
    return text
