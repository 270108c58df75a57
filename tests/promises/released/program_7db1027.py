"""A user's program, written against release 7db1027. It must work unchanged in every later release.

Never edit it. It takes an empty folder, and uses only what that release's manual names.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxport as jp
from jaxport import functional, indicators
from jaxport.plugins import Draws, Population, front_numbers, tournament, unevaluated_population

SEARCH = {"population": 16, "generations": 6, "runs": 2, "seed": 3, "polish": False}


class State(NamedTuple):
    population: Population


class LowestFronts:
    name = "lowest-fronts"

    def scratch(self, size, objectives, on_cpu):
        return 4 * size**2

    def init(self, key, problem):
        return State(unevaluated_population(key, problem))

    def step(self, key, state, problem):
        draws, parents = Draws(key), state.population
        chosen = tournament(draws, parents.penalised_costs)
        offspring = problem.evaluate(problem.breed(draws, parents, chosen))
        pool = parents.join(offspring)
        order = jnp.argsort(front_numbers(pool.penalised_costs, problem.size))
        return State(pool.take(order[: problem.size])), offspring


def read_prices(folder):
    rng = np.random.default_rng(0)
    dates = pd.date_range("2020-01-03", periods=101, freq="W-FRI", name="date")
    growth = 1 + rng.normal(0.003, 0.02, (101, 8))
    prices = pd.DataFrame(50 * growth.cumprod(axis=0), dates, list("ABCDEFGH"))
    prices.to_csv(folder / "prices.csv")
    market = jp.read_market(folder / "prices.csv", kind="prices", day_first=False)
    assert market.periods_per_year == 52 and market.assets == tuple("ABCDEFGH")
    assert market.spelling.day_first is False
    return prices, market


def decide(folder, prices, market, constraints):
    model = jp.Model("mean-cvar", tail=0.1)
    assert (model.levels.tail, model.levels.lr[0], model.levels.trapezoid[0]) == (0.1, 3, 5)
    front = jp.optimize(
        market, model, constraints, select="sharpe", holdout=20, folds=2, out=folder / "front", **SEARCH
    )
    again = jp.evaluate(market.head(80), front.weights, model)
    np.testing.assert_allclose(again, front.objectives, atol=1e-12)
    assert len(front.folds) == 2 and len(front.validation) == 1 and len(front.holdout) == len(front)
    saved = jp.load(folder / "front")
    pd.testing.assert_series_equal(saved.select("sharpe"), front.portfolio)
    assert saved.select("mean").name == 0 and "tabular" in saved.to_latex()
    assert indicators.hypervolume(saved, indicators.Scale.of(saved)) > 0
    orders = jp.orders(saved, prices.iloc[-1], budget=100_000)
    assert orders.distance < 0.01 and orders.cash >= 0
    assert jp.inspect_holdings({"A": 600.0, "B": 400.0}).table["weight"].tolist() == [0.6, 0.4]


def try_out_of_sample(market):
    constraints = jp.Constraints(3, min_weight=0.05, max_turnover=0.5)
    result = jp.backtest(
        market, "mean-cvar", constraints, window=60, step=20, select=["sharpe", "knee"], cost=0.001, **SEARCH
    )
    assert result.rules == ("sharpe", "knee") and len(result.returns) == 40
    assert result.for_rule("knee").windows["turnover"].iloc[1] <= 0.5 + 1e-9
    assert "equal weight" in result.verdict and "wealth" in result.figures()


def compare_own_parts(market, constraints):
    spread = jp.Objective.from_weights("spread", "min", lambda weights: (weights**2).sum())
    result = jp.compare(market, ["mean", spread], constraints, algorithm=[LowestFronts()], **SEARCH)
    front = result.front("lowest-fronts/tuned/16")
    np.testing.assert_allclose(front.objectives["spread"], (front.weights**2).sum(axis=1))
    assert result.summary["evaluations"].tolist() == [16 * 6]


def search_inside_jax(market, constraints):
    task = functional.problem(market, "mean-cvar", constraints)
    found = functional.run(jax.random.key(0), task, population=16, generations=6, polish=False)
    np.testing.assert_allclose(functional.objectives(task, found.weights), found.objectives, atol=1e-6)


def main(folder):
    prices, market = read_prices(folder)
    constraints = jp.Constraints(3, min_weight=0.05, max_weight=0.6)
    decide(folder, prices, market, constraints)
    try_out_of_sample(market)
    compare_own_parts(market, constraints)
    search_inside_jax(market, constraints)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
