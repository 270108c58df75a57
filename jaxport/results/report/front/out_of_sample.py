"""The tables of what a rule's pick earned on rows that its search did not see."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from jaxport.objectives import ObjectiveInfo
from jaxport.portfolio.performance.statistics import STATISTICS
from jaxport.results.report.common.labels import (
    BASELINES,
    HEADLINES,
    number,
    objective_value,
    period_of,
    span,
)
from jaxport.results.report.common.parts import Table
from jaxport.results.report.front.tables import held_weights, holdings_table, statistic_styles
from jaxport.wording import counted

if TYPE_CHECKING:
    from jaxport.results.front import Front


def validation_table(front: "Front") -> Table | None:
    """Tabulate the cross-validated statistics beside those in sample. None without folds."""
    folds, validation = front.folds, front.validation
    if folds is None or validation is None:
        return None
    styles = statistic_styles(front, HEADLINES)
    styles["cvar"] = f"{STATISTICS['cvar'][0]} per {period_of(front)}", STATISTICS["cvar"][1]
    columns = {"Cross-validated": validation.iloc[0], "In sample": front.statistics.loc[front._chosen_row]}
    columns |= {BASELINES[name]: row for name, row in front._baseline_statistics.iterrows()}
    rows = [
        [title, *(number(column[name], style) for column in columns.values())]
        for name, (title, style) in styles.items()
    ]
    note = (
        "Each block of rows was hidden from a search of its own, and these are the joined returns of the "
        "rule's picks, before costs. They estimate the procedure, not this one portfolio: right on average, "
        "and about 30% off in one window's VaR. This is no backtest, since a fold sees later rows."
    )
    given = [name for name in ("holdings", "forecasts", "scores") if front.settings.get(name)]
    if given:
        note += f" Every fold got your {' and '.join(given)}, with whatever they owe to hindsight."
    title = f"Cross-validated on {len(folds)} folds: {span(front._market_returns.index)}"
    return Table([f"Selected by {front._rule_name}", *columns], rows, title, note)


def picked_table(front: "Front") -> Table:
    """Tabulate the selected portfolio's holdings, and how many folds picked each asset."""
    table, held = holdings_table(front), len(held_weights(front, front._chosen_row))
    note = "An asset that few folds picked owes its place to a few rows, or has a close substitute."
    return Table(table.header[:3], [row[:3] for row in table.rows[:held]], "How firm the holdings are", note)


def holdout_table(front: "Front", title_of: Callable[[ObjectiveInfo], str]) -> Table | None:
    """Tabulate what the selected portfolio promised, and what it delivered. None without a holdout."""
    holdout, track_record = front.holdout, front._holdout_track_record
    if holdout is None or track_record is None:
        return None
    chosen, baselines = front._chosen_row, track_record.of_baselines()
    objectives, promised, delivered = front.objectives, front.statistics, front._holdout_statistics
    rows = []
    for objective in front._objective_infos:
        both = (
            objective_value(objective, table.at[chosen, objective.name]) for table in (objectives, holdout)
        )
        rows.append([title_of(objective), *both, *("" for _ in baselines.index)])
    for name, (title, style) in statistic_styles(front, HEADLINES).items():
        values = promised.at[chosen, name], delivered.at[chosen, name], *baselines[name]
        rows.append([title, *(number(value, style) for value in values)])
    others = (BASELINES[name] for name in baselines.index)
    header = [f"Selected by {front._rule_name}", "Promised", "Delivered", *others]
    before, after = (number(table["sharpe"].median(), ".2f") for table in (promised, delivered))
    beating = (delivered["sharpe"] > baselines.at["equal_weight", "sharpe"]).mean()
    note = (
        "What was promised is in sample, and the rest is of the holdout. "
        f"Over the whole front, the median Sharpe ratio went from {before} to {after}, and {beating:.0%} of "
        "the portfolios beat that of equal weight. One holdout is one draw of luck."
    )
    held_out = track_record.returns.index
    title = f"Holdout, out of sample: {counted(len(held_out), period_of(front))}, {span(held_out)}"
    return Table(header, rows, title, note)
