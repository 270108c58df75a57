"""The charts of a backtest through time: wealth, drawdown, trading and holdings."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxport.portfolio.positions import is_held
from jaxport.results.report.backtest.by_rule import (
    columns_by_rule,
    has_several_rules,
    has_several_seeds,
    rows_by_rule,
    spread,
    spread_name,
)
from jaxport.results.report.common.labels import BASELINES
from jaxport.results.report.common.parts import Chart, Spec
from jaxport.results.report.common.style import (
    AMBER,
    MUTED,
    PERCENT,
    SERIES,
    axis,
    band,
    figure,
    line,
    literal,
    name_axis,
)
from jaxport.wording import row_name

if TYPE_CHECKING:
    from jaxport.results.backtest import Backtest

BASELINE_LINES = {
    "equal_weight": (AMBER, "solid"),
    "inverse_volatility": (AMBER, "dash"),
    "benchmark": (MUTED, "dot"),
    "holdings": (MUTED, "dash"),
}
RULE_COLOURS = [colour for colour in SERIES if colour != AMBER]
MOST_ASSETS, MOST_GROUPS = 24, 12
STAKE = 100


def path_charts(backtest: "Backtest") -> tuple[Chart, Chart]:
    """Draw the wealth and the drawdown, from the day of the first decision."""

    def wealth(returns: pd.DataFrame) -> pd.DataFrame:
        growth = np.vstack([np.ones(returns.shape[1]), (1 + returns).cumprod()])
        return pd.DataFrame(STAKE * growth, backtest._market_returns.index[-len(growth) :], returns.columns)

    def drawdown(returns: pd.DataFrame) -> pd.DataFrame:
        return wealth(returns) / wealth(returns).cummax() - 1

    returns, baselines = columns_by_rule(backtest, backtest.returns), backtest.baselines
    seeds = backtest.settings["runs"]
    note = f"A band holds the {spread_name(backtest)} of the {seeds} seeds at each date." if seeds > 1 else ""
    worth = axis(f"Value of {STAKE} invested", hoverformat=",.1f", tickformat=",~f")
    fall = axis("Below the last peak", hoverformat=".1%", tickformat=PERCENT)
    rises = _paths(backtest, returns, baselines, wealth, worth, 420)
    falls = _paths(backtest, returns, baselines, drawdown, fall, 260)
    falls["layout"]["showlegend"] = False  # on a phone it would leave no room for the lines
    return (
        Chart("wealth", rises, "Wealth, net of costs", note),
        Chart("drawdown", falls, "Drawdown", "The lines are as above."),
    )


def trading_charts(backtest: "Backtest") -> list[Chart]:
    """Draw the turnover at each decision and, if trading costs anything, the costs so far."""
    dates = backtest.eligible.index
    traded = {
        rule: pd.DataFrame(windows["turnover"].to_numpy().reshape(-1, len(dates)).T, dates)
        for rule, windows in rows_by_rule(backtest, backtest.windows).items()
    }
    baselines = pd.DataFrame(backtest._of_baselines("turnover"), dates)
    cost, limit = backtest.settings["cost"], backtest.settings.get("max_turnover")

    def over_time(shown: Callable[[pd.DataFrame], pd.DataFrame], title: str) -> Spec:
        shares = axis(title, hoverformat=".2%", tickformat=PERCENT, rangemode="tozero")
        return _paths(backtest, traded, baselines, shown, shares, 340)

    turnover = over_time(lambda table: table, "Bought and sold")
    note = "Buying from cash counts 100%, and replacing every holding 200%."
    if limit is not None and limit < 2:
        style = {"color": MUTED, "width": 1, "dash": "dot"}
        level = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": limit, "y1": limit, "line": style}
        turnover["layout"]["shapes"] = [level]
        note += " The dotted line is the limit."
    charts = [Chart("turnover", turnover, "Turnover at each decision", note)]
    if cost:
        lost = over_time(lambda table: 1 - (1 - cost * table).cumprod(), "Share of wealth")
        charts.append(Chart("costs", lost, "Costs so far", "How far wealth is below that of free trading."))
    return charts


def holdings_charts(backtest: "Backtest") -> Iterator[Chart]:
    """Draw each rule's weights through time, averaged over the seeds."""
    eligible = backtest.eligible
    for rule, weights in rows_by_rule(backtest, backtest.weights).items():
        by_seed = weights.to_numpy().reshape(-1, *eligible.shape)
        mean_weights = pd.DataFrame(by_seed.mean(axis=0), eligible.index, eligible.columns)
        yield _of_rule(backtest, rule, _holdings_chart(backtest, mean_weights))


def _holdings_chart(backtest: "Backtest", mean_weights: pd.DataFrame) -> Chart:
    weights, names = mean_weights.to_numpy().T, backtest._data["assets"]
    ever_held = np.count_nonzero(is_held(weights).any(axis=1))
    order = np.argsort(-weights.sum(axis=1), kind="stable")[:ever_held]
    top, rest = order[:MOST_ASSETS], order[MOST_ASSETS:]
    rows = [(names[number], weights[number]) for number in top]
    if len(rest):
        rows.append((f"({len(rest):,} more)", weights[rest].sum(axis=0)))
    cash = 1 - weights.sum(axis=0)
    if cash.max() > 1e-6:
        rows.append(("(cash)", cash.clip(min=0)))
    labels, dates = [name for name, _ in rows], _labels(mean_weights.index)
    cells = {
        "type": "heatmap",
        "x": dates,
        "z": np.array([shares for _, shares in rows], np.float32),
        "text": [[literal(name, 60)] * len(dates) for name in labels],
        "zmin": 0,
        "zmax": float(weights.max()) or 1.0,  # the sum of the rest must not wash out the single assets
        "colorscale": [[0, "#f6f8fa"], [0.4, "#7fb2d8"], [1, "#173a70"]],
        "xgap": int(len(dates) <= 60),
        "ygap": 1,
        "colorbar": {
            "orientation": "h",
            "thickness": 8,
            "len": 180,
            "lenmode": "pixels",
            "x": 1,
            "xanchor": "right",
            "outlinewidth": 0,
            "nticks": 4,
            "tickformat": ".0%",
        },
        "hovertemplate": "%{text}: %{z:.1%}<br>%{x}<extra></extra>",
    }
    decisions = axis(type="category", showgrid=False, tickangle=0, nticks=3)
    drawn = figure([cells], 130 + 19 * len(rows), xaxis=decisions, yaxis=name_axis(labels))
    note = f"Weights just after each decision{_averaged(backtest)}."
    return Chart("holdings", drawn, "Holdings through time", note)


def exposure_charts(backtest: "Backtest") -> Iterator[Chart]:
    """Draw each rule's exposure to groups through time, averaged over the seeds."""
    if (exposures := backtest.exposures) is None:
        return
    for rule, own in rows_by_rule(backtest, exposures).items():
        for chart in _exposure_charts(backtest, own.groupby("date", sort=False).mean()):
            yield _of_rule(backtest, rule, chart)


def _exposure_charts(backtest: "Backtest", exposures: pd.DataFrame) -> Iterator[Chart]:
    """Draw a chart for each column of groups, with a line for each of its largest groups."""
    x = _labels(exposures.index)
    for column, members in backtest.settings["groups"].items():
        weights = pd.DataFrame(
            {group: exposures[f"{column}:{group}"] for group in sorted({*members.values()})}
        )
        largest = weights.mean().nlargest(MOST_GROUPS).index
        styles = itertools.product(("solid", "dash", "dot"), SERIES)
        traces = [
            line(x, weights[group].to_numpy(), group, colour, dash=dash)
            for group, (dash, colour) in zip(largest, styles, strict=False)
        ]
        note = f"Just after each decision{_averaged(backtest)}."
        if weights.shape[1] > MOST_GROUPS:
            note += f" These are the {MOST_GROUPS} largest; exposures.csv has all."
        shares = axis("Weight", hoverformat=".1%", tickformat=PERCENT, rangemode="tozero")
        drawn = _over_time(traces, exposures.index, shares, 400)
        yield Chart(f"exposures_{column}", drawn, f"Exposure by {column}", note)


def _averaged(backtest: "Backtest") -> str:
    return ", averaged over the seeds" if has_several_seeds(backtest) else ""


def _of_rule(backtest: "Backtest", rule: str, chart: Chart) -> Chart:
    """Add the rule to a chart's name and title, if there are several rules."""
    if not has_several_rules(backtest):
        return chart
    return Chart(f"{chart.name}_{rule}", chart.figure, f"{chart.title}: {rule}", chart.note)


def _labels(rows: pd.Index) -> list[str]:
    return [row_name(row) if isinstance(row, pd.Timestamp) else literal(str(row)) for row in rows]


def _paths(
    backtest: "Backtest",
    by_rule: Mapping[str, pd.DataFrame],
    baselines: pd.DataFrame,
    shown: Callable[[pd.DataFrame], pd.DataFrame],
    yaxis: Spec,
    height: int,
) -> Spec:
    """Draw each rule's median with a band for its seeds, and a line for each baseline.

    `shown` turns each table, which has a column a seed or a baseline, into the values to draw.
    """
    baselines, traces = shown(baselines), []
    x = _labels(baselines.index)
    only_name = "Strategy, median" if has_several_seeds(backtest) else "Strategy"
    for (rule, seeds), colour in zip(by_rule.items(), itertools.cycle(RULE_COLOURS), strict=False):
        name = rule if has_several_rules(backtest) else only_name
        median, low, high = spread(shown(seeds))
        if has_several_seeds(backtest):
            traces += band(x, low, high, name, colour)
        traces.append(line(x, median, name, colour))
    for column, values in baselines.items():
        colour, dash = BASELINE_LINES[column]
        traces.append(line(x, values.to_numpy(), BASELINES[column], colour, dash=dash, width=1.3))
    return _over_time(traces, baselines.index, yaxis, height)


def _over_time(traces: list[Spec], rows: pd.Index, yaxis: Spec, height: int) -> Spec:
    dated = isinstance(rows, pd.DatetimeIndex)
    xaxis = axis(type="date", hoverformat="%Y-%m-%d") if dated else axis("Row", type="category", nticks=6)
    return figure(traces, height, xaxis=xaxis, yaxis=yaxis, showlegend=True, hovermode="x unified")
