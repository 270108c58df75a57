"""The tables of what a rule's pick earned on rows that its search did not see."""

from collections.abc import Callable

from jaxport.objectives import ObjectiveInfo
from jaxport.portfolio.performance.statistics import STATISTICS
from jaxport.results.report.common.labels import BASELINES, HEADLINES, goal_value, number, span
from jaxport.results.report.common.parts import Table
from jaxport.results.report.front.content import FrontContent
from jaxport.results.report.front.tables import holdings_table, statistic_styles
from jaxport.wording import counted


def validation_table(front: FrontContent) -> Table | None:
    if front.folds is None or front.validation is None:
        return None
    styles = statistic_styles(front, HEADLINES)
    styles["cvar"] = f"{STATISTICS['cvar'][0]} per {front.period}", STATISTICS["cvar"][1]
    columns = {"Cross-validated": front.validation.iloc[0], "In sample": front.statistics.loc[front.chosen]}
    columns |= {BASELINES[name]: row for name, row in front.baselines.iterrows()}
    rows = [
        [title, *(number(column[name], style) for column in columns.values())]
        for name, (title, style) in styles.items()
    ]
    note = (
        "Each block of rows was hidden from a search of its own, and these are the joined returns of the "
        "rule's picks, before costs. They estimate the procedure, not this one portfolio: right on average, "
        "and about 30% off in one window's VaR. This is no backtest, since a fold sees later rows."
    )
    if given := [name for name in ("holdings", "forecasts", "scores") if front.settings.get(name)]:
        note += f" Every fold got your {' and '.join(given)}, with whatever they owe to hindsight."
    title = f"Cross-validated on {len(front.folds)} folds: {span(front.market_returns.index)}"
    return Table([f"Selected by {front.rule}", *columns], rows, title, note)


def picked_table(front: FrontContent) -> Table:
    """The selected portfolio's part of the table of holdings."""
    table, held = holdings_table(front), len(front.holdings(front.chosen))
    note = "An asset that few folds picked owes its place to a few rows, or has a close substitute."
    return Table(table.header[:3], [row[:3] for row in table.rows[:held]], "How firm the holdings are", note)


def holdout_table(front: FrontContent, title_of: Callable[[ObjectiveInfo], str]) -> Table | None:
    """What the selected portfolio promised, and what it delivered."""
    if (holdout := front.holdout) is None:
        return None
    rows = []
    for goal in front.goals:
        both = (goal_value(goal, side.objectives[goal.name][front.chosen]) for side in (front, holdout))
        rows.append([title_of(goal), *both, *[""] * len(holdout.baselines)])
    for name, (title, style) in statistic_styles(front, HEADLINES).items():
        values = front.statistics[name][front.chosen], holdout.statistics[name][front.chosen]
        rows.append([title, *(number(value, style) for value in (*values, *holdout.baselines[name]))])
    others = (BASELINES[name] for name in holdout.baselines.index)
    header = [f"Selected by {front.rule}", "Promised", "Delivered", *others]
    promised, delivered = (side.statistics["sharpe"] for side in (front, holdout))
    beating = (delivered > holdout.baselines["sharpe"]["equal_weight"]).mean()
    note = (
        "What was promised is in sample, and the rest is of the holdout. "
        f"Over the whole front, the median Sharpe ratio went from {number(promised.median(), '.2f')} to "
        f"{number(delivered.median(), '.2f')}, and {beating:.0%} of the portfolios beat that of "
        "equal weight. One holdout is one draw of luck."
    )
    title = f"Holdout, out of sample: {counted(len(holdout.rows), front.period)}, {span(holdout.rows)}"
    return Table(header, rows, title, note)
