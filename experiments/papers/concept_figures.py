"""Draw the picture of docs/concepts.md: a Pareto front and a fuzzy return, on the simulated market.

python -m experiments.papers.concept_figures docs/concepts.png
"""

import sys

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import jaxport as jp


def draw_front(axes: Axes, market: jp.Market, front: jp.Front) -> None:
    count, random = len(market.assets), np.random.default_rng(0)
    weights = np.zeros((1500, count))
    for row in weights:
        row[random.choice(count, 5, replace=False)] = random.dirichlet(np.ones(5))
    others, knee = jp.evaluate(market, weights, "mean-cvar"), front.objectives.loc[front.portfolio.name]
    axes.scatter(others["cvar"], others["mean"], s=5, color="0.75", label="Other portfolios")
    axes.scatter(front.objectives["cvar"], front.objectives["mean"], s=8, label="The Pareto front")
    axes.scatter(knee["cvar"], knee["mean"], s=70, marker="D", color="black", label="Its knee")
    axes.set(title="A front", xlabel="Risk (CVaR a week)", ylabel="Mean return a week")
    axes.yaxis.set_major_formatter(PercentFormatter(1, 2))


def draw_fuzzy_return(axes: Axes, returns: np.ndarray) -> None:
    levels = 3, 20, 40, 60, 80, 97
    points = np.percentile(returns, levels)
    counts, edges = np.histogram(returns, 40)
    axes.stairs(counts / counts.max(), edges, fill=True, color="0.85", label="How often each return occurred")
    along = np.linspace(0, 1, 200)
    sides = [
        (core + along * (end - core), 1 - along ** (np.log(0.5) / np.log((half - core) / (end - core))))
        for end, half, core in (points[:3], points[:2:-1])
    ]
    axes.plot(*np.hstack([np.array(sides[0])[:, ::-1], sides[1]]), label="The fuzzy return")
    for level, point, grade in zip(levels, points, (0, 0.5, 1, 1, 0.5, 0), strict=True):
        axes.plot(point, grade, "o", color="black", markersize=4)
        side = "right" if level < 50 else "left"
        axes.annotate(f"  p{level}  ", (point, grade + 0.02), ha=side)
    axes.set(title="A fuzzy return", xlabel="Return in a week", ylabel="Possibility", ylim=(0, 1.35))


def main() -> None:
    market = jp.simulated_market()
    front = jp.optimize(market, "mean-cvar", jp.Constraints(5))
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw_front(left, market, front)
    draw_fuzzy_return(
        right, (market.returns @ front.portfolio.reindex(market.assets, fill_value=0)).to_numpy()
    )
    for axes, place in ((left, "lower right"), (right, "upper left")):
        axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
        axes.legend(loc=place)
    figure.savefig(sys.argv[1], dpi=100)


if __name__ == "__main__":
    main()
