"""Whole lots against trying every combination."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq

from jaxport.workflows.orders.rounding import round_to_lots


def random_case(seed):
    random = np.random.default_rng(seed)
    count, lot = random.integers(1, 5), int(random.choice([1, 1, 10]))
    prices = np.round(random.uniform(40, 400, count) / lot, 2)
    weights = random.dirichlet(np.ones(count + 1)) * (random.random(count + 1) < [*[0.85] * count, 0.3])
    weights = (weights / weights.sum() if weights.any() else np.eye(count + 1)[0])[:count]
    held = random.integers(0, 3 * lot, count) * random.integers(2) + random.choice([0, 0, 0.25], count)
    options = {
        "lot": lot,
        "transaction_cost": random.choice([0, 0.002, 0.05]),
        "min_trade": random.choice([0, 0, 250]),
    }
    return weights, prices, held, round(random.uniform(0, 700), 2), options


def worth_after_costs(weights, values, cash, cost):
    before = values.sum() + cash
    return brentq(lambda w: w + cost * np.abs(weights * w - values).sum() - before, 0, 2 * before)


def distance(trades, weights, prices, held, cash, cost):
    """Weights are shares of what trading to the exact target would leave."""
    worth = worth_after_costs(weights, held * prices, cash, cost)
    differences = (held + trades) * prices / worth - weights
    return np.abs(differences).sum(axis=-1) + np.abs(differences.sum(axis=-1))


def allowed(trades, prices, cash, cost, min_trade):
    amounts = np.abs(trades) * prices
    is_paid = trades @ prices + cost * amounts.sum(axis=-1) <= cash + 1e-9
    return is_paid & ((amounts == 0) | (amounts >= min_trade - 1e-9)).all(axis=-1)


@pytest.mark.parametrize("seeds", [range(50), pytest.param(range(50, 800), marks=pytest.mark.slow)])
def test_no_other_orders_come_closer(seeds, capfd):
    for seed in seeds:
        weights, prices, held, cash, options = random_case(seed)
        lot, cost, min_trade = options.values()
        worth = cash + held @ prices
        choices = [
            [*lot * np.arange(-(own // lot), (worth / price - own) // lot + 1), *[-own] * int(weight == 0)]
            for weight, price, own in zip(weights, prices, held, strict=True)
        ]
        every = np.array(list(itertools.product(*choices)))
        every = every[allowed(every, prices, cash, cost, min_trade)]
        found = round_to_lots(weights, prices, held, cash, **options)
        assert (every == found.trades).all(axis=1).any(), seed
        least = distance(every, weights, prices, held, cash, cost).min()
        assert distance(found.trades, weights, prices, held, cash, cost) == pytest.approx(least, abs=1e-9), (
            seed
        )
        assert found.gap == 0
        again = round_to_lots(weights, prices, held + found.trades, found.cash, **options).trades
        # Only a second order that nets to one too small to send can come closer.
        is_out_of_reach = not allowed(found.trades + again, prices, np.inf, cost, min_trade)
        assert not again.any() or is_out_of_reach, seed
        worth_after = found.cash + (held + found.trades) @ prices
        assert worth_after + found.transaction_costs == pytest.approx(worth)
    assert capfd.readouterr().out == ""  # the solver must not write into a CSV on standard output


def test_a_budget_that_just_suffices_is_spent_and_one_that_does_not_is_not():
    one = np.ones(1)
    assert round_to_lots(one, 0.1 * one, 0 * one, 0.3).trades == 3
    for lack in (1e-2, 1e-5, 1e-8):
        found = round_to_lots(np.full(2, 0.5), np.array([300.0, 100.0]), np.zeros(2), 600 - lack)
        assert found.trades.tolist() == [1, 2]


@pytest.mark.parametrize("budget", [1e4, 1e7, 1e11])
def test_prices_and_budgets_of_any_size(budget):
    prices, weights = np.array([0.0004, 3.21, 187.5, 612_000.0]), np.array([0.1, 0.2, 0.3, 0.4])
    found = round_to_lots(weights, prices, np.zeros(4), budget, transaction_cost=0.001)
    assert allowed(found.trades, prices, budget * (1 + 1e-13), 0.001, 0)
    floors = weights * budget / 1.001 // prices
    given = weights, prices, np.zeros(4), budget, 0.001
    assert distance(found.trades, *given) <= distance(floors, *given) + 1e-12


def test_without_time_the_orders_are_still_allowed_and_the_gap_is_honest():
    for seed in range(20):
        weights, prices, held, cash, options = random_case(seed)
        hasty, best = (round_to_lots(weights, prices, held, cash, **options, seconds=s) for s in (0, 10))
        assert allowed(hasty.trades, prices, cash, options["transaction_cost"], options["min_trade"])
        given = weights, prices, held, cash, options["transaction_cost"]
        assert distance(hasty.trades, *given) - hasty.gap <= distance(best.trades, *given) + 1e-9
