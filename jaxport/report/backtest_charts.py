"""A backtest through time: wealth, drawdown and holdings."""

import numpy as np
import pandas as pd

from jaxport.performance.statistics import over_seeds
from jaxport.report.backtest_content import BacktestContent
from jaxport.report.parts import Chart, Spec
from jaxport.report.style import AMBER, BLUE, MUTED, PERCENT, axis, band, figure, line, literal, name_axis
from jaxport.wording import row_name

YARDSTICKS = {"equal_weight": ("Equal weight", AMBER, "solid"), "benchmark": ("Benchmark", MUTED, "dot")}
MOST_ASSETS = 24
STAKE = 100


def path_charts(result: BacktestContent) -> tuple[Chart, Chart]:
    """Wealth and drawdown, from the day of the first decision."""
    returns = result.returns
    growth = np.vstack([np.ones(returns.shape[1]), (1 + returns).cumprod()])
    wealth = pd.DataFrame(STAKE * growth, result.market_returns.index[-len(growth) :], returns.columns)
    drawdown = wealth / wealth.cummax() - 1
    note = "The band holds the middle 90% of the seeds at each date." if len(result.runs) > 1 else ""
    worth = axis(f"Value of {STAKE} invested", hoverformat=",.1f", tickformat=",~f")
    fall = axis("Below the last peak", hoverformat=".1%", tickformat=PERCENT)
    return (
        Chart("wealth", _paths(wealth, result.runs, worth, 400), "Wealth, net of costs", note),
        Chart("drawdown", _paths(drawdown, result.runs, fall, 280), "Drawdown"),
    )


def holdings_chart(result: BacktestContent) -> Chart:
    weights, names = result.mean_weights.to_numpy().T, result.data["assets"]
    order = np.argsort(-weights.sum(axis=1), kind="stable")[: np.count_nonzero(weights.any(axis=1))]
    top, rest = order[:MOST_ASSETS], order[MOST_ASSETS:]
    rows = [(names[number], weights[number]) for number in top]
    if len(rest):
        rows.append((f"({len(rest):,} more)", weights[rest].sum(axis=0)))
    if (cash := 1 - weights.sum(axis=0)).max() > 1e-6:
        rows.append(("(cash)", cash.clip(min=0)))
    labels, dates = [name for name, _ in rows], _labels(result.mean_weights.index)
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
    note = "Weights just after each decision" + (
        ", averaged over the seeds." if len(result.runs) > 1 else "."
    )
    return Chart("holdings", drawn, "Holdings through time", note)


def _labels(rows: pd.Index) -> list[str]:
    return [row_name(row) if isinstance(row, pd.Timestamp) else literal(str(row)) for row in rows]


def _paths(paths: pd.DataFrame, runs: list[str], yaxis: Spec, height: int) -> Spec:
    x, name = _labels(paths.index), "Strategy" + ", median" * (len(runs) > 1)
    median, low, high = over_seeds(paths[runs]).to_numpy().T
    traces = band(x, low, high, name, BLUE) if len(runs) > 1 else []
    traces.append(line(x, median, name, BLUE))
    for column, (title, colour, dash) in YARDSTICKS.items():
        if column in paths:
            traces.append(line(x, paths[column].to_numpy(), title, colour, dash=dash, width=1.3))
    dated = isinstance(paths.index, pd.DatetimeIndex)
    xaxis = axis(type="date", hoverformat="%Y-%m-%d") if dated else axis("Row", type="category", nticks=6)
    return figure(traces, height, xaxis=xaxis, yaxis=yaxis, showlegend=True, hovermode="x unified")
