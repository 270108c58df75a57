"""The tables of a front that the terminal, a notebook and the page share."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxport.objectives import ObjectiveInfo
from jaxport.portfolio.performance.statistics import STATISTICS
from jaxport.portfolio.positions import is_held
from jaxport.results.folds import COLUMNS as FOLD_COLUMNS
from jaxport.results.report.common.labels import (
    BASELINES,
    HEADLINES,
    limits,
    number,
    objective_title,
    objective_value,
    period_of,
    span,
)
from jaxport.results.report.common.parts import Table
from jaxport.wording import percent

if TYPE_CHECKING:
    from jaxport.results.front import Front

MOST_HOLDINGS_ROWS = 20


def equal_weight_objectives(front: "Front") -> pd.Series:
    """Return the objectives of equal weights in all usable assets. A user's function gets NaN."""
    return pd.Series(front._baseline_values[-1], front._objective_names)


def held_weights(front: "Front", row: int) -> pd.Series:
    """Return the weights of the assets that one portfolio holds, without building all of `Front.weights`."""
    assets, weights = (part[row] for part in front._slots)
    return pd.Series(weights, front._market_returns.columns[assets])[is_held(weights)]


def statistic_styles(
    front: "Front", names: Sequence[str] = (*HEADLINES, "holdings", "turnover")
) -> dict[str, tuple[str, str]]:
    """Return the title and the format of each of these statistics that the front has."""
    if front._data["periods_per_year"]:
        unit, digits = " a year", ".1%"
    else:
        unit, digits = f" per {period_of(front)}", ".2%"
    styles = STATISTICS | {"holdings": ("Holdings", ".0f"), "turnover": ("Turnover", ".1%")}
    styles |= {name: (STATISTICS[name][0] + unit, digits) for name in ("return", "volatility")}
    statistics = front._statistics  # `Front.statistics` would copy the whole table each time
    return {name: styles[name] for name in names if name in statistics and statistics[name].notna().any()}


def picks(front: "Front") -> dict[int, str]:
    """Title each row that is worth a look with its number and the reasons. The selected one is first."""
    titles = {"knee": "balanced (knee)"}
    if front.reference_share == 0:
        titles["reference"] = "closest to the reference"
    for objective in front._objective_infos:
        titles[objective.name] = f"{'lowest' if objective.sense == 'min' else 'highest'} {objective.name}"
    reasons = {front._chosen_row: [f"selected by {front._rule_name}"]}
    for rule, title in titles.items():
        if rule != front._rule_name and len(front) > 1:
            reasons.setdefault(front._picks[rule], []).append(title)
    return {row: f"#{row} {', '.join(why)}" for row, why in reasons.items()}


def short_title(objective: ObjectiveInfo) -> str:
    """Return the name that options take, with a remark if the objective is fuzzy."""
    needs_remark = objective.is_fuzzy and "fuzzy" not in objective.name
    return f"{objective.name} (fuzzy)" if needs_remark else objective.name


def adjustments(front: "Front") -> str:
    """Say how the objectives differ from what happened, as the end of a sentence."""
    changes = {"forecasts": "with your forecasts", "net_of_costs": "net of costs"}
    return "".join(f", {words}" for name, words in changes.items() if front.settings.get(name))


def _basis(front: "Front") -> str:
    """Say on what the objectives were measured, as the end of a title."""
    return (", in sample" if front._has_history else "") + adjustments(front)


def objectives_table(front: "Front") -> Table:
    """Tabulate the objectives of the picks, of equal weight and of the reference point."""
    objectives, table, equal_weight = front._objective_infos, front.objectives, equal_weight_objectives(front)
    values = {title: table.loc[row] for row, title in picks(front).items()}
    if equal_weight.notna().any():
        values["equal weight"] = equal_weight
    if front.reference is not None:
        values["the reference point"] = front.reference
    rows = [[title, *map(objective_value, objectives, row)] for title, row in values.items()]
    title = f"Objectives per {period_of(front)}{_basis(front)}"
    note = ""
    if any(objective.is_fuzzy for objective in objectives):
        note = "Fuzzy values come from a few percentiles of the returns, and are not plain averages."
    return Table(["Portfolio", *map(short_title, objectives)], rows, title, note)


def statistics_table(front: "Front") -> Table:
    """Tabulate the in-sample statistics of the picks and of the baselines."""
    styles, statistics = statistic_styles(front), front.statistics
    values = {title: statistics.loc[row] for row, title in picks(front).items()}
    values |= {BASELINES[name].lower(): row for name, row in front._baseline_statistics.iterrows()}
    rows = [
        [title, *(number(row.get(name, np.nan), style) for name, (_, style) in styles.items())]
        for title, row in values.items()
    ]
    rate, periods = front.settings["risk_free"], front._data["periods_per_year"]
    in_words = f"{(1 + rate) ** periods - 1:.2%} a year" if periods else f"{rate:.3%} per {period_of(front)}"
    notes = [f"The risk-free rate is {in_words if rate else 0}."]
    if front.settings.get("holdings") is not None and front.settings["cost"]:
        cost = statistics.at[front._chosen_row, "costs"]
        notes.append(f"Trading to the selected portfolio costs {cost:.2%} of its value.")
    if not periods:
        notes.append("Nothing is annualised: --periods-per-year would allow it.")
    title = "Statistics that the given means and covariances imply"
    if front._has_history:
        title = f"Past statistics, in sample: {span(front._market_returns.index)}"
        cure = ": --folds 5 estimates what to expect" if front.folds is None else ""
        notes.insert(
            0, f"At constant weights and before costs. The search saw these rows, so they flatter{cure}."
        )
    return Table(["Portfolio", *(title for title, _ in styles.values())], rows, title, " ".join(notes))


def _pick_headers(front: "Front") -> dict[int, str]:
    """Return the header of each pick's column, by its row. That of the selected one names the rule."""
    chosen = front._chosen_row
    return {row: f"#{row}" for row in picks(front)} | {chosen: f"#{chosen} {front._rule_name}"}


def _pick_weights(front: "Front") -> pd.DataFrame:
    """Gather the weights of the picks and any present ones, with a row an asset, the largest first."""
    columns = {header: held_weights(front, row) for row, header in _pick_headers(front).items()}
    if (present := front.settings.get("holdings")) is not None:
        columns["Now"] = pd.Series(present, dtype=float)
    table = pd.concat(columns, axis=1).fillna(0)
    return table.iloc[np.lexsort((-table.max(axis=1), -table.iloc[:, 0]))]


def _share(weight: float) -> str:
    if weight >= 0.001:
        return f"{weight:.1%}"
    return "<0.1%" if is_held(weight) else "-"


def holdings_table(front: "Front") -> Table:
    """Tabulate the picks' weights. Small ones that the selected portfolio lacks share one last row."""
    table = _pick_weights(front)
    shown = max(MOST_HOLDINGS_ROWS, int(is_held(table.iloc[:, 0]).sum()))
    if len(table) == shown + 1:  # a line of "1 others" would save nothing
        shown += 1
    rows = [[str(name), *map(_share, weights)] for name, weights in table.head(shown).iterrows()]
    rest = table.iloc[shown:]
    if len(rest):
        rows.append([f"{len(rest):,} others", *map(_share, rest.sum())])
    header = ["Asset", *table.columns]
    if (folds := front.folds) is not None:
        counts = is_held(folds.iloc[:, len(FOLD_COLUMNS) :]).sum().reindex(table.index[:shown], fill_value=0)
        header.insert(2, "Picked in folds")
        for row, count in itertools.zip_longest(rows, counts):
            row.insert(2, "" if count is None else f"{count} of {len(folds)}")
    return Table(header, rows, "Holdings")


def group_tables(front: "Front") -> Iterator[Table]:
    """Yield a table of the picks' exposures for each column of groups, with any limits."""
    weights = _pick_weights(front)
    groups: Mapping[str, Mapping[str, str]] = front.settings.get("groups") or {}
    for column, members in groups.items():
        exposures = weights.groupby(lambda asset, of=members: of.get(asset, "no group")).sum()
        bounds = {group: pair for (among, group), pair in front._group_bounds.items() if among == column}
        exposures = exposures.reindex(exposures.index.union(list(bounds)), fill_value=0)
        exposures = exposures.sort_values(list(exposures.columns), ascending=False)
        header = [column, *weights.columns]
        rows = [[str(group), *map(_share, row)] for group, row in exposures.iterrows()]
        if bounds:
            header.append("Limit")
            for group, row in zip(exposures.index, rows, strict=True):
                row.append(_bounds_in_words(*bounds.get(group, (0, 1))))
        yield Table(header, rows, f"Exposures by {column}")


def _bounds_in_words(floor: float, cap: float) -> str:
    low, high = percent(floor), percent(cap)
    if floor == cap:
        return f"= {low}"
    if floor > 0:
        return f"{low} to {high}" if cap < 1 else f">= {low}"
    return f"<= {high}" if cap < 1 else ""


def limits_table(front: "Front") -> Table | None:
    """Tabulate each limit of `require` beside the picks' values. None without any."""
    headers, rows = _pick_headers(front), []
    for objective, bound in limits(front):
        values = (objective_value(objective, front._measures[objective.name][row]) for row in headers)
        rows.append([objective_title(front, objective), bound, *values])
    return Table(["Figure", "Limit", *headers.values()], rows, f"Limits{_basis(front)}") if rows else None
