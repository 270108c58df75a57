"""The tables of a front that the terminal, a notebook and the page share."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from jaxport.objectives import ObjectiveInfo
from jaxport.portfolio.performance.statistics import STATISTICS
from jaxport.results.report.common.labels import (
    BASELINES,
    HEADLINES,
    goal_value,
    is_fuzzy,
    limits,
    number,
    span,
)
from jaxport.results.report.common.parts import Table
from jaxport.results.report.front.content import FrontContent
from jaxport.wording import percent

MOST_HOLDINGS_ROWS = 20


def statistic_styles(
    front: FrontContent, names: Sequence[str] = (*HEADLINES, "holdings", "turnover")
) -> dict[str, tuple[str, str]]:
    """The title and format of those statistics that this front has."""
    unit, digits = (" a year", ".1%") if front.periods_per_year else (f" per {front.period}", ".2%")
    styles = STATISTICS | {"holdings": ("Holdings", ".0f"), "turnover": ("Turnover", ".1%")}
    styles |= {name: (STATISTICS[name][0] + unit, digits) for name in ("return", "volatility")}
    known = front.statistics.columns[front.statistics.notna().any()]
    return {name: styles[name] for name in names if name in known}


def picks(front: FrontContent) -> dict[int, str]:
    """The rows worth a look, each with its number and the reasons why. The selected one is first."""
    titles = {"knee": "balanced (knee)"}
    if front.reference_share == 0:
        titles["reference"] = "closest to the reference"
    titles |= {g.name: f"{'lowest' if g.sense == 'min' else 'highest'} {g.name}" for g in front.goals}
    reasons = {front.chosen: [f"selected by {front.rule}"]}
    for rule, title in titles.items():
        if rule != front.rule and len(front) > 1:
            reasons.setdefault(front.picks[rule], []).append(title)
    return {row: f"#{row} {', '.join(why)}" for row, why in reasons.items()}


def short_title(goal: ObjectiveInfo) -> str:
    """The name that options take."""
    return goal.name + " (fuzzy)" * (is_fuzzy(goal) and "fuzzy" not in goal.name)


def adjustments(front: FrontContent) -> str:
    """How the objectives differ from what happened, as the end of a sentence."""
    changes = {"forecasts": "with your forecasts", "net_of_costs": "net of costs"}
    return "".join(f", {words}" for name, words in changes.items() if front.settings.get(name))


def objectives_table(front: FrontContent) -> Table:
    goals = front.goals
    values = {title: front.objectives.loc[row] for row, title in picks(front).items()}
    if front.equal_objectives.notna().any():
        values["equal weight"] = front.equal_objectives
    if front.reference is not None:
        values["the reference point"] = front.reference
    rows = [[title, *map(goal_value, goals, row)] for title, row in values.items()]
    note = "Fuzzy values come from a few percentiles of the returns, and are not plain averages."
    title = f"Objectives per {front.period}{', in sample' * front.has_history}{adjustments(front)}"
    return Table(["Portfolio", *map(short_title, goals)], rows, title, note * any(map(is_fuzzy, goals)))


def statistics_table(front: FrontContent) -> Table:
    styles = statistic_styles(front)
    values = {title: front.statistics.loc[row] for row, title in picks(front).items()}
    values |= {BASELINES[name].lower(): row for name, row in front.baselines.iterrows()}
    rows = [
        [title, *(number(row.get(name, np.nan), style) for name, (_, style) in styles.items())]
        for title, row in values.items()
    ]
    rate, periods = front.settings["risk_free"], front.periods_per_year
    rate_words = f"{(1 + rate) ** periods - 1:.2%} a year" if periods else f"{rate:.3%} per {front.period}"
    notes = [f"The risk-free rate is {rate_words if rate else 0}."]
    if front.present is not None and front.settings["cost"]:
        cost = front.statistics["costs"][front.chosen]
        notes.append(f"Trading to the selected portfolio costs {cost:.2%} of its value.")
    if not periods:
        notes.append("Nothing is annualised: --periods-per-year would allow it.")
    title = "Statistics that the given means and covariances imply"
    if front.has_history:
        title = f"Past statistics, in sample: {span(front.market_returns.index)}"
        cure = ": --folds 5 estimates what to expect" * (front.folds is None)
        notes.insert(
            0, f"At constant weights and before costs. The search saw these rows, so they flatter{cure}."
        )
    return Table(["Portfolio", *(title for title, _ in styles.values())], rows, title, " ".join(notes))


def _pick_headers(front: FrontContent) -> list[str]:
    return [f"#{row}" + f" {front.rule}" * (row == front.chosen) for row in picks(front)]


def _pick_weights(front: FrontContent) -> pd.DataFrame:
    """A row an asset and a column a pick, then the present weights."""
    columns = dict(zip(_pick_headers(front), map(front.holdings, picks(front)), strict=True))
    if front.present is not None:
        columns["Now"] = front.present
    table = pd.concat(columns, axis=1).fillna(0)
    return table.iloc[np.lexsort((-table.max(axis=1), -table.iloc[:, 0]))]


def _share(weight: float) -> str:
    if weight >= 0.001:
        return f"{weight:.1%}"
    return "<0.1%" if weight > 0 else "-"


def holdings_table(front: FrontContent) -> Table:
    table = _pick_weights(front)
    shown = max(MOST_HOLDINGS_ROWS, int(np.count_nonzero(table.iloc[:, 0])))
    shown += len(table) == shown + 1
    rows = [[str(name), *map(_share, weights)] for name, weights in table.head(shown).iterrows()]
    if len(rest := table.iloc[shown:]):
        rows.append([f"{len(rest):,} others", *map(_share, rest.sum())])
    header = ["Asset", *table.columns]
    if front.folds is not None:
        counts = (front.folds.iloc[:, 3:] > 0).sum().reindex(table.index[:shown], fill_value=0)
        header.insert(2, "Picked in folds")
        for row, count in itertools.zip_longest(rows, counts):
            row.insert(2, "" if count is None else f"{count} of {len(front.folds)}")
    return Table(header, rows, "Holdings")


def group_tables(front: FrontContent) -> Iterator[Table]:
    weights = _pick_weights(front)
    groups: Mapping[str, Mapping[str, str]] = front.settings.get("groups") or {}
    for column, members in groups.items():
        exposures = weights.groupby(lambda asset, of=members: of.get(asset, "no group")).sum()
        limits = {group: pair for (among, group), pair in front.group_bounds.items() if among == column}
        exposures = exposures.reindex(exposures.index.union(list(limits)), fill_value=0)
        exposures = exposures.sort_values(list(exposures.columns), ascending=False)
        rows = [
            [str(group), *map(_share, row), *[_bounds(*limits.get(group, (0, 1)))] * bool(limits)]
            for group, row in exposures.iterrows()
        ]
        header = [column, *weights.columns, *["Limit"] * bool(limits)]
        yield Table(header, rows, f"Exposures by {column}")


def _bounds(floor: float, cap: float) -> str:
    low, high = percent(floor), percent(cap)
    if floor == cap:
        return f"= {low}"
    if floor > 0:
        return f"{low} to {high}" if cap < 1 else f">= {low}"
    return f"<= {high}" if cap < 1 else ""


def limits_table(front: FrontContent) -> Table | None:
    rows = [
        [
            front.goal_title(goal),
            bound,
            *(goal_value(goal, front.measures[goal.name][row]) for row in picks(front)),
        ]
        for goal, bound in limits(front)
    ]
    title = f"Limits{', in sample' * front.has_history}{adjustments(front)}"
    return Table(["Figure", "Limit", *_pick_headers(front)], rows, title) if rows else None
